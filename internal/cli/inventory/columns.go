package inventory

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/field"
	"sond/internal/site/label"
	"sond/internal/textfile/table"
)

// columns has the place of each in the table, or −1.
type columns struct {
	site, cell, power                  int
	neighbors, minDBm, maxDBm, capDBm  int
	agent, device, objects, element    int
	timeZone, outsidersPerHour, labels int
	// labelKeys has, by place, the key of each column that is one label.
	labelKeys []string
}

// A kind is a column that an inventory may have. The first of its names is the one that the docs give.
type kind struct {
	place    *int
	required bool
	names    []string
}

// kinds lists names that differ by more than table.FoldHeader disregards, which includes "(dBm)".
func (c *columns) kinds() []kind {
	return []kind{
		{&c.site, true, []string{"site", "site_name"}},
		{&c.cell, true, []string{"cell", "cell_name"}},
		{&c.power, true, []string{"power_dbm", "power", "initial_power_dbm"}},
		{&c.neighbors, false, []string{"neighbors", "neighbours", "neighbor", "neighbour"}},
		{&c.minDBm, false, []string{"min_dbm", "min", "min_power", "min_power_dbm"}},
		{&c.maxDBm, false, []string{"max_dbm", "max", "max_power", "max_power_dbm"}},
		{&c.capDBm, false, []string{"cap_dbm", "cap"}},
		{&c.agent, false, []string{"agent"}},
		{&c.device, false, []string{"device", "device_id"}},
		{&c.objects, false, []string{"objects", "object", "counter_object", "counter_objects"}},
		{&c.element, false, []string{"element"}},
		{&c.timeZone, false, []string{"time_zone"}},
		{&c.outsidersPerHour, false, []string{"outsiders_per_hour"}},
		{&c.labels, false, []string{"labels", "label"}},
	}
}

func (k kind) isNamed(header string) bool { return table.OneOf(k.names...)(header) }

var labelHeader = regexp.MustCompile(`(?i)^labels?[\s:._]+(\S.*)$`)

func isColumn(header string) bool {
	named := func(k kind) bool { return k.isNamed(header) }
	return slices.ContainsFunc(new(columns).kinds(), named) || labelHeader.MatchString(header)
}

// findColumns fails if the rows cannot be read at all. It lists the header's other faults with theirs.
func (inv *Inventory) findColumns() error {
	t := inv.table
	var absent []string
	var missing []error
	for _, k := range inv.columns.kinds() {
		*k.place = inv.findColumn(k)
		if *k.place >= 0 {
			continue
		}
		absent = append(absent, k.names[0])
		if k.required {
			_, err := t.Column(k.names[0])
			missing = append(missing, err)
		}
	}
	inv.columns.labelKeys = make([]string, len(t.Header))
	var unused []string
	for place, header := range t.Header {
		meant, misspelled := field.Nearest(header, absent)
		switch {
		case labelHeader.MatchString(header):
			inv.addLabelColumn(place)
		case isColumn(header):
		case misspelled: // to leave out a limit in silence would be to remove it
			inv.faultf(t.HeaderLine, place, "did you mean %q? If not, give it a name less like that", meant)
		case header != "":
			unused = append(unused, strconv.Quote(header))
		}
	}
	if unused != nil {
		inv.notef("%s: these columns were not read: %s; one named label:KEY becomes a label", t.Name, field.List(unused))
	}
	return errors.Join(missing...)
}

func (inv *Inventory) findColumn(k kind) int {
	first := slices.IndexFunc(inv.table.Header, k.isNamed)
	for place, header := range inv.table.Header {
		if place != first && k.isNamed(header) {
			inv.faultf(inv.table.HeaderLine, place, "%s", twice(first, k.names[0]))
		}
	}
	return first
}

// addLabelColumn puts the key in lower case, as the case of no other header matters.
func (inv *Inventory) addLabelColumn(place int) {
	line := inv.table.HeaderLine
	words := strings.Fields(labelHeader.FindStringSubmatch(inv.table.Header[place])[1])
	key := strings.ToLower(strings.Join(words, "_"))
	if other := slices.Index(inv.columns.labelKeys, key); other >= 0 {
		inv.faultf(line, place, "%s", twice(other, "that label"))
	} else if inv.passes(line, place, label.CheckKey("", key)) {
		inv.columns.labelKeys[place] = key
	}
}

func twice(first int, what string) string {
	return fmt.Sprintf("column %d gives %s already", first+1, what)
}
