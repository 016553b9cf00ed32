package cellwise

import (
	"math"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// The shares that make up the PIF.
const (
	uncoveredPart = iota // of the phones that are counted
	vanishedPart         // of all people inside, whom no report counts
	leakedPart
	parts
)

// seriesOf is the series that measures each part.
var seriesOf = [parts]rhythm.Series{rhythm.Uncovered, rhythm.Phones, rhythm.Attempts}

const (
	// doubtedTrust is the share of the model's precision that is left when it is doubted: half as sure.
	doubtedTrust = 0.25
	// mostKeptCells bounds cells × the estimates that are kept. A large site's would take hundreds of megabytes.
	mostKeptCells = 8192
)

// An estimate is the model's posterior at one setting.
type estimate struct {
	setting power.Setting
	in      *input
	pif     float64
	parts   [parts]prediction
	// weights are the slopes of −PIF in the parts.
	weights [parts]float64
}

func (m *model) at(setting power.Setting) *estimate {
	key := setting.Key()
	if e := m.estimates[key]; e != nil {
		return e
	}
	in := m.site.input(setting, 0, 0)
	got := m.coverage.receive(m.coverage.radio, in)
	e := &estimate{setting: setting, in: in, parts: [parts]prediction{
		uncoveredPart: m.coverage.predict(in, got),
		vanishedPart:  m.coverage.predictVanished(in, got),
		leakedPart:    m.leakage.predict(in, nil),
	}}
	uncovered := e.parts[uncoveredPart].share
	vanished := e.parts[vanishedPart].share
	alpha := m.site.Alpha
	e.pif = m.site.score(vanished, uncovered, e.parts[leakedPart].share)
	e.weights = [parts]float64{100 * alpha * (1 - vanished), 100 * alpha * (1 - uncovered), 100 * (1 - alpha)}
	if len(m.estimates)*m.site.cells() >= mostKeptCells {
		clear(m.estimates)
	}
	m.estimates[key] = e
	return e
}

// coverage is the share of all people inside who are covered.
func (e *estimate) coverage() float64 {
	return (1 - e.parts[vanishedPart].share) * (1 - e.parts[uncoveredPart].share)
}

func (e *estimate) is(other *estimate) bool { return e.setting.Equal(other.setting) }

func (m *model) whiten(e *estimate) {
	uncovered := &e.parts[uncoveredPart]
	vanished := &e.parts[vanishedPart]
	leaked := &e.parts[leakedPart]
	if uncovered.shared != nil {
		return
	}
	got := m.coverage.receive(m.coverage.tangent, e.in)
	uncovered.whiten(uncovered.scoredSlopes(got))
	vanished.whiten(vanished.vanishedSlopes(got))
	leaked.whiten(leaked.scoredSlopes(nil))
}

// A spread is a covariance of what the parts add to the PIF. Leakage is independent of the other two.
type spread struct {
	variance [parts]float64
	// coupling is the covariance of the uncovered and the vanished part.
	coupling float64
}

func (s spread) total() float64 {
	return max(0, s.variance[uncoveredPart]+s.variance[vanishedPart]+2*s.coupling+s.variance[leakedPart])
}

// scaled multiplies each part's variance.
func (s spread) scaled(by [parts]float64) spread {
	for part := range s.variance {
		s.variance[part] *= by[part]
	}
	s.coupling *= math.Sqrt(by[uncoveredPart] * by[vanishedPart])
	return s
}

// covariance is the posterior covariance of two settings' parts.
func (m *model) covariance(a, b *estimate) (s spread) {
	m.whiten(a)
	m.whiten(b)
	between := func(i, j int) float64 { return a.weights[i] * b.weights[j] * a.parts[i].covariance(&b.parts[j]) }
	for part := range s.variance {
		s.variance[part] = between(part, part)
	}
	s.coupling = (between(uncoveredPart, vanishedPart) + between(vanishedPart, uncoveredPart)) / 2
	return s
}

// difference is the posterior spread of one setting's PIF less another's.
func (m *model) difference(a, b *estimate) (s spread) {
	first := m.covariance(a, a)
	second := m.covariance(b, b)
	shared := m.covariance(a, b)
	for part := range s.variance {
		s.variance[part] = max(0, first.variance[part]+second.variance[part]-2*shared.variance[part])
	}
	most := math.Sqrt(s.variance[uncoveredPart] * s.variance[vanishedPart])
	s.coupling = max(-most, min(most, first.coupling+second.coupling-2*shared.coupling))
	return s
}

// deviation is the posterior standard deviation of the difference of two settings' PIF.
func (m *model) deviation(a, b *estimate) float64 { return math.Sqrt(m.difference(a, b).total()) }

// noise is the variance of each part of the PIF, as measured at a setting from so many phones and outsiders.
func (m *model) noise(e *estimate, phones, outsiders float64) (noise [parts]float64) {
	uncovered := e.parts[uncoveredPart].share
	vanished := e.parts[vanishedPart].share
	leaked := e.parts[leakedPart].share
	noise[uncoveredPart] = m.coverage.dispersion * uncovered * (1 - uncovered) / phones
	noise[vanishedPart] = m.phonesDispersion() * (1 - vanished) * (1 - vanished) / phones
	if noise[leakedPart] = m.leakage.dispersion * leaked / outsiders; !m.assumed {
		noise[leakedPart] *= 1 - leaked
	}
	for part, weight := range e.weights {
		noise[part] *= weight * weight
	}
	return noise
}

// doubt revises an estimate whose parts have the given variances, as if the model were too sure. What other
// settings say about this one keeps only doubtedTrust of its precision, and its own counts
// keep all of theirs. The results are a shift of the PIF, and a factor on each part's variance.
func (m *model) doubt(e *estimate, s spread, state *State) (shift float64, scale [parts]float64) {
	own := state.fullest(e.setting)
	if own == nil {
		return 0, [parts]float64{1 / doubtedTrust, 1 / doubtedTrust, 1 / doubtedTrust}
	}
	uncovered := own.usualUncovered()
	leaked := own.leaked(state.OutsidersPerHour)
	noise := m.noise(e, uncovered.chances, leaked.chances)
	// The counts give no share of their own for those who have vanished, nor for a part that lacks a cell.
	measured := [parts]float64{uncovered.share(), e.parts[vanishedPart].share, leaked.share()}
	for part, series := range seriesOf {
		var spared float64
		if noise[part] > 0 {
			spared = (1 - doubtedTrust) * min(1, s.variance[part]/noise[part])
		}
		scale[part] = 1 / (doubtedTrust + spared)
		if own.Whole() {
			// A count whose exposure is itself in doubt is no better a witness than the model.
			exposure := m.exposureVariance(series, own, state) * square(e.weights[part]*e.parts[part].share)
			if noise[part] > 0 && !math.IsInf(noise[part], 0) {
				spared *= noise[part] / (noise[part] + exposure)
			}
			shift -= e.weights[part] * (measured[part] - e.parts[part].share) * spared / (doubtedTrust + spared)
		}
	}
	return shift, scale
}

// exposureVariance is that of ln of a record's exposure.
func (m *model) exposureVariance(series rhythm.Series, record *Record, state *State) float64 {
	for i := range state.Records {
		if &state.Records[i] == record {
			return m.exposures[series].Errors.At(i, i)
		}
	}
	return 0
}

func square(x float64) float64 { return x * x }
