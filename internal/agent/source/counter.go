package source

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"sond/internal/field"
)

// maxBins bounds the counters that one range in braces stands for.
const maxBins = 1000

// A counter is one operand of a formula over counter files: a number, or the sum of some bins of a histogram.
type counter struct {
	name        string
	histogram   bool
	first, last int  // bins, counted from 0; a last of -1 is the histogram's own
	ofSite      bool // it is read from the site's object, not the cell's
}

var (
	plainCounter = regexp.MustCompile(`^[^\[\]{}]+$`)
	listedBins   = regexp.MustCompile(`^([^\[\]{}]+)\[(\d{1,6})(\.\.(\d{0,6}))?\]$`)
	namedBins    = regexp.MustCompile(`^([^\[\]{}]*)\{(\d{1,6})\.\.(\d{1,6})\}([^\[\]{}]*)$`)
)

// parseCounters reads Name, Name[3..7] for bins within one value, or Name{3..7} for the counters Name3 to Name7.
func parseCounters(word string) ([]counter, error) {
	number := func(digits string) int {
		n, _ := strconv.Atoi(digits) // the patterns have checked it
		return n
	}
	if plainCounter.MatchString(word) {
		return []counter{{name: word}}, nil
	}
	if m := listedBins.FindStringSubmatch(word); m != nil {
		c := counter{name: m[1], histogram: true, first: number(m[2]), last: number(m[4])}
		switch m[3] {
		case "":
			c.last = c.first
		case "..":
			c.last = -1
		}
		if c.last == -1 || c.last >= c.first {
			return []counter{c}, nil
		}
	}
	if m := namedBins.FindStringSubmatch(word); m != nil && number(m[2]) <= number(m[3]) && number(m[3])-number(m[2]) < maxBins {
		var all []counter
		for bin := number(m[2]); bin <= number(m[3]); bin++ {
			all = append(all, counter{name: fmt.Sprintf("%s%0*d%s", m[1], len(m[2]), bin, m[4])})
		}
		return all, nil
	}
	return nil, fmt.Errorf("%s is not a counter, or a rising range of its bins such as Name[3..7], Name[3..] or Name{3..7}", field.Quote(word))
}

// value reads the counter from its text in a file.
func (c counter) value(text string) (sum float64, err error) {
	bins, last := strings.Split(text, ","), c.last
	if last == -1 {
		last = len(bins) - 1
	}
	switch {
	case !c.histogram && len(bins) > 1:
		return 0, fmt.Errorf("%s is a histogram of %d bins; name those to add up, as in %s[0..%d]", c.name, len(bins), c.name, len(bins)-1)
	case max(c.first, last) >= len(bins):
		return 0, fmt.Errorf("%s has bins 0 to %d, and no bin %d", c.name, len(bins)-1, max(c.first, last))
	}
	for _, bin := range bins[c.first : last+1] {
		v, err := strconv.ParseFloat(strings.TrimSpace(bin), 64)
		if err != nil || !(v >= 0) || math.IsInf(v, 0) {
			return 0, fmt.Errorf("%s holds %s, which is not a count", c.name, field.Quote(bin))
		}
		sum += v
	}
	return sum, nil
}
