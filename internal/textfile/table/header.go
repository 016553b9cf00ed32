package table

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"sond/internal/field"
)

const (
	headRows = 50 // are looked at to find the separator and the header
	dataRun  = 3  // rows with values, after which no header comes
)

// A candidate is a row that may be the header.
type candidate struct {
	width     int // up to its last field
	names     int // different texts, if any of them is a word
	known     int // of those names
	hasNumber bool
	hasValue  bool
}

func (t *Table) describe(row Row) candidate {
	c := candidate{width: len(row.Fields)}
	texts := map[string]bool{}
	hasWord := false
	for _, text := range row.Fields {
		if IsMissing(text) || texts[text] {
			continue
		}
		texts[text] = true
		_, isNumber := plainNumber(text)
		hasWord = hasWord || !isNumber
		c.hasNumber = c.hasNumber || isNumber
		c.hasValue = c.hasValue || t.options.IsValue != nil && t.options.IsValue(text)
		if t.options.IsColumn != nil && t.options.IsColumn(text) {
			c.known++
		}
	}
	if hasWord {
		c.names = len(texts)
	}
	return c
}

// isSure holds if most names are known. A title such as "Floor, 3, Area, North" has half at most.
func (c candidate) isSure() bool { return c.known > 1 && 2*c.known > c.names }

// beats says whether a row is a likelier header than one above it. Of two that are alike,
// the upper one is a title only if the rows of data are known to be still to come.
func (c candidate) beats(above candidate, beforeData bool) bool {
	switch {
	case c.isSure() || above.isSure():
		return c.known > above.known
	case c.known == 0 && c.hasNumber:
		return c.names > above.width
	case c.names == above.names:
		return c.known > above.known || above.known == 0 && beforeData
	default:
		return c.names > above.names
	}
}

// findHeader takes the likeliest row before the data, so that titles above it are passed over.
// It fails if the separator does not split most of the rows below.
func (t *Table) findHeader() bool {
	var header candidate
	var split, unsplit, withValues, seen int
	for row, err := range t.records() {
		seen++
		if IsOddRow(err) {
			continue
		}
		if err != nil || seen > headRows {
			break
		}
		c := t.describe(row)
		mayBeHeader := c.names > 1 && !c.hasValue && withValues < dataRun
		beforeData := t.options.IsValue != nil && withValues == 0
		switch {
		case mayBeHeader && (t.Header == nil || c.beats(header, beforeData)):
			header = c
			t.Header = slices.Clone(row.Fields)
			t.HeaderLine = row.Line
			split = 0
			unsplit = 0
			withValues = 0
		case len(row.Fields) > 1:
			split++
		default:
			unsplit++
		}
		if c.hasValue && t.Header != nil {
			withValues++
		}
	}
	t.known = header.known
	return t.Header != nil && split >= unsplit && (split > 0 || header.known > 1)
}

func (t *Table) indexColumns() error {
	if len(t.Header) > MaxColumns {
		return fmt.Errorf("%s:%d: %d columns are more than the limit of %d",
			t.Name, t.HeaderLine, len(t.Header), MaxColumns)
	}
	t.columns = map[string][]int{}
	for i, column := range t.Header {
		name := FoldHeader(column)
		t.columns[name] = append(t.columns[name], i)
	}
	return nil
}

// Fold makes names equal that differ in letter case, Unicode form, spaces, underscores,
// or a full stop or the unit dBm at the end.
func Fold(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
	return strings.TrimSuffix(strings.TrimSuffix(strings.TrimRight(name, "."), "(dbm)"), "[dbm]")
}

var headerNoise = strings.NewReplacer("-", "", "/", "")

// FoldHeader also disregards hyphens and slashes, which in a value could tell two names apart.
func FoldHeader(name string) string { return headerNoise.Replace(Fold(name)) }

// OneOf returns an Options.IsColumn that knows these names, however they are spelled.
func OneOf(names ...string) func(string) bool {
	known := map[string]bool{}
	for _, name := range names {
		known[FoldHeader(name)] = true
	}
	return func(name string) bool { return known[FoldHeader(name)] }
}

// Find returns the first of the named columns that the table has, or −1.
func (t *Table) Find(names ...string) int {
	for _, name := range names {
		if found := t.columns[FoldHeader(name)]; found != nil {
			return found[0]
		}
	}
	return -1
}

// Has says whether the table has all of the named columns.
func (t *Table) Has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return t.Find(name) < 0 })
}

// Column returns the one column of that name.
func (t *Table) Column(name string) (int, error) {
	found := t.columns[FoldHeader(name)]
	// Of "ap-1-2" and "ap-12", the one spelled like the name is meant.
	isUnlike := func(i int) bool { return Fold(t.Header[i]) != Fold(name) }
	if alike := slices.DeleteFunc(slices.Clone(found), isUnlike); len(alike) > 0 {
		found = alike
	}
	switch {
	case name == "" || found == nil:
		return 0, fmt.Errorf("%s:%d: there is no column %s; the columns are %s",
			t.Name, t.HeaderLine, field.Quote(name), field.List(t.Header))
	case len(found) > 1:
		return 0, fmt.Errorf("%s:%d: columns %d and %d are both named %s",
			t.Name, t.HeaderLine, found[0]+1, found[1]+1, field.Quote(name))
	default:
		return found[0], nil
	}
}
