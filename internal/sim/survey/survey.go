// Package survey reads signal surveys: wide and long tables, and the exports of
// SigCap and G-NetTrack Pro, as their programs or a spreadsheet saved them.
package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
)

// A Layout says what a table's columns mean. Its zero value reads an app's
// export, or a long table whose columns have usual names.
type Layout struct {
	Zone string // the column; with none, all scans are in one zone
	// Transmitters are the columns of a wide table to read. Those that it lacks are passed over.
	Transmitters []string
	Long         *Long
	NotHeard     []string // values that stand for no signal
}

// Long names the columns of a table with one row for each transmitter heard.
type Long struct {
	Scan        []string `json:"scan_columns"` // which together tell one scan from another
	Transmitter string   `json:"transmitter_column"`
	Level       string   `json:"level_column"`
}

// A Format is a kind of table.
type Format string

// The formats.
const (
	Wide      Format = "wide table"
	LongTable Format = "long table"
	SigCap    Format = "SigCap export"
	GNetTrack Format = "G-NetTrack Pro export"
)

// A Survey is what a table says.
type Survey struct {
	Format       Format
	Transmitters Names
	Zones        Names
	Scans        []Scan
	// Geographic is set when positions are longitude and latitude, in degrees.
	Geographic bool
	// Notes say what was left out.
	Notes []string
}

// A Scan is all that was heard at one place and time.
type Scan struct {
	Zone   int
	X, Y   float64 // NaN if unknown
	Levels []Level
}

// A Level is one transmitter's signal.
type Level struct {
	Transmitter int
	DBm         float64
}

// Names numbers names in the order of their first use, whatever their letter case or spacing.
type Names struct {
	List  []string
	index map[string]int
	exact map[string]int // spares folding a spelling seen before
}

// Find returns a name's number, or −1.
func (n *Names) Find(name string) int {
	if i, ok := n.index[label(trim(name))]; ok {
		return i
	}
	return -1
}

func (n *Names) add(name string) int {
	if i, ok := n.exact[name]; ok {
		return i
	}
	if n.index == nil {
		n.index = map[string]int{}
		n.exact = map[string]int{}
	}
	name = strings.Clone(name) // or it would keep its whole row alive
	i := n.Find(name)
	if i < 0 {
		i = len(n.List)
		n.List = append(n.List, name)
		n.index[label(trim(name))] = i
	}
	n.exact[name] = i
	return i
}

// Read interprets a table.
func Read(t *Table, layout Layout) (*Survey, error) {
	r := &reader{Survey: &Survey{}, table: t, zone: -1, x: t.find(xColumns...), y: t.find(yColumns...)}
	for _, text := range layout.NotHeard {
		r.notHeard = append(r.notHeard, label(trim(text)))
	}
	var err error
	if layout.Zone != "" {
		r.zone, err = t.column(layout.Zone)
		if err != nil {
			return nil, err
		}
	}
	switch long := guessLong(t); {
	case layout.Long != nil:
		err = r.readLong(*layout.Long)
	case isSigCap(t):
		err = r.readSigCap()
	case isGNetTrack(t):
		err = r.readGNetTrack()
	case long != nil:
		err = r.readLong(*long)
	default:
		err = r.readWide(layout.Transmitters)
	}
	if err != nil {
		return nil, err
	}
	r.finish()
	return r.Survey, nil
}

// A reader holds what all formats share.
type reader struct {
	*Survey
	table      *Table
	zone, x, y int // columns, or −1
	notHeard   []string

	// lenient is for an app's export, where an impossible level is the app's way to say that it has none.
	lenient              bool
	impossible, nameless omissions
}

// omissions counts the levels left out for one reason.
type omissions struct {
	count int
	first error
}

func (o *omissions) add(where error) {
	o.count++
	o.first = cmp.Or(o.first, where)
}

// level reads one level, if the row has it.
func (r *reader) level(row row, column int) (dbm float64, heard bool, err error) {
	text := row.at(column)
	if isMissing(text) || slices.Contains(r.notHeard, text) {
		return 0, false, nil
	}
	dbm, isNumber := parseNumber(text)
	switch {
	case len(r.notHeard) > 0 && r.marksNotHeard(text, dbm, isNumber):
		return 0, false, nil
	case isNumber && possible(dbm):
		return dbm, true, nil
	case !isNumber:
		return 0, false, r.table.errorAt(row, column,
			"%s is not a level in dBm; if it means no signal, list it under not_heard", field.Quote(text))
	case !r.lenient:
		return 0, false, r.table.errorAt(row, column, "%s dBm is impossible, as levels run from %d to %d; "+
			"if it means no signal, list it under not_heard",
			text, weakestDBm, strongestDBm)
	}
	r.impossible.add(r.table.errorAt(row, column, "%s dBm", text))
	return 0, false, nil
}

func (r *reader) marksNotHeard(text string, number float64, isNumber bool) bool {
	return slices.ContainsFunc(r.notHeard, func(mark string) bool {
		if value, ok := parseNumber(mark); ok {
			return isNumber && value == number
		}
		return !isNumber && mark == fold(text)
	})
}

// newScan starts a scan at a row's zone and position.
func (r *reader) newScan(row row) (*Scan, error) {
	if r.zone >= 0 && row.at(r.zone) == "" {
		return nil, r.table.errorAt(row, r.zone,
			"the row has levels but no zone; if cells were merged, give each row its own")
	}
	scan := Scan{Zone: r.Zones.add(row.at(r.zone)), X: math.NaN(), Y: math.NaN()}
	if x, ok := parseNumber(row.at(r.x)); ok {
		if y, ok := parseNumber(row.at(r.y)); ok {
			scan.X, scan.Y = x, y
		}
	}
	r.Scans = append(r.Scans, scan)
	return &r.Scans[len(r.Scans)-1], nil
}

// addScan adds a row that is a whole scan.
// One that heard nothing counts too, unless it is a line of text or has no zone.
func (r *reader) addScan(row row, levels []Level) error {
	if len(levels) == 0 && (row.width == 1 || r.zone >= 0 && row.at(r.zone) == "") {
		return nil
	}
	scan, err := r.newScan(row)
	if err == nil {
		scan.Levels = slices.Clone(levels)
	}
	return err
}

func (r *reader) finish() {
	for i, o := range []omissions{r.impossible, r.nameless} {
		if o.count > 0 {
			kind := []string{"impossible levels", "levels of unknown cells"}[i]
			r.Notes = append(r.Notes, fmt.Sprintf("%s left out: %d, the first at %v", kind, o.count, o.first))
		}
	}
	// Some data sets put metres under these names.
	r.Geographic = r.x >= 0 && strings.HasPrefix(fold(r.table.Header[r.x]), "lon") &&
		!slices.ContainsFunc(r.Scans, func(s Scan) bool { return math.Abs(s.X) > 180 || math.Abs(s.Y) > 90 })
}
