package survey

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile"
)

// The limits of a file.
const (
	MaxBytes    = 256 << 20
	MaxRows     = 2_000_000
	MaxColumns  = 10_000
	MaxRowBytes = 1 << 20
)

// headRows is how many rows are looked at to find the separator and the header.
const headRows = 50

// A Table is a file of separated values whose header has been found.
type Table struct {
	Name   string
	Header []string

	text       []byte
	separator  rune
	headerLine int
	columns    map[string][]int // by folded name
}

// A row is valid until the next one is read.
type row struct {
	line   int
	fields []string
	width  int // before empty fields at its end were dropped
}

// at forgives a row that stops short of its empty last columns, as some programs write them.
func (r row) at(column int) string {
	if column < 0 || column >= len(r.fields) {
		return ""
	}
	return r.fields[column]
}

// Open reads a table from a file.
func Open(path string) (*Table, error) {
	text, err := textfile.Read(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t ]*\n`)

// Parse finds the separator and the header of decoded text, which errors call name.
func Parse(name string, text []byte) (*Table, error) {
	if err := checkLines(name, text); err != nil {
		return nil, err
	}
	// Commas come last, as they may also be decimal marks.
	separators := "\t;|,"
	if m := separatorLine.FindSubmatch(text); m != nil {
		separators = string(m[1])
		text = text[len(m[0])-1:] // the line stays, empty, so that line numbers hold
	}
	for _, separator := range separators {
		t := &Table{Name: name, text: text, separator: separator}
		if !t.findHeader() {
			continue
		}
		if len(t.Header) > MaxColumns {
			return nil, fmt.Errorf("%s:%d: %d columns are more than the limit of %d",
				name, t.headerLine, len(t.Header), MaxColumns)
		}
		t.columns = map[string][]int{}
		for i, column := range t.Header {
			t.columns[foldHeader(column)] = append(t.columns[foldHeader(column)], i)
		}
		return t, nil
	}
	return nil, fmt.Errorf("%s has no header with rows of values under it, separated by commas, semicolons or tabs",
		name)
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

// findHeader takes as the header the row with the most names and no level, among
// those before the data, so that titles above it are passed over.
func (t *Table) findHeader() bool {
	const dataRun = 3 // rows with levels, after which no header comes
	var most, split, unsplit, withLevels, seen int
	for r, err := range t.records() {
		seen++
		if err != nil || seen > headRows {
			break
		}
		names, hasLevel, hasMark := namesIn(r)
		// Of two rows that are alike, the first is a title, unless it reads like a header.
		better := names > most || names == most && withLevels == 0 && !slices.ContainsFunc(t.Header, isUsualName)
		switch {
		case names > 1 && !hasLevel && withLevels < dataRun && (t.Header == nil || better && !hasMark):
			t.Header = slices.Clone(r.fields)
			t.headerLine = r.line
			most = names
			split = 0
			unsplit = 0
			withLevels = 0
		case len(r.fields) > 1:
			split++
		default:
			unsplit++
		}
		if hasLevel && t.Header != nil {
			withLevels++
		}
	}
	return t.Header != nil && split >= max(1, unsplit)
}

// namesIn counts a row's different texts, if any is a word, and says whether one is a level, or a mark for none.
func namesIn(r row) (names int, hasLevel, hasMark bool) {
	texts := map[string]bool{}
	hasWord := false
	for _, text := range r.fields {
		if !isMissing(text) {
			number, isNumber := parseNumber(text)
			texts[text] = true
			hasWord = hasWord || !isNumber
			hasLevel = hasLevel || isNumber && possible(number)
			hasMark = hasMark || isNumber && slices.Contains(usualMarks, number)
		}
	}
	if !hasWord {
		return 0, hasLevel, hasMark
	}
	return len(texts), hasLevel, hasMark
}

// records yields every row that is not empty, with its fields trimmed and no empty ones at its end.
func (t *Table) records() iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		// Quoted line ends can make one row of many lines, so each row may read only so far.
		source := &io.LimitedReader{R: bytes.NewReader(t.text)}
		reader := csv.NewReader(source)
		reader.Comma = t.separator
		reader.FieldsPerRecord = -1
		reader.LazyQuotes = true
		reader.ReuseRecord = true
		reader.TrimLeadingSpace = t.separator != '\t'
		for {
			source.N = 2 * MaxRowBytes // with room for what the reader takes ahead
			fields, err := reader.Read()
			if source.N == 0 {
				yield(row{}, t.longRow(reader, err))
				return
			}
			if errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(row{}, fmt.Errorf("%s: %w", t.Name, err))
				return
			}
			line, _ := reader.FieldPos(0)
			for i, text := range fields {
				fields[i] = trim(text)
			}
			// A title has one field, but so has a row whose other cells are empty; the separators tell them apart.
			width := len(fields)
			least := min(2, len(fields))
			for len(fields) > least && fields[len(fields)-1] == "" {
				fields = fields[:len(fields)-1]
			}
			hasText := slices.ContainsFunc(fields, func(text string) bool { return text != "" })
			if hasText && !yield(row{line, fields, width}, nil) {
				return
			}
		}
	}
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

// each calls do for each row under the header.
func (t *Table) each(do func(row) error) error {
	rows := 0
	for r, err := range t.records() {
		switch {
		case err != nil:
			return err
		case r.line <= t.headerLine || slices.Equal(r.fields, t.Header): // joined files repeat the header
			continue
		case len(r.fields) > len(t.Header):
			return fmt.Errorf(
				"%s:%d: column %d holds %s, but the header has only %d; is there a stray %q, or a decimal comma?",
				t.Name, r.line, len(r.fields), field.Quote(r.at(len(r.fields)-1)), len(t.Header), t.separator)
		}
		// An unclosed quote swallows the rows after it, in silence.
		if i := slices.IndexFunc(r.fields, t.holdsRows); i >= 0 {
			return t.errorAt(r, i, "a quote opens here, and runs on over the rows below")
		}
		rows++
		if rows > MaxRows {
			return fmt.Errorf("%s has more rows than the limit of %d", t.Name, MaxRows)
		}
		if err := do(r); err != nil {
			return err
		}
	}
	return nil
}

// checkWhole refuses a last row that stops short with no line end: its last number may have lost digits.
func (t *Table) checkWhole(last row) error {
	if last.width == 0 || last.width >= len(t.Header) || bytes.HasSuffix(t.text, []byte("\n")) {
		return nil
	}
	return t.errorAt(last, last.width-1, "the file ends in the middle of this row, as if it was cut off")
}

func (t *Table) holdsRows(text string) bool {
	_, below, ok := strings.Cut(text, "\n")
	return ok && strings.Count(below, string(t.separator)) >= max(1, (len(t.Header)-1)/2)
}

func (t *Table) errorAt(r row, column int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: column %s: %s",
		t.Name, r.line, field.Quote(t.Header[column]), fmt.Sprintf(format, args...))
}

// find returns the first of the named columns that the table has, or −1.
func (t *Table) find(names ...string) int {
	for _, name := range names {
		if found := t.columns[foldHeader(name)]; found != nil {
			return found[0]
		}
	}
	return -1
}

func (t *Table) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return t.find(name) < 0 })
}

// column returns the one column of that name.
func (t *Table) column(name string) (int, error) {
	found := t.columns[foldHeader(name)]
	// Of "ap-1-2" and "ap-12", the one spelled like the name is meant.
	isUnlike := func(i int) bool { return fold(t.Header[i]) != fold(name) }
	if alike := slices.DeleteFunc(slices.Clone(found), isUnlike); len(alike) > 0 {
		found = alike
	}
	switch {
	case name == "" || found == nil:
		return 0, fmt.Errorf("%s:%d: there is no column %s; the columns are %s",
			t.Name, t.headerLine, field.Quote(name), field.List(t.Header))
	case len(found) > 1:
		return 0, fmt.Errorf("%s:%d: columns %d and %d are both named %s",
			t.Name, t.headerLine, found[0]+1, found[1]+1, field.Quote(name))
	default:
		return found[0], nil
	}
}
