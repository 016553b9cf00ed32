// Package inventory turns a table with a row for each cell into a fleet's files: sites, their defaults, and agents.
package inventory

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/site/label"
	"sond/internal/textfile/table"
)

// The limits of an inventory.
const (
	MaxBytes = 32 << 20 // of a file, and of a workbook once it is unpacked
	MaxRows  = 50_000
	MaxSites = 10_000
)

// An Inventory is the sites of a table, in the order of their first rows.
type Inventory struct {
	// Notes tell of what was left out, or will soon change.
	Notes []string

	table   *table.Table
	columns columns
	sites   []*site
	byName  map[string]*site // in lower case
	devices map[string]int   // the line of each
	faults  []fault

	spellings label.Spellings
}

type site struct {
	name  string
	line  int // its first
	cells []*cell

	timeZone  stated[string]
	outsiders stated[float64]
	labels    map[string]stated[string]
}

// A stated value is one of a site's, which any of its rows may give. Its line is 0 until one has.
type stated[T comparable] struct {
	value T
	line  int
}

type cell struct {
	name string
	line int

	powerDBm               float64
	minDBm, maxDBm, capDBm *float64
	neighbors              []string

	agent, device, element string
	objects                []string
}

// A fault has its line, by which it is listed.
type fault struct {
	line int
	err  error
}

// Read reads a CSV file, or a workbook's sheet: the one named, or else the likeliest.
// It fails only if it cannot read the table to its end. Otherwise [Inventory.Files] lists the rows' faults.
func Read(path, sheet string) (*Inventory, error) {
	t, err := table.Open(path, table.Options{Sheet: sheet, IsColumn: isColumn, MaxBytes: MaxBytes, MaxRows: MaxRows})
	if err != nil {
		return nil, err
	}
	inv := &Inventory{table: t, byName: map[string]*site{}, devices: map[string]int{}}
	if len(t.Sheets) > 1 && sheet == "" {
		inv.notef("%s is the only sheet that was read, of %s", t.Name, field.List(t.Sheets))
	}
	if err := inv.findColumns(); err != nil {
		return nil, err
	}
	for row, err := range t.Rows() {
		if err == nil {
			inv.readRow(row)
			continue
		}
		inv.faults = append(inv.faults, fault{cmp.Or(row.Line, math.MaxInt), err})
		if _, goesOn := errors.AsType[table.OddRowError](err); !goesOn {
			return nil, inv.allFaults()
		}
	}
	switch {
	case len(inv.sites) > MaxSites:
		return nil, fmt.Errorf("%s has %d sites, and the limit is %d", t.Name, len(inv.sites), MaxSites)
	case inv.sites == nil && inv.faults == nil:
		return nil, fmt.Errorf("%s has no row under its header", t.Name)
	}
	for _, s := range inv.sites {
		inv.checkSite(s)
	}
	return inv, nil
}

// Size counts the sites and their cells.
func (inv *Inventory) Size() (sites, cells int) {
	for _, s := range inv.sites {
		cells += len(s.cells)
	}
	return len(inv.sites), cells
}

func (inv *Inventory) notef(format string, args ...any) {
	inv.Notes = append(inv.Notes, fmt.Sprintf(format, args...))
}

// faultf adds the fault of a row, and of its column if the table has that.
func (inv *Inventory) faultf(line, column int, format string, args ...any) {
	err := fmt.Errorf("%s:%d: %s", inv.table.Name, line, fmt.Sprintf(format, args...))
	if column >= 0 {
		err = inv.table.ErrorAt(table.Row{Line: line}, column, format, args...)
	}
	inv.faults = append(inv.faults, fault{line, err})
}

// passes adds the fault that a check found, if any.
func (inv *Inventory) passes(line, column int, err error) bool {
	if inField, ok := errors.AsType[*field.Error](err); ok {
		err = errors.New(inField.Problem)
	}
	if err != nil {
		inv.faultf(line, column, "%v", err)
	}
	return err == nil
}

// allFaults lists them by line.
func (inv *Inventory) allFaults() error {
	if inv.faults == nil {
		return nil
	}
	slices.SortStableFunc(inv.faults, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	var text strings.Builder
	fmt.Fprintf(&text, "%s has %s, and nothing was written:", inv.table.Name, field.Plural(len(inv.faults), "fault"))
	for _, f := range inv.faults {
		fmt.Fprintf(&text, "\n%v", f.err)
	}
	return errors.New(text.String())
}
