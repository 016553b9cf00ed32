package counterfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// tableName is what the errors of package table call the file. They follow its real name.
const tableName = "the table"

// A tableReader makes a record of each row of a CSV file or a sheet.
type tableReader struct {
	table    *table.Table
	columns  columns
	periods  *periodReader
	counters []int // the columns that are left for them
	values   []Value

	// What was left out, and the line or column of the first.
	rowsLeftOut, firstRow   int
	textsLeftOut, firstText int
}

var placeInTable = regexp.MustCompile(`^` + tableName + `(?:\[.*?\])?:(\d+):`)

// withLine words the place of a table's fault as those of the other formats are.
func withLine(err error) error {
	if err == nil || !placeInTable.MatchString(err.Error()) {
		return err
	}
	return errors.New(placeInTable.ReplaceAllString(err.Error(), "line $1:"))
}

func (f *File) parseTable(take func(Record) error) error {
	raw, err := hold(f.content)
	if err != nil {
		return err
	}
	t, err := table.Parse(tableName, raw, f.layout.options())
	if err != nil && !isZip(raw) {
		return fmt.Errorf("it is neither XML nor JSON, and %w", err)
	}
	if err != nil {
		return err
	}
	r, err := newTableReader(t, f.layout)
	if err != nil {
		return err
	}
	if err := r.readRows(take); err != nil {
		return err
	}
	f.Notes = r.notes(f.layout)
	raw = bytes.TrimRight(raw, "\x00") // in UTF-16, a line end has a zero after it
	f.MayBeCut = t.Sheet == "" && !bytes.ContainsAny(raw[len(raw)-1:], "\r\n")
	return nil
}

func newTableReader(t *table.Table, l Layout) (*tableReader, error) {
	c, err := findColumns(t, l)
	if err != nil {
		return nil, err
	}
	r := &tableReader{table: t, columns: c}
	for column, heading := range t.Header {
		if heading != "" && !c.has(column) {
			r.counters = append(r.counters, column)
		}
	}
	if r.isLong() {
		r.counters = []int{c.value}
	}
	r.periods, err = newPeriodReader(t, c, l)
	return r, err
}

func (r *tableReader) isLong() bool {
	return r.columns.counter != noColumn && r.columns.value != noColumn
}

func (r *tableReader) readRows(take func(Record) error) error {
	rows, records := 0, 0
	for row, err := range r.table.Rows() {
		rows++
		switch {
		case err != nil:
			return err
		case row.CutOff:
			return ErrCutShort
		case row.Width == 1: // a footer
			continue
		case r.hasTime(row) && row.At(r.columns.object) != "":
			records++
			err = r.readRow(row, take)
		case rows > 1 || r.hasTime(row): // the first may be one of units
			r.rowsLeftOut++
			r.firstRow = cmp.Or(r.firstRow, row.Line)
		}
		if err != nil {
			return err
		}
	}
	if records == 0 && r.rowsLeftOut > 0 {
		return errors.New("no row has both a time and an object")
	}
	return nil
}

// hasTime is false of a row of units or of totals.
func (r *tableReader) hasTime(row table.Row) bool {
	return strings.ContainsAny(r.periods.given().in(row), "0123456789")
}

func (r *tableReader) readRow(row table.Row, take func(Record) error) error {
	record, err := r.periods.read(row)
	if err != nil {
		return err
	}
	record.Object = row.At(r.columns.object)
	record.Element = row.At(r.columns.element)
	reliability := row.At(r.columns.reliable)
	record.Suspect = isSet(row.At(r.columns.suspect)) || reliability != "" && !strings.EqualFold(reliability, "Reliable")
	r.values = r.values[:0]
	for _, column := range r.counters {
		if err := r.addValue(row, column); err != nil {
			return r.table.ErrorAt(row, column, "%v", err)
		}
	}
	record.Values = r.values
	return take(record)
}

var (
	listOfBins = regexp.MustCompile(`^[\d.]*(, ?[\d.]*){2,}$`)
	// Such a number's one mark may be a decimal one, or stand for thousands.
	twoWayNumber = regexp.MustCompile(`^\d{1,3}[.,]\d{3}$`)
)

// addValue spells a number as XML does, whatever the spreadsheet made of it.
func (r *tableReader) addValue(row table.Row, column int) error {
	name := r.table.Header[column]
	if r.isLong() {
		name = row.At(r.columns.counter)
	}
	text := row.At(column)
	if isDigits(text) {
		r.values = append(r.values, Value{name, text})
		return nil
	}
	if table.IsMissing(text) || isAbsent(text) {
		return nil
	}
	switch n, err := r.table.Number(text); {
	case err == nil:
		r.values = append(r.values, Value{name, strconv.FormatFloat(n, 'f', -1, 64)})
	case twoWayNumber.MatchString(text):
		return err
	case listOfBins.MatchString(text):
		r.values = append(r.values, Value{name, text})
	default:
		if r.textsLeftOut == 0 {
			r.firstText = column
		}
		r.textsLeftOut++
	}
	return nil
}

// notes say what was guessed, and what was left out.
func (r *tableReader) notes(l Layout) []string {
	var guesses, notes []string
	guess := func(column int, named bool, role string) {
		if column != noColumn && !named {
			guesses = append(guesses, field.Quote(r.table.Header[column])+" for "+role)
		}
	}
	timesNamed := l.StartColumn != "" || l.EndColumn != ""
	guess(r.columns.start.main, timesNamed, "each period's start")
	guess(r.columns.end.main, timesNamed, "each period's end")
	guess(r.columns.object, l.ObjectColumn != "", "the object")
	if guesses != nil {
		notes = append(notes, "its columns were guessed: "+field.List(guesses))
	}
	if l.Sheet == "" && len(r.table.Sheets) > 1 {
		notes = append(notes, fmt.Sprintf("only the sheet %s was read, of %d; see %s",
			field.Quote(r.table.Sheet), len(r.table.Sheets), option("sheet")))
	}
	if r.rowsLeftOut > 0 {
		notes = append(notes, fmt.Sprintf("it has %s with no time or no object, left out from line %d on",
			field.Plural(r.rowsLeftOut, "row"), r.firstRow))
	}
	if r.textsLeftOut > 0 {
		notes = append(notes, fmt.Sprintf("what is no number was left out, first in the column %s",
			field.Quote(r.table.Header[r.firstText])))
	}
	return slices.Concat(notes, r.periods.notes)
}
