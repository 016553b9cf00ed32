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

// ErrorAt returns an OddRowError that names a row's line and a column of the header.
func (t *Table) ErrorAt(row Row, column int, format string, args ...any) error {
	return OddRowError{fmt.Errorf("%s:%d: column %s: %s",
		t.Name, row.Line, field.Quote(t.Header[column]), fmt.Sprintf(format, args...))}
}

// Rows yields each row under the header, but for empty ones and repeats of the header, which joined files have.
// It goes on after an OddRowError, and ends after any other. It may be ranged over more than once.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		rows := 0
		for row, err := range t.records() {
			if err == nil && (row.Line <= t.HeaderLine || slices.Equal(row.Fields, t.Header)) {
				continue
			}
			rows++
			if err == nil {
				err = t.check(row, rows)
			}
			row.CutOff = row.endsFile && row.Width > 1 && row.Width < len(t.Header)
			_, isOdd := errors.AsType[OddRowError](err)
			if !yield(row, err) || err != nil && !isOdd {
				return
			}
		}
	}
}

func (t *Table) check(row Row, count int) error {
	// An unclosed quote swallows the rows after it, in silence.
	quoted := slices.IndexFunc(row.Fields, t.holdsRows)
	switch {
	case count > t.options.MaxRows:
		return fmt.Errorf("%s has more rows than the limit of %d", t.Name, t.options.MaxRows)
	case quoted >= 0:
		return fmt.Errorf("%s:%d: column %s: a quote opens here, and runs on over the rows below",
			t.Name, row.Line, field.Quote(t.Header[min(quoted, len(t.Header)-1)]))
	case len(row.Fields) <= len(t.Header):
		return nil
	}
	fault := fmt.Sprintf("%s:%d: column %d holds %s, but the header has only %d",
		t.Name, row.Line, len(row.Fields), field.Quote(row.At(len(row.Fields)-1)), len(t.Header))
	if t.Sheet == "" {
		fault += fmt.Sprintf("; is there a stray %q, or a decimal comma?", t.separator)
	}
	return OddRowError{errors.New(fault)}
}

func (t *Table) holdsRows(text string) bool {
	_, below, ok := strings.Cut(text, "\n")
	return ok && strings.Count(below, string(t.separator)) >= max(1, (len(t.Header)-1)/2)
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
func (t *Table) records() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		// Quoted line ends can make one row of many lines, so each row may read only so far.
		source := &io.LimitedReader{R: bytes.NewReader(t.text)}
		reader := csv.NewReader(source)
		reader.Comma = t.separator
		reader.FieldsPerRecord = -1
		reader.LazyQuotes = true
		reader.ReuseRecord = true
		reader.TrimLeadingSpace = t.separator != '\t'
		lacksLineEnd := !bytes.HasSuffix(t.text, []byte("\n"))
		for {
			source.N = 2 * MaxRowBytes // with room for what the reader takes ahead
			fields, err := reader.Read()
			switch {
			case source.N == 0:
				yield(Row{}, t.longRow(reader, err))
				return
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				yield(Row{}, fmt.Errorf("%s: %w", t.Name, err))
				return
			}
			row := newRow(fields)
			row.Line, _ = reader.FieldPos(0)
			row.endsFile = lacksLineEnd && reader.InputOffset() == int64(len(t.text))
			hasText := slices.ContainsFunc(row.Fields, func(text string) bool { return text != "" })
			if hasText && !yield(row, nil) {
				return
			}
		}
	}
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

// longRow is the error of a reader that has stopped at the limit of a row.
func (t *Table) longRow(reader *csv.Reader, err error) error {
	if err != nil {
		return fmt.Errorf("%s has more than %d MiB of empty lines in a row", t.Name, MaxRowBytes>>20)
	}
	line, _ := reader.FieldPos(0)
	return fmt.Errorf("%s:%d: a quote opens here, and the row runs on beyond the limit of %d MiB",
		t.Name, line, MaxRowBytes>>20)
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
