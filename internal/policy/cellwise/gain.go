package cellwise

import (
	"math"
	"slices"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// vanishedError is the relative error of a change in the people who vanish, beyond the model's own.
// The counts show only ratios of those who stay, and the radio model supplies the rest.
const vanishedError = 0.2

// gain returns the leader's gain over the initial powers, and its deviation. The initial powers
// are seldom measured for long, so the claim rests on their own counts more than on the model.
func (s *State) gain(m *model, leader *estimate) (gain, deviation float64) {
	initial := m.initial
	if leader.is(initial) {
		return 0, 0
	}
	spread := m.difference(leader, initial)
	shift, scale := m.doubt(initial, spread, s)
	// A site raises its powers where it overrates those who would return, so such a claim is cut by that error.
	regainedError := vanishedError * m.regained(leader)
	gain = leader.pif - initial.pif - shift - max(0, regainedError)
	deviation = math.Hypot(math.Sqrt(spread.scaled(scale).total()), regainedError)
	if gain <= 0 || s.leakageFollowsPower(leader.setting) {
		return gain, deviation
	}
	// Nothing else shows that the powers do anything, so the radio model's word is not taken for phones that return.
	if regainedError > 0 {
		counted, doubt := s.countedRegained(m, leader)
		gain -= max(0, m.regained(leader)-regainedError-counted)
		deviation = max(deviation, doubt)
	}
	// The best of many settings also looks good by luck alone.
	// So a gain within two deviations is not claimed, and one of four is claimed nearly whole.
	if gain < 2*deviation {
		return 0, math.Hypot(deviation, gain/z90)
	}
	unclaimed := gain * math.Pow(2*deviation/gain, 4)
	return gain - unclaimed, math.Hypot(deviation, unclaimed/z90)
}

// countedRegained is regained by the numbers of reports alone, with its deviation.
// It is zero unless every cell has counted phones at both settings.
func (s *State) countedRegained(m *model, leader *estimate) (regained, deviation float64) {
	fit := m.exposures[rhythm.Phones]
	allCounted := func(e *estimate) int {
		return slices.IndexFunc(s.Records, func(r Record) bool { return r.isPresent(e.setting) && r.NoPhones == nil })
	}
	i := allCounted(leader)
	j := allCounted(m.initial)
	if i < 0 || j < 0 || fit.Totals[i].Events == 0 || fit.Totals[j].Events == 0 {
		return 0, 0
	}
	now := fit.Totals[i]
	before := fit.Totals[j]
	served := (before.Events / before.Corrected) / (now.Events / now.Corrected)
	variance := m.phonesDispersion() * (1/now.Events + 1/before.Events)
	variance += unexplained * (fit.Errors.At(i, i) + fit.Errors.At(j, j) - 2*fit.Errors.At(i, j))
	allServed := leader.weights[vanishedPart] * (1 - leader.parts[vanishedPart].share)
	return allServed * (1 - served), allServed * served * math.Sqrt(variance)
}

// leakageFollowsPower reports whether the settings above the leader drew more attempts than it does,
// or those below it fewer, by more than chance or the weather explains. It asks no model.
func (s *State) leakageFollowsPower(leader power.Setting) bool {
	var below, level, above ratio
	for i := range s.Records {
		r := &s.Records[i]
		if r.Age > 0 {
			continue
		}
		group := &level
		switch raised := (dense.Sum(r.Setting) - dense.Sum(leader)) / float64(len(leader)); {
		case raised > longStrideDB/2.0:
			group = &above
		case raised < -longStrideDB/2.0:
			group = &below
		}
		leaked := r.leaked(s.OutsidersPerHour)
		group.events += leaked.events
		group.chances += leaked.chances
	}
	return clearlyMore(above.events, level.share()*above.chances) || clearlyMore(level.share()*below.chances, below.events)
}

// clearlyMore compares a count with what was expected of it. Twice the root of a count has a deviation of one.
func clearlyMore(more, fewer float64) bool {
	const leastDeviations, leastFactor = 3, 1.35
	return 2*(math.Sqrt(more)-math.Sqrt(fewer)) > leastDeviations && more > leastFactor*fewer
}
