package counterfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// A Layout is what the operator says of tables. What it leaves empty is guessed.
type Layout struct {
	StartColumn  string `json:"start_column"`
	EndColumn    string `json:"end_column"`
	ObjectColumn string `json:"object_column"`
	Period       string `json:"period"`
	DateOrder    string `json:"date_order"`
	Sheet        string `json:"sheet"`
}

// The orders of a date such as 01/02/2026.
const (
	dayFirst   = "day-first"
	monthFirst = "month-first"
)

// Check returns a [field.Error] for a key that cannot be right.
func (l Layout) Check() error {
	if l.DateOrder != "" && l.DateOrder != dayFirst && l.DateOrder != monthFirst {
		return field.Errorf("date_order", "must be %s or %s, not %s", dayFirst, monthFirst, field.Quote(l.DateOrder))
	}
	_, err := l.period()
	return err
}

// period is 0 if it is not given.
func (l Layout) period() (time.Duration, error) {
	return field.Duration("period", l.Period, 0, time.Second, 366*day)
}

// option names a key of the layout for both of its users.
func option(key string) string {
	return fmt.Sprintf("table.%s (--%s)", key, strings.ReplaceAll(key, "_", "-"))
}

// The usual headings, with the likeliest first. Spelling does not matter, as table.FoldHeader says.
var (
	// A time that does not say which it is, is the start: Huawei's Result Time is.
	startNames = []string{
		"start time", "begin time", "period start time", "period start", "start", "begin", "start date", "result time",
		"collect time", "timestamp", "date time", "datetime id", "time", "date", "date id", "开始时间", "时间",
	}
	endNames    = []string{"end time", "stop time", "period end time", "period end", "end", "end date", "结束时间"}
	dateNames   = []string{"date", "date id", "day", "日期"}
	hourNames   = []string{"hour", "hour id"}
	minuteNames = []string{"minute", "min id"}
	periodNames = []string{
		"granularity period", "granularity", "query granularity", "period", "period (min)", "period (s)",
		"period duration", "interval", "duration", "粒度",
	}
	objectNames = []string{
		"object name", "object", "measObjLdn", "moid", "DN", "cell name", "LNCEL name", "NRCEL name", "EUtranCellFDD",
		"EUtranCellTDD", "EUtranCell", "NRCellDU", "NRCellCU", "cell", "cell id", "local cell id", "小区名称",
	}
	elementNames = []string{
		"managed element", "element", "NE name", "eNodeB name", "gNodeB name", "MRBTS name", "LNBTS name", "site name",
	}
	reliableNames = []string{"reliability"}
	suspectNames  = []string{"suspect", "suspect flag"}
	// A long table has a row for each counter.
	counterNames = []string{"counter", "counter name", "counter id", "measType"}
	valueNames   = []string{"value", "counter value"}
)

func (l Layout) options() table.Options {
	names := slices.Concat(startNames, endNames, dateNames, periodNames, objectNames, elementNames, reliableNames,
		counterNames, valueNames)
	for _, name := range []string{l.StartColumn, l.EndColumn, l.ObjectColumn} {
		if name != "" {
			names = append(names, name)
		}
	}
	return table.Options{Sheet: l.Sheet, IsColumn: table.OneOf(names...), IsValue: looksLikeTime, MaxBytes: MaxHeldBytes}
}

// noColumn is the place of one that a table lacks.
const noColumn = -1

// A timeColumn has times, or only the part of them that the columns beside it lack.
type timeColumn struct{ main, date, hour, minute int }

func (c timeColumn) exists() bool { return c.main != noColumn }

func (c timeColumn) in(row table.Row) string {
	text := row.At(c.main)
	switch {
	case c.date != noColumn && clockOnly.MatchString(text):
		return row.At(c.date) + " " + text
	case c.hour == noColumn || text == "" || strings.Contains(text, ":"):
		return text
	case strings.Contains(row.At(c.hour), ":"):
		return text + " " + row.At(c.hour)
	}
	return fmt.Sprintf("%s %s:%02s", text, row.At(c.hour), cmp.Or(row.At(c.minute), "0"))
}

// columns are the places of what is no counter.
type columns struct {
	start, end                                 timeColumn
	period, object, element, reliable, suspect int
	counter, value                             int // in a long table
}

func (c columns) has(column int) bool {
	return slices.Contains([]int{
		c.start.main, c.start.date, c.start.hour, c.start.minute, c.end.main, c.end.date,
		c.period, c.object, c.element, c.reliable, c.suspect,
	}, column)
}

// findColumns goes by the layout, then by the headings, and then by what the first row of values holds.
func findColumns(t *table.Table, l Layout) (columns, error) {
	first := firstValues(t)
	start, badStart := named(t, l.StartColumn)
	end, badEnd := named(t, l.EndColumn)
	object, badObject := named(t, l.ObjectColumn)
	if err := cmp.Or(badStart, badEnd, badObject); err != nil {
		return columns{}, err
	}
	if start == noColumn && end == noColumn {
		start, end = guessTimes(t, first)
	}
	if start == noColumn && end == noColumn {
		return columns{}, fmt.Errorf("it is no counter file, or a table whose times must be named with %s or %s; "+
			"its columns are %.300s", option("start_column"), option("end_column"), field.List(t.Header))
	}
	c := columns{
		start:    withParts(t, start, "start date", "begin date"),
		end:      withParts(t, end, "end date"),
		period:   t.Find(periodNames...),
		element:  t.Find(elementNames...),
		reliable: t.Find(reliableNames...),
		suspect:  t.Find(suspectNames...),
		counter:  t.Find(counterNames...),
		value:    t.Find(valueNames...),
		object:   object,
	}
	if c.period == start || c.period == end {
		c.period = noColumn
	}
	if c.object == noColumn {
		c.object = c.guessObject(t, first)
	}
	if c.object == noColumn {
		return columns{}, fmt.Errorf("name the column of its cells with %s; its columns are %.300s",
			option("object_column"), field.List(t.Header))
	}
	return c, nil
}

func named(t *table.Table, name string) (int, error) {
	if name == "" {
		return noColumn, nil
	}
	return t.Column(name)
}

// firstValues returns the first row that has a time, which a row of units may come before.
func firstValues(t *table.Table) table.Row {
	for row, err := range t.Rows() {
		if err == nil && slices.ContainsFunc(row.Fields, looksLikeTime) {
			row.Fields = slices.Clone(row.Fields)
			return row
		}
	}
	return table.Row{}
}

func guessTimes(t *table.Table, first table.Row) (start, end int) {
	start = t.Find(startNames...)
	end = t.Find(endNames...)
	if start == noColumn && end == noColumn {
		start = slices.IndexFunc(first.Fields, looksLikeTime)
	}
	// Beside an end, a bare date is only a part of that.
	if end != noColumn && start == t.Find(dateNames...) {
		start = noColumn
	}
	return start, end
}

func withParts(t *table.Table, main int, ownDateNames ...string) timeColumn {
	return timeColumn{
		main:   main,
		date:   t.Find(slices.Concat(ownDateNames, dateNames)...),
		hour:   t.Find(hourNames...),
		minute: t.Find(minuteNames...),
	}
}

func (c columns) guessObject(t *table.Table, first table.Row) int {
	if column := t.Find(objectNames...); column != noColumn {
		return column
	}
	for column, text := range first.Fields {
		if !c.has(column) && column != c.counter && !table.IsMissing(text) && strings.ContainsFunc(text, unicode.IsLetter) {
			return column
		}
	}
	return c.element
}
