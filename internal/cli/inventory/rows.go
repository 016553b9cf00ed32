package inventory

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/sitefile"
	"sond/internal/field"
	"sond/internal/site/guard"
	"sond/internal/site/label"
	"sond/internal/textfile/table"
)

const (
	maxPowerDBm = 100
	// maxTextBytes bounds a device's ID, and a cell's names in counter files.
	maxTextBytes = 400
)

// readRow reads on past a fault, so that one run shows them all.
func (inv *Inventory) readRow(row table.Row) {
	at := inv.columns
	if isRemark(row) {
		inv.notef("%s:%d: %s is no row, and was not read", inv.table.Name, row.Line, field.Quote(row.At(0)))
		return
	}
	if row.CutOff {
		inv.faultf(row.Line, -1, "the file ends within this row; if it is whole, add a line end")
	}
	inv.checkFormulas(row)
	if row.At(at.cell) == "" {
		inv.faultf(row.Line, at.cell, "is empty; each row is one cell, so remove any row of totals or units")
		return
	}
	s := inv.siteOf(row)
	c := &cell{
		name:    row.At(at.cell),
		line:    row.Line,
		minDBm:  inv.power(row, at.minDBm),
		maxDBm:  inv.power(row, at.maxDBm),
		capDBm:  inv.power(row, at.capDBm),
		agent:   inv.text(row, at.agent),
		device:  inv.text(row, at.device),
		element: inv.text(row, at.element),
		objects: list(inv.text(row, at.objects), func(r rune) bool { return r == ';' }), // an object's name has commas
	}
	c.powerDBm = field.Or(inv.power(row, at.power), 0)
	c.neighbors = list(row.At(at.neighbors), separatesNames)
	if text := row.At(at.power); table.IsMissing(text) && !table.IsFormulaError(text) {
		inv.faultf(row.Line, at.power, "needs the power that the cell has today")
	}
	inv.checkCell(c)
	s.cells = append(s.cells, c)
	inv.readSiteValues(row, s)
	inv.readLabels(row, s)
}

// isRemark knows a line of plain text, such as a footer, also once a spreadsheet has put empty cells beside it.
func isRemark(row table.Row) bool {
	alone := strings.Join(row.Fields[1:], "") == ""
	return row.Width == 1 || alone && strings.Contains(row.At(0), " ")
}

// checkFormulas refuses what a failed formula leaves. A cap that a look-up did not find must not pass for no cap.
func (inv *Inventory) checkFormulas(row table.Row) {
	for column, text := range row.Fields {
		switch {
		case !table.IsFormulaError(text) || !isColumn(inv.table.Header[column]):
		case table.IsUncomputed(text):
			inv.faultf(row.Line, column, "the %s; open the workbook in a spreadsheet, and save it", text[len("#"):])
		default:
			inv.faultf(row.Line, column, "%s is a formula's error; give the value, or leave it empty", text)
		}
	}
}

// siteOf returns a row's site, or one that belongs nowhere if its name is at fault.
func (inv *Inventory) siteOf(row table.Row) *site {
	column := inv.columns.site
	name := row.At(column)
	s := &site{name: name, line: row.Line, labels: map[string]stated[string]{}}
	switch known := inv.byName[strings.ToLower(name)]; {
	case name == "":
		inv.faultf(row.Line, column, "is empty; each row needs its site, and CSV loses merged cells")
	case !inv.passes(row.Line, column, field.Name("", name)):
	case strings.EqualFold(name, sitefile.DefaultsName):
		inv.faultf(row.Line, column, "%q is the name of the defaults file", name)
	case known == nil:
		inv.byName[strings.ToLower(name)] = s
		inv.sites = append(inv.sites, s)
	case known.name != name: // a slip, or else two files that some systems take for one
		inv.faultf(row.Line, column, "%q differs only in case from %q in row %d", name, known.name, known.line)
		return known
	default:
		return known
	}
	return s
}

// power returns nil for none, and for one that is at fault.
func (inv *Inventory) power(row table.Row, column int) *float64 {
	text := row.At(column)
	dbm, ok := table.Decimal(text)
	switch {
	case table.IsMissing(text), table.IsFormulaError(text):
	case !ok:
		inv.faultf(row.Line, column, "%s is not a power in dBm, such as -7.5", field.Quote(text))
	case inv.passes(row.Line, column, field.InRange("", dbm, -maxPowerDBm, maxPowerDBm)):
		return new(rounded(dbm)) // a formula leaves crumbs
	}
	return nil
}

