package cellwise

import (
	_ "embed"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync"

	"sond/internal/policy/cellwise/radio"
)

// A trendPrior gives the mean and standard deviation of each shared term's weight, in log odds.
type trendPrior struct{ mean, deviation [terms]float64 }

// A Prior is what the model expects of a site before it has measured anything.
type Prior struct {
	uncoveredTrend, leakedTrend                 trendPrior
	uncovered, covered, bands, vanished, leaked kernel
	radio                                       radio.Prior
	// macroByLeakage is the slope of the macro cell's expected level in the log odds of leakage.
	macroByLeakage float64

	// The rest is not fitted. Roughness is ln of a factor on the variances of all the kernels.
	roughness float64
	// macroBySize is the slope of the macro cell's expected level in ln of the number of cells, and doubtBySize
	// that of ln of the deviations which decide how many phones it takes.
	macroBySize, doubtBySize float64
}

// priorText is written by tools/prior, which fits it to simulated buildings.
//
//go:embed prior.txt
var priorText string

var builtInPrior = sync.OnceValue(func() *Prior {
	p, err := ParsePrior(priorText)
	if err != nil {
		panic(err) // which no test would pass
	}
	// Real buildings are rougher than simulated ones, and a model that is too sure stops trying.
	p.roughness = math.Ln2
	// More of a large floor is far from the outer wall. A fit also lets vanished phones explain whatever the radio
	// model cannot match in the counts, and more cells have more of that. Without these slopes, large sites keep
	// their powers high for phones that they would not lose.
	p.macroBySize = -1
	p.doubtBySize = -0.55
	// For the same reason a fit widens these two, though networks differ in them by only about 2 dB.
	p.radio.Deviation[radio.Handover] = 0.4
	p.radio.Deviation[radio.ServedSINR] = 0.35
	return p
})

// A Number is one of a Prior's.
type Number struct {
	Name  string
	Value *float64
	// Size is set for a deviation or a length, which is positive, and clear for a mean.
	Size bool
}

var (
	termNames = [terms]string{"constant", "level", "low_bend", "middle_bend", "high_bend", "neighbors", "site", "spread", "earlier"}
	siteNames = [radio.SiteParameters]string{
		"macro_level", "macro_slope_x", "macro_slope_y", "path_exponent", "path_gain", "jam_steepness", "macro_steepness", "weak_steepness",
		"macro_fading", "dead_spots", "served_sinr", "handover", "covered_sinr", "covered_rsrp", "sinr_offset",
	}
	cellNames = [radio.CellParameters]string{"x", "y", "gain", "crowd", "macro"}
)

// Numbers lists all that a Prior holds.
func (p *Prior) Numbers() (numbers []Number) {
	list := func(prefix string, names []string, values []float64, size bool) {
		for i, name := range names {
			numbers = append(numbers, Number{prefix + "." + name, &values[i], size})
		}
	}
	list("radio.mean", siteNames[:], p.radio.Mean[:], false)
	list("radio.deviation", siteNames[:], p.radio.Deviation[:], true)
	list("radio.cell", cellNames[:], p.radio.Cell[:], true)
	numbers = append(numbers, Number{"radio.macro_by_leakage", &p.macroByLeakage, false})
	list("uncovered.deviation", termNames[:], p.uncoveredTrend.deviation[:], true)
	list("leaked.mean", termNames[:], p.leakedTrend.mean[:], false)
	list("leaked.deviation", termNames[:], p.leakedTrend.deviation[:], true)
	for i, k := range []*kernel{&p.uncovered, &p.covered, &p.bands, &p.vanished, &p.leaked} {
		prefix := [...]string{"uncovered", "covered", "bands", "vanished", "leaked"}[i]
		list(prefix+".own", termNames[:], k.own[:], true)
		for j, value := range []*float64{&k.slope, &k.bend, &k.curve, &k.curveLength, &k.rough, &k.roughLevel, &k.roughGap} {
			name := [...]string{"slope", "bend", "curve", "curve_length", "rough", "rough_level", "rough_gap"}[j]
			numbers = append(numbers, Number{prefix + "." + name, value, true})
		}
	}
	return numbers
}

// ParsePrior reads lines of a name and a value. A number that is not named is zero, and # begins a comment.
func ParsePrior(text string) (*Prior, error) {
	p, values := &Prior{}, map[string]*float64{}
	for _, n := range p.Numbers() {
		values[n.Name] = n.Value
	}
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		value, err := strconv.ParseFloat(fields[len(fields)-1], 64)
		if err != nil || len(fields) != 2 || values[fields[0]] == nil {
			return nil, fmt.Errorf("cellwise: %q is not the name of a number of the prior, and its value", strings.TrimSpace(line))
		}
		*values[fields[0]] = value
	}
	return p, nil
}

// Evidence returns a function that gives ln of the marginal likelihood of the learner's counts under a prior.
// Each call starts from the fit of the last call that kept its result.
func (l *Learner) Evidence() (func(p *Prior, keep bool) (float64, error), error) {
	state := l.State()
	exposures, err := state.fitRhythm()
	return func(p *Prior, keep bool) (float64, error) {
		site, trial := *l.site, state
		site.Prior = p
		m, err := fitModel(&site, &trial, exposures)
		if err != nil {
			return 0, err
		}
		if keep {
			state = trial
		}
		return m.evidence(), nil
	}, err
}
