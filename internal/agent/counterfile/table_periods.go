package counterfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// usualPeriod stands in where nothing in a table shows the length of its periods.
const usualPeriod = 15 * time.Minute

// A periodReader gives a table's rows their periods.
type periodReader struct {
	table   *table.Table
	columns columns
	order   string        // of dates
	unit    time.Duration // of the column of lengths; 0 if nothing says
	length  time.Duration // of every period; 0 if each row says
	assumed bool          // that length is only the usual one
	notes   []string
}

func newPeriodReader(t *table.Table, c columns, l Layout) (*periodReader, error) {
	p := &periodReader{table: t, columns: c, order: l.DateOrder}
	var err error
	p.length, err = l.period()
	if err != nil {
		return nil, err
	}
	if p.order == "" {
		p.findOrder()
	}
	switch {
	case p.length > 0, c.start.exists() && c.end.exists():
	case c.period != noColumn:
		p.findUnit()
	default:
		p.findLength()
	}
	return p, nil
}

// given is the column that a row needs to be one of values.
func (p *periodReader) given() timeColumn {
	if p.columns.start.exists() {
		return p.columns.start
	}
	return p.columns.end
}

// times returns the given column's texts. A table has few that differ.
func (p *periodReader) times() []string {
	texts := map[string]bool{}
	for row := range p.table.Skim() {
		texts[p.given().in(row)] = true
	}
	return slices.Sorted(maps.Keys(texts))
}

func (p *periodReader) findOrder() {
	for _, text := range p.times() {
		p.order = shownOrder(text)
		if p.order != "" {
			p.notes = append(p.notes, fmt.Sprintf("its dates are %s; give %s, as early in a month they will not show that",
				p.order, option("date_order")))
			return
		}
	}
}

// findUnit looks in the heading's brackets, and in a row of units under it.
func (p *periodReader) findUnit() {
	_, inBrackets, _ := strings.Cut(p.table.Header[p.columns.period], "(")
	p.unit = unitNamed(strings.Trim(inBrackets, " )"))
	for row := range p.table.Skim() {
		p.unit = cmp.Or(p.unit, unitNamed(row.At(p.columns.period)))
		break
	}
}

// findLength takes the shortest step between the table's times.
func (p *periodReader) findLength() {
	var times []time.Time
	for _, text := range p.times() {
		if t, _, err := parseTableTime(text, p.order); err == nil {
			times = append(times, t)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	for i := 1; i < len(times); i++ {
		// Cells stamp one period a moment apart.
		step := times[i].Sub(times[i-1]).Round(time.Minute)
		if step > 0 && step <= longestPeriod {
			p.length = min(step, cmp.Or(p.length, step))
		}
	}
	why := "the shortest step between its times"
	if p.length == 0 {
		p.length = usualPeriod
		p.assumed = true
		why = "which nothing in it shows"
	}
	p.notes = append(p.notes, fmt.Sprintf("its periods were taken to last %s, %s; see %s",
		field.ShortDuration(p.length), why, option("period")))
}

// read returns a record that has nothing but a row's period.
func (p *periodReader) read(row table.Row) (Record, error) {
	c := p.columns
	given, zoneless, err := p.time(row, p.given())
	if err != nil {
		return Record{}, err
	}
	r := Record{Start: given, End: given, Zoneless: zoneless, LengthAssumed: p.assumed, byStart: c.start.exists()}
	if c.start.exists() && c.end.exists() {
		r.End, err = p.endAfter(r, row)
		return r, err
	}
	length := p.length
	if length == 0 {
		length, err = parseTableLength(row.At(c.period), p.unit)
		if err != nil {
			return Record{}, p.table.ErrorAt(row, c.period, "%v", err)
		}
	}
	if r.byStart {
		r.End = given.Add(length)
	} else {
		r.Start = given.Add(-length)
	}
	return r, nil
}

func (p *periodReader) endAfter(r Record, row table.Row) (time.Time, error) {
	column := p.columns.end
	end, zoneless, err := p.time(row, column)
	if end.Before(r.Start) && clockOnly.MatchString(row.At(column.main)) { // the row's one date is its start's
		end = end.Add(day)
	}
	switch {
	case err != nil:
		return end, err
	case zoneless != r.Zoneless:
		err = errors.New("only one of the start and the end has a zone")
	case !end.After(r.Start):
		err = errors.New("the end is not after the start")
	default:
		return end, nil
	}
	return end, p.table.ErrorAt(row, column.main, "%v", err)
}

func (p *periodReader) time(row table.Row, column timeColumn) (t time.Time, zoneless bool, err error) {
	t, zoneless, err = parseTableTime(column.in(row), p.order)
	if err != nil {
		return t, false, p.table.ErrorAt(row, column.main, "%v", err)
	}
	return t, zoneless, nil
}
