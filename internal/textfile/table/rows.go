package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"unicode"

	"sond/internal/field"
)

// A Row is a line of a table. Its Fields are trimmed, and the slice is valid until the next row is read.
type Row struct {
	// Line is the line of the file, or the row of the sheet, from 1.
	Line   int
	Fields []string
	// Width counts the empty fields at its end too. It is 1 for a line of plain text, such as a footer.
	Width int
	// CutOff is set if the file ends here, short of the header and with no line end: a number may have lost digits.
	CutOff bool

	endsFile bool
}

// At forgives column −1, and a row that stops short of its empty last columns, as some programs write them.
func (r Row) At(column int) string {
	if column < 0 || column >= len(r.Fields) {
		return ""
	}
	return r.Fields[column]
}

// An OddRowError is the fault of one row. The rows after it can still be read.
type OddRowError struct{ error }

// IsOddRow says whether an error is an OddRowError.
func IsOddRow(err error) bool {
	_, ok := errors.AsType[OddRowError](err)
	return ok
}

// ErrorAt returns an OddRowError that names a row's line and a column of the header.
func (t *Table) ErrorAt(row Row, column int, format string, args ...any) error {
	return OddRowError{fmt.Errorf("%s:%d: column %s: %s",
		t.Name, row.Line, field.Quote(t.Header[column]), fmt.Sprintf(format, args...))}
}

// Skim yields what Rows does, without the errors. It is for guessing a layout: the errors come again on reading.
func (t *Table) Skim() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		t.Rows()(func(row Row, _ error) bool { return yield(row) })
	}
}

// Rows yields each row under the header, but for empty ones and repeats of the header, which joined files have.
// It goes on after an OddRowError, and ends after any other. It may be ranged over more than once.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		rows := 0
		for row, err := range t.records() {
			if (err == nil || IsOddRow(err)) && (row.Line <= t.HeaderLine || slices.Equal(row.Fields, t.Header)) {
				continue
			}
			rows++
			if err == nil {
				err = t.check(row, rows)
			}
			row.CutOff = row.endsFile && row.Width > 1 && row.Width < len(t.Header)
			if !yield(row, err) || err != nil && !IsOddRow(err) {
				return
			}
		}
	}
}

func (t *Table) check(row Row, count int) error {
	if count > t.options.MaxRows {
		return fmt.Errorf("%s has more rows than the limit of %d", t.Name, t.options.MaxRows)
	}
	if len(row.Fields) <= len(t.Header) {
		return nil
	}
	fault := fmt.Sprintf("%s:%d: column %d holds %s, but the header has only %d",
		t.Name, row.Line, len(row.Fields), field.Quote(row.At(len(row.Fields)-1)), len(t.Header))
	if t.Sheet == "" {
		fault += fmt.Sprintf("; is there a stray %q, or a decimal comma?", t.separator)
	}
	return OddRowError{errors.New(fault)}
}

// checkLines refuses a long line before it is split, as its fields can take forty times its size.
func checkLines(name string, text []byte) error {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if len(line) > MaxRowBytes {
			return fmt.Errorf("%s:%d: the line is longer than the limit of %d MiB", name, number, MaxRowBytes>>20)
		}
	}
	return nil
}

// records yields every row that is not empty, with its fields trimmed and no empty ones at its end.
// A quote that is never closed costs its own line, and not the rows that it would swallow.
func (t *Table) records() iter.Seq2[Row, error] {
	const mostOpenQuotes = 20 // as each has some rows read twice
	return func(yield func(Row, error) bool) {
		rest := t.text
		linesAbove := 0
		for quotes := 1; ; quotes++ {
			line := t.readUntilOpenQuote(rest, linesAbove, yield)
			if line == 0 {
				return
			}
			err := fmt.Errorf("%s:%d: a quote opens here, and runs on over the rows below", t.Name, line)
			if quotes > mostOpenQuotes {
				yield(Row{}, err)
				return
			}
			if !yield(Row{Line: line}, OddRowError{err}) {
				return
			}
			for ; linesAbove < line; linesAbove++ {
				_, rest, _ = bytes.Cut(rest, []byte("\n"))
			}
		}
	}
}

// readUntilOpenQuote returns the line of a row whose quote runs on, or 0 if there is no more to read.
func (t *Table) readUntilOpenQuote(text []byte, linesAbove int, yield func(Row, error) bool) int {
	// Quoted line ends can make one row of many lines, so each row may read only so far.
	source := &io.LimitedReader{R: bytes.NewReader(text)}
	reader := csv.NewReader(source)
	reader.Comma = t.separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	reader.ReuseRecord = true
	reader.TrimLeadingSpace = t.separator != '\t'
	lacksLineEnd := !bytes.HasSuffix(text, []byte("\n"))
	for {
		source.N = 2 * MaxRowBytes // with room for what the reader takes ahead
		fields, err := reader.Read()
		switch {
		case err != nil && source.N == 0:
			yield(Row{}, fmt.Errorf("%s has more than %d MiB of empty lines in a row", t.Name, MaxRowBytes>>20))
			return 0
		case errors.Is(err, io.EOF):
			return 0
		case err != nil:
			yield(Row{}, fmt.Errorf("%s: %w", t.Name, err))
			return 0
		}
		line, _ := reader.FieldPos(0)
		if source.N == 0 || slices.ContainsFunc(fields, t.holdsRows) {
			return linesAbove + line
		}
		row := newRow(fields)
		row.Line = linesAbove + line
		row.endsFile = lacksLineEnd && reader.InputOffset() == int64(len(text))
		hasText := slices.ContainsFunc(row.Fields, func(text string) bool { return text != "" })
		if hasText && !yield(row, nil) {
			return 0
		}
	}
}

func (t *Table) holdsRows(text string) bool {
	_, below, ok := strings.Cut(text, "\n")
	return ok && t.Header != nil && strings.Count(below, string(t.separator)) >= max(1, (len(t.Header)-1)/2)
}

func newRow(fields []string) Row {
	for i, text := range fields {
		fields[i] = Trim(text)
	}
	// A title has one field, but so has a row whose other cells are empty; the separators tell them apart.
	end := len(fields)
	for end > 2 && fields[end-1] == "" {
		end--
	}
	return Row{Fields: fields[:end], Width: len(fields)}
}

// Trim drops spaces, invisible characters, and the ="…" or leading ' with which a spreadsheet marks text.
func Trim(text string) string {
	text = strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(text, "'")
}
