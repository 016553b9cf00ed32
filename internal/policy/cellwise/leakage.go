package cellwise

import (
	"math"
	"slices"

	"sond/internal/policy/cellwise/rhythm"
)

const (
	// fewUnattributed is the share of attempts that may name no cell, and be spread over
	// those that do. Above it, attempts are modelled for the site as a whole.
	fewUnattributed = 0.1
	// leastGood is the share of chances taken to have gone well, so that the odds stay finite.
	leastGood = 0.02
	// saturation is the width of the knee at which attempts seem to reach the number of outsiders.
	saturation = 0.05
)

// fitLeakage fits the odds that an outsider tries to register, by cell.
func (m *model) fitLeakage(state *State) (*rate, error) {
	prior := m.site.Prior
	half := &state.Leakage
	fit := m.exposures[rhythm.Attempts]
	r := m.newRate(state, &prior.leakedTrend)
	r.addScored(m.attemptViews(state), prior.covariance(&prior.leaked, half))
	if r.dispersion = half.Detector.dispersion(); m.assumed {
		r.dispersion = max(1, fit.Dispersion)
	}
	errors := slices.Clone(fit.Errors)
	precisions := make([]float64, len(state.Records))
	for i := range state.Records {
		record := &state.Records[i]
		total := record.leaked(state.OutsidersPerHour)
		if total.chances == 0 {
			continue
		}
		// What silent cells would have counted is taken from the others, with an error as large.
		unheard := record.unheard(record.NoAttempts)
		leaked := total.events / (1 - unheard) / total.chances
		errors.Row(i)[i] += square(unheard * min(1, leaked+record.Outsiders/total.chances))
		good, pull := unleaked(leaked)
		// The second factor allows for the noise of the exposure, which depends on the counts too.
		dispersion := r.dispersion * (1 + leaked/good/float64(len(r.scored)))
		precisions[i] = pull * pull * (total.events + 1) / dispersion
		for k, g := range r.scored {
			if count, ok := attemptsOf(record, k, len(r.scored)); ok {
				g.add(r.inputs[i], observation{
					record:   i,
					count:    count,
					exposure: good * total.chances,
					pull:     pull,
				}, dispersion)
			}
		}
	}
	r.levelPulls()
	r.exposureErrors = factorErrors(errors, precisions)
	return r, r.fit(half)
}

// levelPulls gives all observations their mean pull. The week's mean footfall is at first very unsure, and with
// pulls that differ, a fit would use that one error to flatten a step in the leakage that the counts do show.
func (r *rate) levelPulls() {
	var sum, observations float64
	for _, g := range r.scored {
		for a := range g.observations {
			sum += g.observations[a].pull
			observations++
		}
	}
	for _, g := range r.scored {
		for a := range g.observations {
			g.observations[a].pull = sum / observations
		}
	}
}

// unleaked returns the share of outsiders who did not try to register, and the slope of ln of the odds in ln
// of the share who did. Assumed outsiders can be fewer than the attempts, so it bends smoothly above zero.
func unleaked(leaked float64) (good, pull float64) {
	z := (1 - leaked) / saturation
	good = max(leastGood, saturation*math.Log1p(math.Exp(z)))
	return good, 1 + leaked/(1+math.Exp(-z))/good
}

func (s *State) assumesOutsiders() bool {
	var counted, assumed float64
	for i := range s.Records {
		counted += s.Records[i].Outsiders
		assumed += s.OutsidersPerHour * s.Records[i].AssumedHours
	}
	return assumed > counted
}

func (m *model) attemptViews(state *State) []view {
	var all, unattributed float64
	for i := range state.Records {
		all += state.Records[i].attempts()
		unattributed += state.Records[i].Unattributed
	}
	if unattributed > fewUnattributed*all {
		return []view{siteView(m.site.cells())}
	}
	return m.site.views
}

// attemptsOf returns the attempts of one of a number of views, with its part of those that name no cell.
func attemptsOf(r *Record, k, views int) (count float64, heard bool) {
	total := r.attempts()
	switch named := total - r.Unattributed; {
	case views == 1:
		return total / (1 - r.unheard(r.NoAttempts)), true
	case named == 0:
		return total / float64(views), !silent(r.NoAttempts, k)
	default:
		return total * r.Cells[k].Attempts / named, !silent(r.NoAttempts, k)
	}
}
