// Package table reads tables as spreadsheets and other programs save them: separated values
// in any usual encoding, and workbooks. It finds the header, and numbers each row for errors.
package table

import (
	"cmp"
	"fmt"
	"regexp"

	"sond/internal/textfile"
)

// The limits of a table. MaxBytes and MaxRows hold unless the Options give others.
const (
	MaxBytes    = 256 << 20
	MaxRows     = 2_000_000
	MaxColumns  = 10_000
	MaxRowBytes = 1 << 20
)

// Options say what a reader expects of a table. All may be left out.
type Options struct {
	// Sheet names a workbook's sheet. Without it, that is the first visible one with the most known columns.
	Sheet string
	// IsColumn knows the usual names of columns, which tell the header from the titles above it.
	IsColumn func(name string) bool
	// IsValue knows texts that a header never has, such as a level or a time.
	IsValue func(text string) bool
	// MaxBytes bounds a file, a workbook's unpacked size, and the text of its cells.
	MaxBytes int64
	MaxRows  int
}

func (o Options) withDefaults() Options {
	o.MaxBytes = cmp.Or(o.MaxBytes, MaxBytes)
	o.MaxRows = cmp.Or(o.MaxRows, MaxRows)
	return o
}

// A Table is a file or a sheet whose header has been found. It is for one goroutine at a time.
type Table struct {
	// Name is what errors call it: "walk.csv", or "walk.xlsx[Monday]".
	Name       string
	Header     []string
	HeaderLine int
	// Sheet is the one that was read, and Sheets are all the visible ones. Text has neither.
	Sheet  string
	Sheets []string

	options     Options
	text        []byte
	separator   rune
	known       int              // how many of the header's names IsColumn knows
	columns     map[string][]int // by folded name
	decimalMark *byte            // found when a number first needs it; 0 if nothing shows it
}

// IsSheetNamed says whether the Options chose the sheet.
func (t *Table) IsSheetNamed() bool { return t.options.Sheet != "" }

// Open reads a table from a file.
func Open(path string, options Options) (*Table, error) {
	raw, err := textfile.ReadRaw(path, options.withDefaults().MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, raw, options)
}

// Parse reads a table from a file's bytes, which must not change while it is in use. Errors call it name.
func Parse(name string, raw []byte, options Options) (*Table, error) {
	options = options.withDefaults()
	if int64(len(raw)) > options.MaxBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", name, options.MaxBytes>>20)
	}
	if IsWorkbook(raw) {
		return parseWorkbook(name, raw, options)
	}
	if kind := unreadKind(raw); kind != "" {
		return nil, fmt.Errorf("%s is %s", name, kind)
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return parseText(name, text, options)
}

var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t ]*\n`)

func parseText(name string, text []byte, options Options) (*Table, error) {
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
		t := &Table{Name: name, options: options, text: text, separator: separator}
		if t.findHeader() {
			return t, t.indexColumns()
		}
	}
	return nil, fmt.Errorf("%s has no header with rows of values under it, separated by commas, semicolons or tabs",
		name)
}
