package cellwise

import (
	"math/bits"
	"slices"
)

const (
	// Roughness moves by factors of 2, from a half to 4. Below that the model stops trying settings
	// that it is wrong about, and above it the cells' errors cancel more than it assumes.
	roughnessStep, roughnessDeviation = 0.7, 1
	leastRoughness, mostRoughness     = -0.8, 1.5
	// An earlier epoch's variance moves by factors of 7, as changes range from none, after a false alarm,
	// to a rebuilt floor.
	epochStep, epochDeviation, mostEpochVariance = 2, 3, 8
	// mostStrides bounds the fits spent on one line search.
	mostStrides = 4
	// worthwhile is the gain in log evidence that a stride must bring.
	worthwhile = 0.1
	// reviewEvery bounds the number of fits between two reviews on a site that has settled.
	reviewEvery = 32
	// The rule of coverage is reviewed at each of the first ruleEvery fits, and then at every such.
	ruleEvery = 4
)

// fitAndAdapt fits the model. At fits 1, 2, 4, 8 and so on it also reviews, by marginal
// likelihood, how rough the site is, and what the last change did. It updates the state to match.
func fitAndAdapt(site *site, state *State) (*model, error) {
	m, err := fitAnew(site, state)
	if err != nil {
		return nil, err
	}
	state.Fits++
	if state.Rule.Threshold == nil && (state.Fits <= ruleEvery || state.Fits%ruleEvery == 0) {
		adaptRule(m, state)
	}
	if bits.OnesCount64(uint64(state.Fits)) > 1 && state.Fits%reviewEvery != 0 {
		return m, nil
	}
	changed := slices.ContainsFunc(state.Records, func(r Record) bool { return r.Age > 0 })
	if changed {
		m = adaptShift(m, state)
	}
	adaptHalf(&m.coverage, &state.Coverage, changed, func() (*rate, error) { return m.fitCoverage(state) })
	adaptHalf(&m.leakage, &state.Leakage, changed, func() (*rate, error) { return m.fitLeakage(state) })
	return m, nil
}

// adaptRule takes coverage to be judged by the RSRP or by the SINR, whichever explains the counts better. It matters
// most where served phones are all covered: by the SINR that means that few are near the edge,
// and by the RSRP it need not.
func adaptRule(m *model, state *State) {
	saved := state.Coverage
	state.Rule.ByRSRP = !state.Rule.ByRSRP
	if other, err := m.fitCoverage(state); err == nil && other.evidence > m.coverage.evidence {
		m.coverage = other
		return
	}
	state.Coverage = saved
	state.Rule.ByRSRP = !state.Rule.ByRSRP
}

// lineSearch strides one way for as long as that is accepted, and else tries the other.
func lineSearch(stride float64, accept func(by float64) bool) {
	for _, by := range []float64{stride, -stride} {
		taken := 0
		for taken < mostStrides && accept(by) {
			taken++
		}
		if taken > 0 {
			return
		}
	}
}

// adaptShift finds the change of the macro cell that best reconciles the earlier epochs with this one.
func adaptShift(m *model, state *State) *model {
	stridesDB := []float64{1}
	if state.Fits == 1 {
		stridesDB = []float64{4, 2, 1}
	}
	for _, stride := range stridesDB {
		lineSearch(stride, func(db float64) bool {
			shifted := state.clone()
			for i := range shifted.Records {
				if r := &shifted.Records[i]; r.Age > 0 {
					r.ShiftDB += db
				}
			}
			other, err := fitModel(m.site, &shifted, m.exposures)
			if err != nil || other.evidence() < m.evidence()+worthwhile {
				return false
			}
			m, *state = other, shifted
			return true
		})
	}
	return m
}

// adaptHalf sizes one half's covariance, and replaces its rate by the fit with those sizes.
func adaptHalf(best **rate, half *RateState, changed bool, refit func() (*rate, error)) {
	adapt := func(value *float64, stride, deviation, least, most float64) {
		logPrior := func() float64 { return -*value * *value / (2 * deviation * deviation) }
		lineSearch(stride, func(by float64) bool {
			if *value+by < least || *value+by > most {
				return false
			}
			saved := *half
			before := (*best).evidence + logPrior()
			*value += by
			other, err := refit()
			if err != nil || other.evidence+logPrior() < before+worthwhile {
				*half = saved
				return false
			}
			*best = other
			return true
		})
	}
	if changed {
		adapt(&half.EpochVarianceLog, epochStep, epochDeviation, -mostEpochVariance, mostEpochVariance)
	}
	adapt(&half.Roughness, roughnessStep, roughnessDeviation, leastRoughness, mostRoughness)
}
