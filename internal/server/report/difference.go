package report

import "math"

// These are deviations of a rate, as shares of it.
const (
	// leastDayEffect is the least from day to day. A few days can agree by chance.
	leastDayEffect = 0.1
	// seasonEffect is that between the weeks in which the initial powers were measured and those of a report.
	// Footfall and desks change with the months, and no number of days averages that out.
	seasonEffect = 0.1
)

// A difference is the events away from the initial powers, less those that the initial powers would have had.
type difference struct {
	events, variance float64
	// matched and unmatched are the chances in hours that the initial powers were measured in, and in the others.
	matched, unmatched float64
	// doubt is by how much more or less the unmatched hours may have differed.
	doubt float64
	// days is the number of days that the variance was estimated from.
	days int
}

func (d difference) share() float64 { return d.matched / (d.matched + d.unmatched) }

// match sums the hours away whose strata were also measured at home, which is at the initial powers.
// It expects of each the rate that its stratum had there.
func match(away, home sample) (matched rate, expected, unmatched float64) {
	for _, day := range away.days {
		for _, h := range day {
			if initial, found := home.strata[h.stratum]; found {
				matched = matched.plus(h.rate)
				expected += h.chances * initial.value()
			} else {
				unmatched += h.chances
			}
		}
	}
	return matched, expected, unmatched
}

func differ(away, home sample) difference {
	matched, expected, unmatched := match(away, home)
	d := difference{
		events:    matched.events - expected,
		matched:   matched.chances,
		unmatched: unmatched,
		days:      max(len(away.days), len(home.days)),
	}
	if d.matched == 0 {
		return d
	}
	// In the other hours the difference lies between none and that of the matched ones.
	half := d.events * d.unmatched / d.matched / 2
	d.events += half
	d.doubt = math.Abs(half)

	scatter := scatterOf(away, home)
	d.variance = scatter.variance(away, func(h hourly) (weight, expected float64) {
		if _, found := home.strata[h.stratum]; !found {
			return 0, 0
		}
		return 1, h.chances * away.strata[h.stratum].value()
	})
	d.variance += scatter.variance(home, func(h hourly) (weight, expected float64) {
		own, other := home.strata[h.stratum], away.strata[h.stratum]
		// A few hours with no events do not show that the rate is low.
		return other.chances / own.chances, h.chances * max(own.value(), own.plus(other).value())
	})
	d.variance += square(seasonEffect * expected)
	return d
}

// A scatter says how counts vary. Those of an hour have dispersion times their mean as their variance, and all of
// a day's are also scaled by a factor whose variance is dayVariance, as for the weather or for who came in.
type scatter struct{ dispersion, dayVariance float64 }

// scatterOf estimates it from how hours differ from their strata. What different settings do counts as scatter too,
// which only widens the interval.
func scatterOf(samples ...sample) scatter {
	var misfit, freedom, dayMisfit, dayMeans, daySquares float64
	for _, s := range samples {
		for _, day := range s.days {
			var excess, expected float64
			for _, h := range day {
				all := s.strata[h.stratum]
				// An hour lies the nearer to its stratum's rate, the less of that is other days'.
				others := 1 - h.chances/all.chances
				mean := h.chances * all.value()
				if others > 0 && mean > 0 {
					excess += (h.events - mean) / math.Sqrt(others)
					expected += mean
					misfit += square(h.events-mean) / mean
					freedom += others
				}
			}
			dayMisfit += square(excess)
			dayMeans += expected
			daySquares += square(expected)
		}
	}
	s := scatter{dispersion: 1, dayVariance: square(leastDayEffect)}
	if freedom > 0 {
		s.dispersion = max(s.dispersion, misfit/freedom)
		s.dayVariance = max(s.dayVariance, (dayMisfit-s.dispersion*dayMeans)/daySquares)
	}
	return s
}

// variance is that of a weighted sum of a sample's events.
func (s scatter) variance(of sample, term func(hourly) (weight, expected float64)) (variance float64) {
	for _, day := range of.days {
		var sum float64
		for _, h := range day {
			weight, expected := term(h)
			variance += s.dispersion * square(weight) * expected
			sum += weight * expected
		}
		variance += s.dayVariance * square(sum)
	}
	return variance
}

func square(x float64) float64 { return x * x }
