package source

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/agent/counterfile"
	"sond/internal/field"
)

// maxBins bounds the counters that one range in braces stands for.
const maxBins = 1000

// A ListForm says how a counter's list of bins is written. It is empty if the agent file does not say.
type ListForm string

// The forms of a list.
const (
	plainList  ListForm = "plain"
	packedList ListForm = "packed"
)

// A counter is one operand of a formula over counter files: a number, or some bins of a list.
type counter struct {
	name   string
	ofSite bool // it is read from the site's object, not the cell's

	list        bool
	form        ListForm
	first, last int // bins, counted from 0
	// toEnd takes the bins up to the list's own last. Then last is the first, unless sized.
	toEnd bool
	// sized says that a histogram's edges have fixed last.
	sized bool
}

var (
	// A name in quotes may hold anything else, as a table's headings do.
	plainCounter = regexp.MustCompile(`^("[^"]+"|[^\[\]{}]+)$`)
	listedBins   = regexp.MustCompile(`^("[^"]+"|[^\[\]{}]+)\[(\d{1,6})(\.\.(\d{0,6}))?\]$`)
	namedBins    = regexp.MustCompile(`^("[^"]+"|[^\[\]{}]*)\{(\d{1,6})\.\.(\d{1,6})\}("[^"]+"|[^\[\]{}]*)$`)
)

// listForms holds the forms that an agent file gives, by the counters' names.
type listForms map[string]ListForm

func (forms listForms) check() error {
	for _, name := range slices.Sorted(maps.Keys(forms)) {
		if form := forms[name]; form != plainList && form != packedList {
			return field.Errorf(name, "must be %s or %s, not %s", plainList, packedList, field.Quote(string(form)))
		}
	}
	return nil
}

// parseCounters reads Name, Name[3..7] for bins within one value, or Name{3..7} for the counters Name3 to Name7.
func (forms listForms) parseCounters(word string) ([]counter, error) {
	if plainCounter.MatchString(word) {
		return []counter{{name: unquote(word), form: forms[unquote(word)]}}, nil
	}
	if m := listedBins.FindStringSubmatch(word); m != nil {
		name := unquote(m[1])
		c := counter{name: name, list: true, form: forms[name], first: atoi(m[2]), last: atoi(m[4])}
		c.toEnd = m[3] == ".."
		if m[4] == "" {
			c.last = c.first
		}
		if c.last >= c.first {
			return []counter{c}, nil
		}
	}
	if m := namedBins.FindStringSubmatch(word); m != nil {
		first := atoi(m[2])
		last := atoi(m[3])
		if first <= last && last-first < maxBins {
			var all []counter
			for bin := first; bin <= last; bin++ {
				name := fmt.Sprintf("%s%0*d%s", unquote(m[1]), len(m[2]), bin, unquote(m[4]))
				all = append(all, counter{name: name})
			}
			return all, nil
		}
	}
	const ranges = "Name[3..7], Name[3..] or Name{3..7}"
	return nil, fmt.Errorf("%s is not a counter, or a rising range of its bins such as %s", field.Quote(word), ranges)
}

func unquote(name string) string {
	if len(name) > 2 && name[0] == '"' && name[len(name)-1] == '"' {
		return name[1 : len(name)-1]
	}
	return name
}

// atoi reads digits that a pattern has checked. It gives 0 for none.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// parseBins reads a word that stands for all the bins of a histogram. There a bare name is a whole list.
func (forms listForms) parseBins(word string, size int) ([]counter, error) {
	if plainCounter.MatchString(word) {
		word += "[0..]"
	}
	counters, err := forms.parseCounters(word)
	if err != nil {
		return nil, err
	}
	given := len(counters)
	if c := &counters[0]; c.list {
		if c.toEnd {
			c.last = c.first + size - 1
			c.sized = true
		}
		given = c.last - c.first + 1
	}
	if given != size {
		return nil, fmt.Errorf("%s has %s, and the edges make %d", field.Quote(word), field.Plural(given, "bin"), size)
	}
	return counters, nil
}

// read returns the counter's bins, or its one number, from its text in a file.
func (c counter) read(text string) ([]float64, error) {
	bins, err := c.split(text)
	switch last := len(bins) - 1; {
	case err != nil:
		return nil, err
	case c.sized && last != c.last:
		return nil, fmt.Errorf("%s has bins 0 to %d, and the edges are of bins %d to %d", c.name, last, c.first, c.last)
	case last < c.last:
		return nil, fmt.Errorf("%s has bins 0 to %d, and no bin %d", c.name, last, c.last)
	case !c.toEnd:
		bins = bins[:c.last+1]
	}
	var values []float64
	for _, bin := range bins[c.first:] {
		value, err := strconv.ParseFloat(strings.TrimSpace(bin), 64)
		if err != nil || !(value >= 0) || math.IsInf(value, 0) {
			return nil, fmt.Errorf("%s holds %s, which is not a count", c.name, field.Quote(bin))
		}
		values = append(values, value)
	}
	return values, nil
}

// split returns the text of each bin. It never guesses whether a list is packed.
func (c counter) split(text string) ([]string, error) {
	plain := strings.Split(text, ",")
	if !c.list && len(plain) > 1 {
		return nil, fmt.Errorf("%s is a histogram of %d bins; name those to add up, as in %[1]s[0..]",
			c.name, len(plain))
	}
	if c.form == plainList || !c.list && c.form != packedList {
		return plain, nil
	}
	unpacked, ok := counterfile.Unpack(text)
	switch {
	case c.form == packedList && !ok:
		return nil, fmt.Errorf("%s holds %s, which is not a packed list such as 2,10,900,11,100",
			c.name, field.Quote(text))
	case c.form == packedList:
		leftOut := max(0, c.last+1-len(unpacked))
		return append(unpacked, slices.Repeat([]string{"0"}, leftOut)...), nil
	case !ok:
	case c.sized && len(unpacked) > c.last+1: // packed, it would have more bins than the histogram
	case len(plain) == 1 && c.last == 0: // it is zero either way
	default:
		return nil, fmt.Errorf("%s holds %s, which may be a packed list; give the source lists: {%[1]s: packed} or {%[1]s: plain}",
			c.name, field.Quote(text))
	}
	return plain, nil
}
