package survey

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"sond/internal/textfile/table"
)

// A column is what a name in the header means.
type column struct {
	*term
	index  int
	group  group
	number int // as in "N2"; 0 if there is none
	radios radios
	// isAnyCell is set if the name speaks of a cell by its part, such as serving, and so of no fixed one.
	isAnyCell bool
	// isOfAntenna is set if the name speaks of one of the phone's antennas, as "RSRP Rx0" does.
	isOfAntenna bool
	// filled counts the rows that have a value fit for the role.
	filled int
}

var noTerm = &term{}

// rank is lower for a likelier term.
func (c column) rank() int {
	if c.term == dbmTerm {
		return len(terms)
	}
	return slices.Index(terms, c.term)
}

// devicePrefix is what TEMS puts before a name to say which phone measured it.
var devicePrefix = regexp.MustCompile(`^(?i:all|(ms|eq|ue)\d+)[-_ ]`)

// antenna matches the part of a name that says which of a phone's antennas measured it.
var antenna = regexp.MustCompile(`(?i)(rx|ant|antenna|antenna[ _]?port|branch)[-_ \[(]*\d+`)

// ordinal and preposition match the grammar of a name such as "1st RSRP in Neighboring Cells".
var (
	ordinal     = regexp.MustCompile(`(?i)(\d)(st|nd|rd|th)([^a-z]|$)`)
	preposition = regexp.MustCompile(`(?i)[ _](in|of)[ _]`)
)

// meaningOf reads a name such as "Neighbor Cell RSRP (dBm): N1", "1. best RSRP" or "ssRsrp".
func meaningOf(name string) column {
	const longest = 80
	name = norm.NFKC.String(devicePrefix.ReplaceAllString(name, ""))
	name = preposition.ReplaceAllString(ordinal.ReplaceAllString(name, "$1$3"), " ")
	letters := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, strings.ToLower(antenna.ReplaceAllString(name, "")))
	c := column{term: noTerm, radios: anyRadio, isOfAntenna: antenna.MatchString(name)}
	if len(letters) > longest {
		return c
	}
	words := segment(letters, map[int]bool{})
	for _, word := range words {
		if !c.take(word) {
			return column{term: noTerm}
		}
	}
	switch {
	case c.term != noTerm:
	case slices.Contains(words, "dbm"):
		c.term = dbmTerm
	case slices.Contains(words, "cell") && !slices.Contains(words, "db") && !slices.Contains(words, "mhz"):
		c.term = cellTerm
	}
	if c.radios == anyRadio {
		c.radios = c.term.radios
	}
	return c
}

// take adds a word to a column's meaning. It fails on two terms, but for a channel's as in "Channel RSSI".
func (c *column) take(word string) bool {
	if number, err := strconv.Atoi(word); err == nil {
		c.number = number
	} else if g, ok := groupWords[word]; ok {
		c.group = max(c.group, g)
		c.isAnyCell = true
	} else if r, ok := radioWords[word]; ok {
		c.radios = r
	}
	i := slices.IndexFunc(terms, func(t *term) bool { return slices.Contains(strings.Fields(t.words), word) })
	switch {
	case i < 0:
	case c.role <= channelRole && terms[i].role > c.role:
		c.term = terms[i]
	case terms[i].role == c.role: // as in "RSRP level"
		c.term = terms[min(i, c.rank())]
	case terms[i].role != channelRole:
		return false
	}
	return true
}

// segment splits letters into words of the vocabulary and numbers, as names come with and without spaces.
// It returns nil if that cannot be done. Tails that were tried in vain are remembered by their lengths.
func segment(letters string, failed map[int]bool) []string {
	if letters == "" {
		return []string{}
	}
	if failed[len(letters)] {
		return nil
	}
	digits := letters[:len(letters)-len(strings.TrimLeft(letters, "0123456789"))]
	for _, words := range [][]string{vocabulary, {digits}} {
		for _, word := range words {
			if word == "" || !strings.HasPrefix(letters, word) {
				continue
			}
			if rest := segment(letters[len(word):], failed); rest != nil {
				return append([]string{word}, rest...)
			}
		}
	}
	failed[len(letters)] = true
	return nil
}

// describeColumns gives each column's meaning. One whose values do not fit its name has none:
// a "level" may be a storey, and a "serving cell" true or false.
func describeColumns(t *table.Table) []column {
	columns := make([]column, len(t.Header))
	var named []*column
	for i, name := range t.Header {
		columns[i] = meaningOf(name)
		columns[i].index = i
		if columns[i].role != noRole {
			named = append(named, &columns[i])
		}
	}
	if named == nil {
		return columns
	}
	for row := range t.Skim() {
		for _, c := range named {
			// Only identities are compared by how full they are.
			if (c.filled == 0 || c.role == identityRole) && c.fits(row.At(c.index)) {
				c.filled++
			}
		}
	}
	for _, c := range named {
		if c.filled == 0 {
			c.term = noTerm
		}
	}
	return columns
}

func (c column) fits(text string) bool {
	switch c.role {
	case levelRole:
		return isLevel(text)
	case identityRole:
		isFlag := strings.EqualFold(text, "true") || strings.EqualFold(text, "false")
		return parseName(text) != "" && !isFlag
	default:
		return !table.IsMissing(text)
	}
}

// wordsOf splits a name at all that is no letter, in lower case.
func wordsOf(name string) []string {
	return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) })
}

// termInName finds a kind of level anywhere in a name, such as "RSRP north".
func termInName(name string) *term {
	for _, t := range terms {
		if t.kind != "" && strings.Contains(strings.ToLower(name), t.words) {
			return t
		}
	}
	return noTerm
}
