package inventory

import (
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site/label"
	"sond/internal/textfile/table"
)

// checkSite holds a site's rows against each other.
func (inv *Inventory) checkSite(s *site) {
	if len(s.labels) > label.MaxLabels {
		inv.faultf(s.line, -1, "site %s has %d labels, and the limit is %d", s.name, len(s.labels), label.MaxLabels)
	}
	if len(s.cells) > sonv1.MaxCells {
		inv.faultf(s.cells[sonv1.MaxCells].line, -1,
			"site %s has %d cells, and the limit is %d", s.name, len(s.cells), sonv1.MaxCells)
		return
	}
	names := make([]string, len(s.cells))
	for k, c := range s.cells {
		names[k] = c.name
	}
	for k, c := range s.cells {
		if first := slices.Index(names, c.name); first < k {
			inv.faultf(c.line, inv.columns.cell, "site %s has a cell %q in row %d already", s.name, c.name, s.cells[first].line)
		}
		inv.checkNeighbors(s, c, names)
		inv.checkEquipment(c, s.cells[:k])
	}
}

func (inv *Inventory) checkNeighbors(s *site, c *cell, names []string) {
	column := inv.columns.neighbors
	if table.IsMissing(strings.Join(c.neighbors, "/")) && !slices.Contains(names, strings.Join(c.neighbors, "/")) {
		c.neighbors = nil
	}
	if len(c.neighbors) > sonv1.MaxCells {
		inv.faultf(c.line, column, "names more cells than a site may have")
		return
	}
	for _, name := range c.neighbors {
		if name == c.name {
			inv.faultf(c.line, column, "%q cannot be its own neighbour", name)
		} else if !slices.Contains(names, name) {
			inv.faultf(c.line, column, "in site %s: %s", s.name, field.Unknown("cell", name, names))
		}
	}
}

// checkEquipment holds a cell against the earlier ones of its site and agent, with which it shares driver and source.
func (inv *Inventory) checkEquipment(c *cell, earlier []*cell) {
	first := slices.IndexFunc(earlier, func(other *cell) bool { return other.agent == c.agent })
	if first >= 0 && (earlier[first].device == "") != (c.device == "") {
		inv.faultf(c.line, inv.columns.device,
			"of this row and row %d only one has a device; give all the cells of a site one, or none", earlier[first].line)
	}
	if other := slices.IndexFunc(earlier, c.sharesObject); other >= 0 {
		inv.faultf(c.line, inv.columns.objects,
			"row %d has this object too; give each cell its own, or else its own element", earlier[other].line)
	}
}

// sharesObject reports whether an agent would count a record of a counter file for both cells.
func (c *cell) sharesObject(other *cell) bool {
	sameElement := c.element == "" || other.element == "" || mayBeOne(c.element, other.element)
	return c.agent == other.agent && sameElement && slices.ContainsFunc(c.objects, func(own string) bool {
		return slices.ContainsFunc(other.objects, func(theirs string) bool { return mayBeOne(own, theirs) })
	})
}

// mayBeOne compares two distinguished names, either of which may be only its last parts.
func mayBeOne(a, b string) bool {
	return strings.HasSuffix(","+a, ","+b) || strings.HasSuffix(","+b, ","+a)
}
