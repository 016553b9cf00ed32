package cellwise

import (
	"cmp"
	"slices"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/power"
)

// A Prediction is the PIF that a survey or a floor plan expects of a setting.
type Prediction struct {
	Setting power.Setting
	PIF     float64
}

const (
	// mostLeads is the number of a forecast's best settings that every decision weighs.
	mostLeads = 8
	// usualMiss is the error, in PIF, that a forecast is taken to have before any is measured.
	usualMiss = 0.5
)

// A forecast holds the predictions that suit the grid.
type forecast struct {
	settings []power.Setting // best first
	pifs     map[string]float64
}

func newForecast(problem Problem) *forecast {
	f := &forecast{pifs: map[string]float64{}}
	for _, p := range problem.Forecast {
		if problem.Grid.Allows(p.Setting) && dense.Finite(p.PIF) {
			f.settings = append(f.settings, p.Setting)
			f.pifs[p.Setting.Key()] = p.PIF
		}
	}
	slices.SortFunc(f.settings, func(a, b power.Setting) int {
		return cmp.Or(cmp.Compare(f.pifs[b.Key()], f.pifs[a.Key()]), slices.Compare(a, b))
	})
	return f
}

func (f *forecast) leads() []power.Setting { return f.settings[:min(len(f.settings), mostLeads)] }

func (f *forecast) nearest(to power.Setting) power.Setting {
	return slices.MinFunc(f.settings, func(a, b power.Setting) int {
		return cmp.Compare(a.Distance(to), b.Distance(to))
	})
}

// An advice is a forecast as judged against the measurements. Only its differences
// count, so a forecast that is too high or too low everywhere is as good as a true one.
type advice struct {
	pifs map[string]float64
	// level is what it would say of the leader, and variance that of its errors.
	level, variance float64
}

// judge compares the forecast with the model at the predictions nearest to the measured settings.
func (f *forecast) judge(m *model, state *State, leader *estimate) advice {
	if len(f.settings) == 0 {
		return advice{}
	}
	miss := func(e *estimate) float64 { return f.pifs[e.setting.Key()] - e.pif }
	anchor := m.at(f.nearest(leader.setting))
	seen := []*estimate{anchor}
	var squares, noises []float64
	for _, r := range state.Records {
		if e := m.at(f.nearest(r.Setting)); !slices.ContainsFunc(seen, e.is) {
			d := miss(e) - miss(anchor)
			noise := m.deviation(e, anchor)
			seen = append(seen, e)
			squares = append(squares, d*d)
			noises = append(noises, noise*noise)
		}
	}
	away := m.deviation(anchor, leader)
	return advice{pifs: f.pifs, level: leader.pif + miss(anchor), variance: missVariance(squares, noises) + away*away}
}

// missVariance estimates the variance v of a forecast's errors from squared misses, each of which
// has the variance v + its noise. It iterates the likelihood's equation, with usualMiss as one more miss.
func missVariance(squares, noises []float64) float64 {
	const rounds = 5
	// From above, as a small v would weigh the large misses of a wrong forecast too little to grow.
	v := slices.Max(append([]float64{usualMiss * usualMiss}, squares...))
	for range rounds {
		sum, weights := usualMiss*usualMiss, 1.0
		for i, noise := range noises {
			w := v * v / ((v + noise) * (v + noise))
			sum += w * max(0, squares[i]-noise)
			weights += w
		}
		v = sum / weights
	}
	return v
}

// doubted returns the advice as it would be if the forecast were less sure than it seems,
// however well it has done so far.
func (a advice) doubted() advice {
	a.variance = max(a.variance, usualMiss*usualMiss) / doubtedTrust
	return a
}

// revise treats the forecast as one more noisy measurement of a try's gain over the leader.
func (a advice) revise(setting power.Setting, t try) try {
	if a.pifs == nil {
		return t
	}
	expected, ok := a.pifs[setting.Key()]
	if !ok {
		return t
	}
	left := a.variance / (a.variance + t.spread.total())
	t.gain = left*t.gain + (1-left)*(expected-a.level)
	t.spread = t.spread.scaled([parts]float64{left, left, left})
	return t
}