func (inv *Inventory) text(row table.Row, column int) string {
	text := row.At(column)
	if table.IsMissing(text) {
		return ""
	}
	inv.passes(row.Line, column, field.Note("", text, maxTextBytes))
	return text
}

func separatesNames(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|/", r) }

// list splits a text, and drops what is repeated.
func list(text string, isSeparator func(rune) bool) (items []string) {
	seen := map[string]bool{"": true}
	for item := range strings.FieldsFuncSeq(text, isSeparator) {
		item = strings.TrimSpace(item)
		if !seen[item] {
			seen[item] = true
			items = append(items, item)
		}
	}
	return items
}

func (inv *Inventory) checkCell(c *cell) {
	at := inv.columns
	inv.passes(c.line, at.cell, field.Name("", c.name))
	if c.agent != "" {
		inv.passes(c.line, at.agent, field.Name("", c.agent))
	}
	if low := c.minDBm; low != nil && c.maxDBm != nil && *c.maxDBm < *low {
		inv.faultf(c.line, at.maxDBm, "%g is below the cell's lower limit, %g", *c.maxDBm, *low)
	}
	if low := c.minDBm; low != nil && c.capDBm != nil && *c.capDBm < *low {
		inv.faultf(c.line, at.capDBm, "%g is below the cell's lower limit, %g", *c.capDBm, *low)
	}
	if other := inv.devices[c.device]; other > 0 {
		inv.faultf(c.line, at.device, "row %d has this device too, and the two cells would undo each other's power", other)
	} else if c.device != "" {
		inv.devices[c.device] = c.line
	}
}

func (inv *Inventory) readSiteValues(row table.Row, s *site) {
	at := inv.columns
	if zone := row.At(at.timeZone); !table.IsMissing(zone) {
		_, err := guard.Zone(zone)
		if inv.passes(row.Line, at.timeZone, err) {
			inv.passes(row.Line, at.timeZone, s.timeZone.state(zone, row.Line))
		}
	}
	if text := row.At(at.outsidersPerHour); !table.IsMissing(text) {
		number, err := inv.table.Number(text)
		if err == nil {
			err = field.InRange("", number, 0.001, sonv1.MaxCount)
		}
		if inv.passes(row.Line, at.outsidersPerHour, err) {
			inv.passes(row.Line, at.outsidersPerHour, s.outsiders.state(number, row.Line))
		}
	}
}

// state takes a row's value, unless an earlier row gave the site another.
func (s *stated[T]) state(value T, line int) error {
	if s.line == 0 {
		*s = stated[T]{value, line}
	}
	if s.value != value {
		return field.Errorf("", "%#v differs from the %#v that row %d gives this site", value, s.value, s.line)
	}
	return nil
}

// secondPair finds what may be another label within a value.
var secondPair = regexp.MustCompile(`[\s|][\w.-]+\s*=`)

func (inv *Inventory) readLabels(row table.Row, s *site) {
	for column, key := range inv.columns.labelKeys {
		if key != "" && row.At(column) != "" {
			inv.addLabel(row.Line, column, s, key, row.At(column))
		}
	}
	column := inv.columns.labels
	if table.IsMissing(row.At(column)) {
		return
	}
	for _, pair := range list(row.At(column), func(r rune) bool { return strings.ContainsRune(";,\n", r) }) {
		key, value, ok := strings.Cut(pair, "=")
		key = strings.TrimSpace(key)
		if !ok || secondPair.MatchString(value) {
			inv.faultf(row.Line, column, "expected key=value with ; between labels, not %s; "+
				"a column named label:KEY takes any text", field.Quote(pair))
		} else if inv.passes(row.Line, column, label.CheckKey("", key)) {
			inv.addLabel(row.Line, column, s, key, value)
		}
	}
}

func (inv *Inventory) addLabel(line, column int, s *site, key, value string) {
	value = label.Canonical(value)
	known := s.labels[key]
	if !inv.passes(line, column, label.CheckValue("", value)) || !inv.passes(line, column, known.state(value, line)) {
		return
	}
	s.labels[key] = known
	inv.passes(line, column, inv.spellings.Add(key, value, "row "+strconv.Itoa(line)))
}
