package cellwise

import (
	"math"
	"slices"

	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
)

// bandDispersion is the factor on a histogram's dispersion, as each of its phones is in about that many counts.
const bandDispersion = 5

// smallSite is the number of cells up to which all of a floor is near its outer wall.
const smallSite = 2

// fitCoverage fits the odds that a counted phone is uncovered, by cell,
// and with them all else that the radio model explains.
func (m *model) fitCoverage(state *State) (*rate, error) {
	prior := m.site.Prior
	half := &state.Coverage
	cells := m.site.cells()
	r := m.newRate(state, &prior.uncoveredTrend)
	r.setup = m.radioSetup(state)
	r.dispersion = state.uncoveredDispersion()
	r.response = m.response()
	r.addScored(m.site.views, prior.covariance(&prior.uncovered, half))
	var covered []*poissonGP
	for cell := 0; cell < cells && cells > 1; cell++ {
		covered = append(covered, r.addProcess(&m.site.views[cell], prior.covariance(&prior.covered, half)))
	}
	crowdDispersion := max(r.dispersion, state.Crowd.dispersion())

	precisions := make([]float64, len(state.Records))
	for i := range state.Records {
		record := &state.Records[i]
		total := record.uncovered()
		if total.chances == 0 {
			continue
		}
		good := max(total.chances-total.events, leastGood*total.chances)
		// This allows for the noise of the exposure, which is a count too.
		noisier := 1 + total.events/good/float64(cells)
		precisions[i] = (total.events + 1) / r.dispersion / noisier
		among := radio.Group{Cells: m.site.heard(record.NoPhones), Pass: radio.Covered}
		for cell := range cells {
			if silent(record.NoPhones, cell) {
				continue
			}
			counts := &record.Cells[cell]
			own := m.site.only(cell)
			r.scored[cell].add(r.inputs[i], observation{
				record:   i,
				count:    counts.Uncovered,
				exposure: good * m.exposures[rhythm.Uncovered].Totals[i].Factor(),
				pull:     1,
				of:       radio.Group{Cells: own, Pass: r.setup.Counted, Fail: radio.Covered},
				among:    among,
			}, r.dispersion*noisier)
			if covered != nil {
				covered[cell].add(r.inputs[i], observation{
					record:   i,
					count:    counts.Covered,
					exposure: good,
					of:       radio.Group{Cells: own, Pass: radio.Covered},
					among:    among,
				}, crowdDispersion*noisier)
			}
		}
	}
	if r.setup.Histograms {
		m.addBands(r, state, bandDispersion*crowdDispersion)
	}
	if state.ServedOnly {
		r.staying = m.addStaying(r, state)
	}
	r.exposureErrors = factorErrors(m.exposures[rhythm.Uncovered].Errors, precisions)
	if err := r.fit(half); err != nil || r.staying == nil {
		return r, err
	}
	return r, r.staying.weigh(r, priorOutlooks(r.setup.Histograms))
}

// radioSetup expects a weak macro cell where much leaks, as both come of the same contest.
func (m *model) radioSetup(state *State) *radio.Setup {
	prior := m.site.Prior
	setup := &radio.Setup{
		Plan:      m.site.plan,
		Prior:     prior.radio,
		CenterDBm: m.site.centerDBm,
		Counted:   radio.Everyone,
		Rule:      state.Rule,
	}
	if state.ServedOnly {
		setup.Counted = radio.Served
	}
	setup.Histograms = slices.ContainsFunc(state.Records, func(r Record) bool {
		return slices.ContainsFunc(r.Cells, func(c CellCounts) bool { return c.Bands != [measures]Bands{} })
	})
	leaked := m.leakageAt(0)
	setup.Mean[radio.MacroLevel] += prior.macroByLeakage * (leaked - prior.leakedTrend.mean[constantTerm])
	size := max(0, math.Log(float64(m.site.cells())/smallSite))
	setup.Mean[radio.MacroLevel] += prior.macroBySize * size
	for _, parameter := range []int{radio.MacroLevel, radio.MacroFading, radio.Handover, radio.ServedSINR} {
		setup.Deviation[parameter] *= math.Exp(prior.doubtBySize * size)
	}
	return setup
}

// response tells from the leakage whether the power does anything. Without this, a cell whose writes do not
// reach the air would be credited with phones that the radio model expects it to win, and that no count denies.
func (m *model) response() float64 {
	// Leakage that rises by deaf in log odds for each bel is taken for none, and a rise of sound for the usual one.
	const deaf, sound, leastSpanBels = 0.2, 0.6, 0.3
	var low, high float64
	for _, in := range m.leakage.inputs {
		low = min(low, in.meanBels)
		high = max(high, in.meanBels)
	}
	if high-low < leastSpanBels {
		return 1
	}
	rise := (m.leakageAt(high) - m.leakageAt(low)) / (high - low)
	return max(0, min(1, (rise-deaf)/(sound-deaf)))
}

// addBands adds, for each cell and each cut of its histograms,
// the odds that a phone which passed the cut before fails this one.
func (m *model) addBands(r *rate, state *State, dispersion float64) {
	c := m.site.Prior.covariance(&m.site.Prior.bands, &state.Coverage)
	for cell := range m.site.cells() {
		own := m.site.only(cell)
		for measure, first := range [measures]radio.Test{sinrMeasure: radio.FirstSINR, rsrpMeasure: radio.FirstRSRP} {
			var processes [radio.Cuts]*poissonGP
			for cut := range processes {
				processes[cut] = r.addProcess(&m.site.views[cell], c)
			}
			for i := range state.Records {
				bands := &state.Records[i].Cells[cell].Bands[measure]
				passed := r.setup.Counted
				left := bands.Total
				for cut, g := range processes {
					if state.Records[i].Uncut[measure][cut] || left == 0 {
						continue
					}
					test := first + radio.Test(cut)
					above := bands.Total - bands.Below[cut]
					count := max(0, left-above)
					exposure := above + startingCount*dispersion
					g.add(r.inputs[i], observation{
						record:   i,
						count:    count,
						exposure: exposure,
						of:       radio.Group{Cells: own, Pass: passed, Fail: test},
						among:    radio.Group{Cells: own, Pass: test},
					}, dispersion*(1+count/exposure))
					passed, left = test, above
				}
			}
		}
	}
}

// only weighs one cell. The result is shared.
func (s *site) only(cell int) []float64 { return s.oneHot[s.cells()-1-cell:][:s.cells()] }

// heard weighs every cell that is not silent.
func (s *site) heard(silence []bool) []float64 {
	weights := make([]float64, s.cells())
	for cell := range weights {
		if !silent(silence, cell) {
			weights[cell] = 1
		}
	}
	return weights
}
