package cellwise

import (
	"math"

	"sond/internal/pif"
	"sond/internal/power"
)

// An estimate is the model's posterior at one setting.
type estimate struct {
	setting           power.Setting
	pif               float64
	uncovered, leaked outlook
}

func (m *model) at(setting power.Setting) *estimate {
	key := setting.Key()
	if e := m.estimates[key]; e != nil {
		return e
	}
	in := m.site.input(setting, 0, 0)
	e := &estimate{setting: setting, uncovered: m.uncovered.predict(in), leaked: m.leaked.predict(in)}
	e.pif = pif.Score{Coverage: 100 * (1 - e.uncovered.share), Leakage: 100 * e.leaked.share}.PIF(m.site.Alpha)
	m.estimates[key] = e
	return e
}

// weigh turns the variances of the two shares into one of the PIF.
func (m *model) weigh(uncovered, leaked float64) float64 {
	a, b := 100*m.site.Alpha, 100*(1-m.site.Alpha)
	return a*a*uncovered + b*b*leaked
}

// covariance is the posterior covariance of two settings' PIF.
func (m *model) covariance(a, b *estimate) float64 {
	return m.weigh(m.uncovered.covariance(&a.uncovered, &b.uncovered), m.leaked.covariance(&a.leaked, &b.leaked))
}

// deviation is the posterior standard deviation of the difference of two settings' PIF.
func (m *model) deviation(a, b *estimate) float64 {
	return math.Sqrt(max(0, m.covariance(a, a)+m.covariance(b, b)-2*m.covariance(a, b)))
}

// noise is the variance of the PIF measured at a setting from so many phones and outsiders.
func (m *model) noise(e *estimate, phones, outsiders float64) float64 {
	variance := func(r *rate, share float64) float64 { return r.streams[0].dispersion * share * (1 - share) }
	return m.weigh(variance(m.uncovered, e.uncovered.share)/phones, variance(m.leaked, e.leaked.share)/outsiders)
}

// doubt revises an estimate with the given variance, as if the model were too sure. What other
// settings say about this one keeps only doubtedTrust of its precision, and its own counts
// keep all of theirs. The results are a shift of the PIF, and a factor on its variance.
func (m *model) doubt(e *estimate, variance float64, state *State) (shift, scale float64) {
	own := state.find(e.setting)
	if own == nil {
		return 0, 1 / doubtedTrust
	}
	spared := 1 - doubtedTrust
	if noise := m.noise(e, own.uncovered().chances, own.leaked(state.OutsidersPerHour).chances); variance < noise {
		spared *= variance / noise
	}
	miss := own.score(state.OutsidersPerHour).PIF(m.site.Alpha) - e.pif
	return miss * spared / (doubtedTrust + spared), 1 / (doubtedTrust + spared)
}
