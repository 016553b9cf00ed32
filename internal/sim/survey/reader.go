package survey

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// A reader holds what all formats share.
type reader struct {
	*Survey
	table      *table.Table
	zone, x, y int // columns, or −1
	notHeard   []string

	// What was left out: whole rows, and single levels.
	odd, impossible, nameless omissions
}

func newReader(t *table.Table, layout Layout) (*reader, error) {
	r := &reader{table: t, zone: -1, x: t.Find(xColumns...), y: t.Find(yColumns...)}
	r.Survey = &Survey{Name: t.Name, Header: t.Header, Guesses: slices.Clone(layout.guesses)}
	if len(t.Sheets) > 1 && !t.IsSheetNamed() {
		r.Guesses = append(r.Guesses,
			fmt.Sprintf("the walk is in sheet %s alone, of %s", field.Quote(t.Sheet), field.List(t.Sheets)))
	}
	for _, text := range layout.NotHeard {
		r.notHeard = append(r.notHeard, label(table.Trim(text)))
	}
	var err error
	if layout.Zone != "" {
		r.zone, err = t.Column(layout.Zone)
	}
	return r, err
}

// omissions counts what was left out for one reason.
type omissions struct {
	count int
	first error
}

// add words only the first, since a log can have an omission in each row.
func (o *omissions) add(where func() error) {
	o.count++
	if o.first == nil {
		o.first = where()
	}
}

// eachRow leaves out the rows that are odd, or that do finds odd. If they are many, the layout is wrong.
func (r *reader) eachRow(do func(table.Row) error) error {
	rows := 0
	for row, err := range r.table.Rows() {
		rows++
		if err == nil {
			err = do(row)
		}
		if table.IsOddRow(err) {
			r.odd.add(func() error { return err })
		} else if err != nil {
			return err
		}
	}
	const few, oneIn = 3, 20
	if odd := r.odd.count; 2*odd > rows || odd > max(few, rows/oneIn) {
		return fmt.Errorf("%w (%d of %s cannot be read)", r.odd.first, odd, field.Plural(rows, "row"))
	}
	return nil
}

var errNoLevel = errors.New("no level")

// level reads one level. It returns errNoLevel for a text that is neither a level nor a mark for none.
func (r *reader) level(text string) (dbm float64, heard bool, err error) {
	if table.IsMissing(text) || slices.Contains(r.notHeard, text) {
		return 0, false, nil
	}
	dbm, isNumber := table.Decimal(text)
	switch {
	case len(r.notHeard) > 0 && r.marksNotHeard(text, dbm, isNumber):
		return 0, false, nil
	case isNumber && possible(dbm):
		return dbm, true, nil
	default:
		return 0, false, errNoLevel
	}
}

func (r *reader) marksNotHeard(text string, number float64, isNumber bool) bool {
	return slices.ContainsFunc(r.notHeard, func(mark string) bool {
		if value, ok := table.Decimal(mark); ok {
			return isNumber && value == number
		}
		return !isNumber && mark == table.Fold(text)
	})
}

func (r *reader) cutOffError(row table.Row) error {
	return r.table.ErrorAt(row, row.Width-1, "the file ends in the middle of this row, as if it was cut off")
}

func (r *reader) checkZone(row table.Row) error {
	if r.zone >= 0 && row.At(r.zone) == "" {
		return r.table.ErrorAt(row, r.zone, "the row has levels but no zone; if cells were merged, give each row its own")
	}
	return nil
}

// newScan starts a scan at a row's zone and position, and returns its number.
func (r *reader) newScan(row table.Row) int {
	scan := Scan{Zone: r.Zones.add(row.At(r.zone)), X: math.NaN(), Y: math.NaN()}
	x, hasX := table.Decimal(row.At(r.x))
	y, hasY := table.Decimal(row.At(r.y))
	if hasX && hasY {
		scan.X = x
		scan.Y = y
	}
	r.Scans = append(r.Scans, scan)
	return len(r.Scans) - 1
}

// addSilentScan adds a row that heard nothing, unless it is a line of text or has no zone.
func (r *reader) addSilentScan(row table.Row) {
	if row.Width > 1 && r.checkZone(row) == nil {
		r.newScan(row)
	}
}

func (r *reader) notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

func (r *reader) finish() {
	for i, o := range []omissions{r.odd, r.impossible, r.nameless} {
		if o.count > 0 {
			what := []string{"odd rows", "impossible levels", "levels of unknown cells"}[i]
			r.notef("%s left out: %d, the first at %v", what, o.count, o.first)
		}
	}
	r.dropConstantSINR()
	// Some data sets put metres under these names.
	r.Geographic = r.x >= 0 && strings.Contains(table.Fold(r.table.Header[r.x]), "lon") &&
		!slices.ContainsFunc(r.Scans, func(s Scan) bool { return math.Abs(s.X) > 180 || math.Abs(s.Y) > 90 })
	for i, scan := range r.Scans {
		if r.Geographic && scan.X == 0 && scan.Y == 0 { // as a phone has it with no fix
			r.Scans[i].X = math.NaN()
			r.Scans[i].Y = math.NaN()
		}
	}
}
