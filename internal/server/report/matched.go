package report

import (
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site/summary"
)

const (
	// z90 is the half-width of a 90 % interval, in standard deviations.
	z90 = 1.645
	// leastDays must have counts, at the initial powers or at others, to show how much days differ.
	leastDays = 3
)

// A stratum is the hours that match: the same hour on the same kind of day, against the same initial powers.
type stratum struct {
	baseline uint32
	weekend  bool
	hour     int
}

// A rate is so many events in so many chances.
type rate struct{ events, chances float64 }

func (r rate) plus(o rate) rate { return rate{r.events + o.events, r.chances + o.chances} }

func (r rate) value() float64 { return r.events / r.chances }

// A series reads one rate from the counts of an hour.
type series func(counts *record.Hours, hour int) rate

func at(byHour []int64, hour int) float64 {
	if hour >= len(byHour) {
		return 0
	}
	return float64(byHour[hour])
}

func uncovered(counts *record.Hours, hour int) rate {
	events := at(counts.GetUncovered(), hour)
	return rate{events, events + at(counts.GetCovered(), hour)}
}

// leaked assumes today's rate of outsiders for all days, so that a change of that key moves both sides alike.
func (s Site) leaked(counts *record.Hours, hour int) rate {
	assumed := s.Spec.GetPif().GetOutsidersPerHour() * hoursOf(int64(at(counts.GetAssumedTime(), hour)))
	return rate{at(counts.GetAttempts(), hour), at(counts.GetOutsiders(), hour) + assumed}
}

// matched sets the counts of some days, away from the initial powers, against all that those have given so far.
// It has no use for served-only counts, whose number differs more from day to day than between settings.
func (s Site) matched(days, soFar []*record.Day) comparison {
	var reports float64
	for _, d := range days {
		reports += reportsOf(d)
	}
	unfit := func(d *record.Day) bool { return d.GetServedOnly() || s.doubts(d) }
	days = slices.DeleteFunc(slices.Clone(days), unfit)
	soFar = slices.DeleteFunc(slices.Clone(soFar), unfit)
	between := func(read series) (d difference, chances float64) {
		away := newSample(days, (*record.Day).GetElsewhere, read)
		home := newSample(days, (*record.Day).GetAtInitial, read)
		return differ(away, newSample(soFar, (*record.Day).GetAtInitial, read)), away.chances + home.chances
	}
	inside, phones := between(uncovered)
	outside, outsiders := between(s.leaked)
	if inside.days < leastDays || outsiders == 0 {
		return comparison{}
	}
	alpha := s.Spec.GetPif().GetAlpha()
	perUncovered, perAttempt := 100*alpha/phones, 100*(1-alpha)/outsiders
	c := comparison{
		basis:    sonv1.ComparisonBasis_COMPARISON_BASIS_COUNTED,
		share:    (phones - inside.unmatched) / reports,
		gain:     -perUncovered*inside.events - perAttempt*outside.events,
		coverage: -100 * inside.events / phones,
		attempts: outside.events,
	}
	if inside.unmatched > inside.matched || outside.unmatched > outside.matched {
		// The hours at the initial powers gain nothing, and must not make up the share for those that might have.
		c.share = min(inside.share(), outside.share())
	}
	deviation := math.Hypot(perUncovered*math.Sqrt(inside.variance), perAttempt*math.Sqrt(outside.variance))
	c.margin = z90*deviation + perUncovered*inside.doubt + perAttempt*outside.doubt
	c.margin += c.doubtOf(1 - phones/reports)
	return c
}

// matchedCounts gives the plain counts, whatever the report's comparison rests on.
func (s Site) matchedCounts(days, soFar []*record.Day) *sonv1.MatchedCounts {
	counts := func(read series) (rate, float64) {
		away := newSample(days, (*record.Day).GetElsewhere, read)
		own, initial, _ := match(away, newSample(soFar, (*record.Day).GetAtInitial, read))
		return own, initial
	}
	inside, initialUncovered := counts(uncovered)
	if inside.chances == 0 {
		return nil
	}
	outside, initialAttempts := counts(s.leaked)
	return &sonv1.MatchedCounts{
		PhoneReports:          int64(inside.chances),
		CoveredPercent:        100 * (1 - inside.value()),
		InitialCoveredPercent: 100 * (1 - initialUncovered/inside.chances),
		Attempts:              int64(outside.events),
		InitialAttempts:       int64(math.Round(initialAttempts)),
	}
}

// A sample is one series at the initial powers, or away from them.
type sample struct {
	days    [][]hourly // those that have any hour
	strata  map[stratum]rate
	chances float64
}

type hourly struct {
	stratum
	rate
}

func newSample(days []*record.Day, side func(*record.Day) *record.Hours, read series) sample {
	const hoursADay = 24
	s := sample{strata: map[stratum]rate{}}
	for _, d := range days {
		if side(d) == nil {
			continue
		}
		var hours []hourly
		weekend := summary.Date(d.GetDate()).Weekend()
		for hour := range hoursADay {
			h := hourly{stratum{d.GetBaseline(), weekend, hour}, read(side(d), hour)}
			if h.chances > 0 {
				hours = append(hours, h)
				s.strata[h.stratum] = s.strata[h.stratum].plus(h.rate)
				s.chances += h.chances
			}
		}
		if hours != nil {
			s.days = append(s.days, hours)
		}
	}
	return s
}
