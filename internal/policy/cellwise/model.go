package cellwise

const (
	// fewUnattributed is the share of attempts that may name no cell, and be spread over
	// those that do. Above it, attempts are modelled for the site as a whole.
	fewUnattributed = 0.1
	// borrowedSlots is the weight of the crowd's dispersion in that of the uncovered counts.
	// A few phones that report again and again show in the first at once, and in the second only now and then.
	borrowedSlots = 100
	// doubtedTrust is the share of the model's precision that is left when it is doubted: half as sure.
	doubtedTrust = 0.25
	// leastGood is the share of chances taken to have gone well, so that the odds stay finite.
	leastGood = 0.02
)

// A model is the posterior of a site's PIF.
type model struct {
	site              *site
	uncovered, leaked *rate
	estimates         map[string]*estimate // only ever looked up
}

func fitModel(site *site, state *State) (*model, error) {
	uncovered, err := fitUncovered(site, state)
	if err != nil {
		return nil, err
	}
	leaked, err := fitLeaked(site, state)
	if err != nil {
		return nil, err
	}
	return &model{site, uncovered, leaked, map[string]*estimate{}}, nil
}

func (m *model) evidence() float64 { return m.uncovered.evidence + m.leaked.evidence }

func fitUncovered(site *site, state *State) (*rate, error) {
	prior, half, cells := learnedPrior(), &state.Coverage, site.cells()
	r := &rate{trendPrior: &prior.uncoveredTrend, scored: cells, floorPrior: &prior.floor, layout: site.layout}
	own, crowd := half.Watch.dispersion(), state.Crowd.dispersion()
	own += max(0, crowd-own) * borrowedSlots / (borrowedSlots + half.Watch.Slots)
	r.addStreams(site.views, half.covariance(&prior.uncovered), own)
	if cells > 1 {
		r.addStreams(site.views, half.covariance(&prior.covered), max(own, crowd))
	}
	return r, r.learn(site, state, half, func(record *Record) (ratio, []float64) {
		counts := make([]float64, 2*cells)
		for cell := range cells {
			counts[cell], counts[cells+cell] = float64(record.Uncovered[cell]), float64(record.Covered[cell])
		}
		return record.uncovered(), counts
	})
}

func fitLeaked(site *site, state *State) (*rate, error) {
	var named, unattributed float64
	for _, record := range state.Records {
		named, unattributed = named+sum(record.Attempts), unattributed+float64(record.Unattributed)
	}
	views := site.views
	if unattributed > fewUnattributed*(named+unattributed) {
		views = []view{siteView(site.cells())}
	}
	prior, half := learnedPrior(), &state.Leakage
	r := &rate{trendPrior: &prior.leakedTrend, scored: len(views)}
	r.addStreams(views, half.covariance(&prior.leaked), half.Watch.dispersion())
	return r, r.learn(site, state, half, func(record *Record) (ratio, []float64) {
		total, named := record.leaked(state.OutsidersPerHour), sum(record.Attempts)
		counts := make([]float64, len(views))
		for i := range counts {
			counts[i] = total.events / float64(len(views))
			if len(views) > 1 && named > 0 {
				counts[i] = total.events * float64(record.Attempts[i]) / named
			}
		}
		return total, counts
	})
}

func (r *rate) addStreams(views []view, c covariance, dispersion float64) {
	for i := range views {
		r.streams = append(r.streams, stream{covariance: c, view: &views[i], dispersion: dispersion})
	}
}

// learn fits a rate to the records, of which read gives the total and each stream's count.
// It leaves the weights in the half, for the next fit to start from.
func (r *rate) learn(site *site, state *State, half *Half, read func(*Record) (ratio, []float64)) error {
	var slots, chances float64
	for i := range state.Records {
		record := &state.Records[i]
		in := site.input(record.Setting, record.ShiftDB, record.Age)
		r.inputs = append(r.inputs, in)
		total, counts := read(record)
		// Dividing a count and its exposure by φ makes its Poisson variance φ times larger. The
		// second factor allows for the noise of the exposure, which is a count too.
		good := max(total.chances-total.events, leastGood*total.chances)
		noisier := 1 + total.events/good/float64(r.scored)
		for k := range r.streams {
			phi := r.streams[k].dispersion * noisier
			r.streams[k].add(in, counts[k]/phi, good/phi)
		}
		slots, chances = slots+float64(record.Slots), chances+total.chances
	}
	r.chancesPerSlot = chances / slots
	if err := r.fit(half.Weights); err != nil {
		return err
	}
	half.Weights = r.weights
	return nil
}
