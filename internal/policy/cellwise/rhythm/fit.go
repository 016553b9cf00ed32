package rhythm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
)

const (
	// A fit moves each scale by at most scaleStep. Their prior is normal, with the deviation scaleDeviation.
	scaleStep, scaleDeviation = 0.7, 1
	// expectedHours is the weight of the dispersion that was expected, beside the hours' own.
	expectedHours = 6
	// mostPersistence bounds the correlation of one hour's noise with the next one's.
	mostPersistence = 0.6
)

// A Fit is one series' rhythm, as the log shows it.
type Fit struct {
	// Totals are by record, and Errors is the covariance of ln of their corrected exposures.
	Totals []Total
	Errors dense.Triangle
	// Dispersion is the variance of a long count, over a Poisson one's.
	Dispersion float64

	*regression
	covariance dense.Triangle // of the weights
}

// Noise is what is expected of a series, beside its rhythm.
type Noise struct {
	Dispersion float64
	// LateDays lets each day of Phones run early or late. A few people who all come late make a quiet
	// morning and a busy evening, which would pass for the doing of a power that changed at noon.
	LateDays bool
}

// Fit fits a series, and brings its profile up to date. It takes each record's past, which the log no longer holds.
func (l Log) Fit(s Series, p *Profile, pasts []Total, noise Noise) (*Fit, error) {
	f := &Fit{regression: newRegression(l, s, p, len(pasts), noise), Dispersion: noise.Dispersion}
	if len(f.hours) == 0 {
		f.correct(pasts, nil)
		return f, nil
	}
	if err := f.solve(); err != nil {
		return nil, err
	}
	f.covariance = f.factor.Inverse(len(f.weights))
	level, average := f.weeklyMean()
	if !dense.Finite(level) {
		return nil, dense.ErrNumerical
	}
	p.Weights = slices.Clone(f.weights[:profileWeights])
	p.Level = level
	f.correct(pasts, average)
	f.measureDispersion()
	f.rescale()
	return f, nil
}

// Factor is the rate at a time against the week's mean, given what that day has shown so far.
func (f *Fit) Factor(at Minute) float64 {
	d := f.designAt(at)
	return math.Exp(d.dot(f.weights) - f.profile.Level)
}

// weeklyMean returns ln of the profile's mean, and its slope in the weights. Coverage is averaged
// over the people, and the other series over the clock.
func (f *Fit) weeklyMean() (level float64, slope []float64) {
	var exposure [hoursPerDay * daysPerWeek]float64
	if f.series == Uncovered {
		for i := range f.hours {
			exposure[f.hours[i].at.hour()%len(exposure)] += f.hours[i].exposure
		}
	} else {
		floats.AddConst(1, exposure[:])
	}
	var total float64
	slope = make([]float64, len(f.weights))
	for hour, x := range exposure {
		d := weekly(halfPast(hour))
		expected := x * math.Exp(d.dot(f.weights))
		d.addTo(slope, expected)
		total += expected
	}
	floats.Scale(1/total, slope)
	return math.Log(total/dense.Sum(exposure[:])) + f.profile.DayVariance(f.series)/2, slope
}

// correct works out the records' totals and their errors, given the slope of the weekly mean.
func (f *Fit) correct(pasts []Total, average []float64) {
	f.Totals = slices.Clone(pasts)
	f.Errors = dense.NewTriangle(len(pasts))
	for i := range f.hours {
		h := &f.hours[i]
		f.Totals[h.record].add(h.trust, h.events, h.exposure, h.rate/math.Exp(f.profile.Level))
	}
	slopes := dense.Matrix(len(pasts), len(average))
	for a, past := range pasts {
		total := f.Totals[a].Corrected
		logged := total - past.Corrected
		if total == 0 {
			continue
		}
		row := f.Errors.Row(a)
		if logged > 0 {
			floats.Scale(logged/total, floats.SubTo(slopes[a], f.designs[a], average))
			spread := f.covariance.Times(slopes[a])
			for b := range row {
				row[b] = dense.Dot(spread, slopes[b])
			}
		}
		row[a] += past.Variance / (total * total)
	}
}

