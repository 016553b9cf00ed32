package cellwise

import (
	"math"
	"slices"

	"sond/internal/power"
)

// A model is the posterior of a site's PIF.
type model struct {
	site *site
	exposures
	// assumed is set when most outsiders are assumed, and not counted.
	assumed           bool
	coverage, leakage *rate
	initial           *estimate
	// initialUnknown is set where the site has changed, and has not been at its initial powers since.
	initialUnknown bool
	estimates      map[string]*estimate // only ever looked up
}

// fitAnew fits the rhythm of the counts, and then the model.
func fitAnew(site *site, state *State) (*model, error) {
	exposures, err := state.fitRhythm()
	if err != nil {
		return nil, err
	}
	return fitModel(site, state, exposures)
}

func fitModel(site *site, state *State, exposures exposures) (m *model, err error) {
	m = &model{site: site, exposures: exposures, assumed: state.assumesOutsiders(), estimates: map[string]*estimate{}}
	if m.leakage, err = m.fitLeakage(state); err != nil {
		return nil, err
	}
	if m.coverage, err = m.fitCoverage(state); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *model) evidence() float64 { return m.coverage.evidence + m.leakage.evidence }

func (m *model) newRate(state *State, trend *trendPrior) *rate {
	r := &rate{trendPrior: trend}
	for i := range state.Records {
		record := &state.Records[i]
		r.inputs = append(r.inputs, m.site.input(record.Setting, record.ShiftDB, record.Age))
	}
	return r
}

func (r *rate) addScored(views []view, c covariance) {
	for i := range views {
		g := r.addProcess(&views[i], c)
		g.trended, r.scored = true, append(r.scored, g)
	}
}

// leakageAt is the log odds of leakage with every cell so many bels above the centre power.
func (m *model) leakageAt(bels float64) float64 {
	setting := slices.Repeat(power.Setting{m.site.centerDBm + 10*bels}, m.site.cells())
	return math.Log(m.leakage.predict(m.site.input(setting, 0, 0), nil).odds)
}
