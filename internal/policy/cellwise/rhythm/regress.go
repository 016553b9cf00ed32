package rhythm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
)

const (
	// Newton's method ends when a step would lower χ² by less than smallGain.
	// Its steps are bounded, as it overshoots on empty hours.
	mostSteps, smallGain, longestStep = 12, 0.5, 2
	// holidayDegrees is the degrees of freedom of the days' Student t distribution, whose tails hold the holidays.
	holidayDegrees = 4
	// levelSteps is the deviation of the mean of 24 hours' weights, in steps from hour to hour.
	levelSteps = 5
	// comingAndGoing is how much noisier a nearly empty hour's phones are than a full one's. It is
	// chance who is in at such an hour, and each of them then reports for hours.
	comingAndGoing = 5
)

// An hour is a row, as one series sees it.
type hour struct {
	design
	record           int
	at               Minute
	events, exposure float64
	// At the present weights, rate is exp of its effects, and trust is the factor on its events and
	// exposure. Expected is its share of its record's trusted events.
	rate, trust, expected float64
}

// A regression is a Poisson regression of the hours on the effects, with a free level for each record.
// Those levels are profiled out, which leaves a multinomial likelihood for each record.
type regression struct {
	series     Series
	profile    *Profile
	dispersion float64
	hours      []hour
	// starts[e] is the index of an effect's first weight, and the last is their number.
	starts [effects + 1]int
	// days and weeks are the numbers of those that have a weight.
	days, weeks []int
	weights     []float64

	// By record: its trusted events, its trusted exposure times the rate, and the mean of its hours' designs.
	events, corrected []float64
	designs           [][]float64

	// busy is the rate at which the average event happens.
	busy float64

	// prior is the weights' prior precision, and factor the Cholesky factor of their posterior one.
	prior, factor dense.Triangle
}

func newRegression(log Log, s Series, p *Profile, records int, noise Noise) *regression {
	r := &regression{
		series:     s,
		profile:    p,
		dispersion: noise.Dispersion,
		hours:      make([]hour, 0, len(log)),
		events:     make([]float64, records),
		corrected:  make([]float64, records),
	}
	for i := range log {
		if c := log[i].Counts[s]; c.Exposure > 0 {
			h := hour{
				record:   int(log[i].Record),
				at:       log[i].middle(),
				events:   float64(c.Events),
				exposure: float64(c.Exposure),
			}
			r.hours = append(r.hours, h)
			r.days = append(r.days, h.at.Day())
		}
	}
	slices.Sort(r.days)
	r.days = slices.Compact(r.days)
	for _, day := range r.days {
		r.weeks = append(r.weeks, day/daysPerWeek)
	}
	r.weeks = slices.Compact(r.weeks)
	weeksAt := profileWeights + len(r.days)
	lateAt := weeksAt + len(r.weeks)
	r.starts = [...]int{0, weekendAt, weekdayAt, profileWeights, weeksAt, lateAt, lateAt}
	if noise.LateDays {
		r.starts[effects] += len(r.days)
	}
	for i := range r.hours {
		r.hours[i].design = r.designAt(r.hours[i].at)
	}
	r.weights = make([]float64, r.starts[effects])
	r.designs = dense.Matrix(records, r.starts[effects])
	copy(r.weights, p.Weights)
	return r
}

// designAt adds a time's own day and week to the weekly profile, if they have been seen.
func (r *regression) designAt(at Minute) design {
	d := weekly(at)
	if i, seen := slices.BinarySearch(r.days, at.Day()); seen {
		d.add(r.starts[dayEffect]+i, 1)
		if late := r.starts[lateEffect] + i; late < r.starts[effects] {
			d.add(late, lateness(at))
		}
	}
	if i, seen := slices.BinarySearch(r.weeks, at.Day()/daysPerWeek); seen {
		d.add(r.starts[weekEffect]+i, 1)
	}
	return d
}

// solve finds the weights' posterior mode.
func (r *regression) solve() error {
	for step := 1; ; step++ {
		r.expect()
		slope, err := r.expand()
		if err != nil {
			return err
		}
		r.factor.Solve(slope)
		gain := dense.Dot(slope, slope)
		r.factor.SolveTransposed(slope)
		floats.AddScaled(r.weights, min(1, longestStep/floats.Norm(slope, math.Inf(1))), slope)
		if gain < smallGain || step == mostSteps {
			r.expect()
			return nil
		}
	}
}

// expect shares each record's events among its hours.
func (r *regression) expect() {
	var sum, squares float64
	for i := range r.hours {
		h := &r.hours[i]
		h.rate = math.Exp(h.dot(r.weights))
		sum += h.exposure * h.rate
		squares += h.exposure * h.rate * h.rate
	}
	r.busy = squares / sum
	clear(r.events)
	clear(r.corrected)
	for i := range r.hours {
		h := &r.hours[i]
		h.trust = r.trustAt(h.rate)
		h.expected = h.trust * h.exposure * h.rate
		r.events[h.record] += h.trust * h.events
		r.corrected[h.record] += h.expected
	}
	for _, mean := range r.designs {
		clear(mean)
	}
	for i := range r.hours {
		h := &r.hours[i]
		share := h.expected / r.corrected[h.record]
		h.addTo(r.designs[h.record], share)
		h.expected = share * r.events[h.record]
	}
}

func (r *regression) trustAt(rate float64) float64 {
	if r.series != Phones {
		return 1
	}
	absent := max(0, 1-rate/r.busy)
	return 1 / (1 + comingAndGoing*absent*absent)
}

// expand factorizes the log posterior's curvature, and returns its slope.
func (r *regression) expand() (slope []float64, err error) {
	r.setPrior()
	slope = r.prior.Times(r.weights)
	floats.Scale(-1, slope)
	r.factor = append(r.factor[:0], r.prior...)
	for i := range r.hours {
		h := &r.hours[i]
		h.addTo(slope, (h.trust*h.events-h.expected)/r.dispersion)
		for _, a := range h.all() {
			row := r.factor.Row(a.index)
			for _, b := range h.all() {
				if b.index <= a.index {
					row[b.index] += a.times * b.times * h.expected / r.dispersion
				}
			}
		}
	}
	for record, mean := range r.designs {
		r.factor.AddOuter(-r.events[record]/r.dispersion, mean)
	}
	_, err = r.factor.Factorize(len(r.weights))
	return slope, err
}

// setPrior makes the hours a random walk around the clock, and all other weights independent.
func (r *regression) setPrior() {
	if r.prior == nil {
		r.prior = dense.NewTriangle(len(r.weights))
	}
	for effect := range effects {
		deviation := r.profile.deviation(r.series, effect)
		precision := 1 / (deviation * deviation)
		first := r.starts[effect]
		for i := first; i < r.starts[effect+1]; i++ {
			switch effect {
			case hourEffect, weekendEffect:
				next := first + (i-first+1)%hoursPerDay
				r.prior.Row(i)[i] = precision * (2 + 1.0/(hoursPerDay*levelSteps*levelSteps))
				r.prior.Row(max(i, next))[min(i, next)] = -precision
			case dayEffect:
				surprise := r.weights[i] * r.weights[i] * precision
				r.prior.Row(i)[i] = precision * (holidayDegrees + 1) / (holidayDegrees + surprise)
			default:
				r.prior.Row(i)[i] = precision
			}
		}
	}
}