// measureDispersion compares the hours' residuals with the Poisson variance that the fit leaves them.
// Busy hours weigh the most. Noise that lasts into the next hour makes a long count noisier still.
func (f *Fit) measureDispersion() {
	spreads := make([][]float64, len(f.designs))
	for record, mean := range f.designs {
		spreads[record] = f.covariance.Times(mean)
	}
	var squares, products, poisson, expected, expectedSquares, before float64
	for i := range f.hours {
		h := &f.hours[i]
		if h.expected == 0 {
			continue
		}
		spread := spreads[h.record]
		variance := dense.Dot(spread, f.designs[h.record]) - 2*h.dot(spread)
		for _, a := range h.all() {
			for _, b := range h.all() {
				variance += a.times * b.times * f.covariance.At(a.index, b.index)
			}
		}
		leverage := h.expected * (variance/f.dispersion + 1/f.events[h.record])
		residual := h.trust*h.events - h.expected
		// An hour's trusted events have its trust times the variance of as many plain ones.
		residual /= math.Sqrt(h.trust)
		squares += residual * residual
		products += residual * before
		before = residual
		poisson += h.expected * max(0, 1-leverage)
		expected, expectedSquares = expected+h.expected, expectedSquares+h.expected*h.expected
	}
	if expected == 0 {
		return
	}
	prior := expectedHours * expectedSquares / expected
	squares += prior * f.dispersion
	persistence := max(0, min(mostPersistence, products/squares))
	f.Dispersion = squares / (poisson + prior) * (1 + 2*persistence)
}

// rescale takes one step up the marginal likelihood in each effect's scale (MacKay 1992).
func (f *Fit) rescale() {
	pulled := f.prior.Times(f.weights)
	for effect := range effects {
		first := f.starts[effect]
		end := f.starts[effect+1]
		// Determined is the number of weights that the counts decide, and not the prior.
		determined := float64(end - first)
		for i := first; i < end; i++ {
			for j := first; j < end; j++ {
				determined -= f.prior.At(i, j) * f.covariance.At(i, j)
			}
		}
		scale := &f.profile.Scales[effect]
		size := dense.Dot(f.weights[first:end], pulled[first:end])
		const priorPrecision = 1.0 / (scaleDeviation * scaleDeviation)
		step := (size - determined - *scale*priorPrecision) / (size + determined + priorPrecision)
		*scale += max(-scaleStep, min(scaleStep, step))
	}
}

// retire adds one day's rows to their records' pasts.
func (f *Fit) retire(day Log, past func(record int) *Total) {
	totals := make([]Total, len(f.Totals))
	for i := range day {
		if c := day[i].Counts[f.series]; c.Exposure > 0 {
			factor := f.Factor(day[i].middle())
			trust := f.trustAt(factor * math.Exp(f.profile.Level))
			totals[day[i].Record].add(trust, float64(c.Events), float64(c.Exposure), factor)
		}
	}
	for record, t := range totals {
		p := past(record)
		p.Events += t.Events
		p.Raw += t.Raw
		p.Corrected += t.Corrected
		p.Variance += t.Corrected * t.Corrected * f.profile.DayVariance(f.series)
	}
}

// A Total sums up one series over some of a record's slots. Hours that are trusted less count for less in it.
type Total struct {
	Events float64
	// Raw is the exposure as counted, and Corrected in average hours.
	Raw, Corrected float64
	// Variance is what the slots that have left the log add to that of Corrected.
	Variance float64
}

func (t *Total) add(trust, events, exposure, factor float64) {
	t.Events += trust * events
	t.Raw += trust * exposure
	t.Corrected += trust * exposure * factor
}

// Factor is how busy its hours were, against the week's mean.
func (t *Total) Factor() float64 {
	if t.Raw == 0 {
		return 1
	}
	return t.Corrected / t.Raw
}

// Untimed returns the total of slots whose times are not known.
func Untimed(s Series, events, exposure float64) Total {
	deviation := priors[s].untimed * exposure
	return Total{events, exposure, exposure, deviation * deviation}
}
