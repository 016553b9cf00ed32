// Package report works out what a site has gained over its initial powers, from its daily summaries.
//
// A site seldom goes back to those powers, so what they would have done is never simply counted. There are two ways to
// know it: the counts that they gave in matching hours, in matched.go, and the policy's model, in modelled.go.
// A report takes the one with the narrower interval, and says which. The method is in docs/report.md.
package report

import (
	"maps"
	"math"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site/summary"
)

const (
	// leastCompared is the share of the phones' reports that a comparison must take in to speak for all of them.
	leastCompared = 0.5
	// leastDoubt is about what one level of power changes, in PIF.
	leastDoubt = 3
)

// A Site is one as it is today.
type Site struct {
	Spec   *sonv1.Site
	Status *sonv1.SiteStatus
}

// A comparison is what some days gained over the initial powers.
type comparison struct {
	basis sonv1.ComparisonBasis
	// share is that of the phones' reports which it takes in.
	share float64
	// gain is in PIF, and margin is half the width of its 90 % interval.
	gain, margin float64
	// coverage, in points, and attempts are the days' own less those of the initial powers, unless unsplit is set.
	coverage, attempts float64
	unsplit            bool
}

func (c comparison) fair() bool { return c.share >= leastCompared }

// doubtOf is what a share of the reports that were left out adds to the margin. They may have gained nothing,
// or twice as much, and at least leastDoubt more or less than the others.
func (c comparison) doubtOf(leftOut float64) float64 {
	return leftOut * max(leastDoubt, math.Abs(c.gain))
}

// unchanged is the comparison of days that were spent at the initial powers.
var unchanged = comparison{basis: sonv1.ComparisonBasis_COMPARISON_BASIS_COUNTED, share: 1}

// Report sums up a span. It takes all of the site's days, as earlier ones may have measured the initial powers.
func (s Site) Report(span Span, all []*record.Day) *sonv1.SiteReport {
	byDate := map[summary.Date][]*record.Day{}
	var days, soFar []*record.Day
	for _, d := range all {
		date := summary.Date(d.GetDate())
		if span.holds(date) {
			days = append(days, d)
			byDate[date] = append(byDate[date], d)
		}
		if date <= span.Last {
			soFar = append(soFar, d)
		}
	}
	c := s.compare(days, soFar)
	r := &sonv1.SiteReport{
		Name:             s.Spec.GetName(),
		Labels:           s.Spec.GetLabels(),
		FirstDate:        span.First.String(),
		LastDate:         span.Last.String(),
		Total:            s.figures(days, c),
		CoverageBasis:    coverageBasis(days),
		ComparedPercent:  100 * c.share,
		FaultHoursByKind: faultHours(days),
		Matched:          s.matchedCounts(days, soFar),
	}
	if floor := s.Spec.GetGuard().GetMinCoveragePercent(); floor > 0 {
		r.FloorPercent = &floor
	}
	if c.fair() {
		r.ComparisonBasis = c.basis
	}
	if len(days) > 0 {
		r.BaselineHours = hoursOf(days[len(days)-1].GetBaselineTime())
	}
	for _, date := range slices.Sorted(maps.Keys(byDate)) {
		r.Days = append(r.Days, &sonv1.DayFigures{Date: date.String(), Figures: s.dayFigures(byDate[date])})
	}
	addDaysDown(r, span, all)
	r.Finding, r.Summary = s.finding(r, days)
	return r
}

func (s Site) compare(days, soFar []*record.Day) comparison {
	if len(days) > 0 && keptInitial(days) {
		return unchanged
	}
	modelled, matched := s.modelled(days), s.matched(days, soFar)
	if modelled.fair() && matched.fair() {
		if matched.margin < modelled.margin {
			return matched
		}
		return modelled
	}
	if matched.share > modelled.share {
		return matched
	}
	return modelled
}

// dayFigures has only the model to compare by, as one day's counts are too few to match.
// A date has several records if the clock was set back.
func (s Site) dayFigures(records []*record.Day) *sonv1.Figures {
	// An empty building has no gain. Were it zero, a fleet's mean would fall on every Sunday.
	occupied := slices.ContainsFunc(records, func(d *record.Day) bool { return reportsOf(d) > 0 })
	if occupied && keptInitial(records) {
		return s.figures(records, unchanged)
	}
	return s.figures(records, s.modelled(records))
}

func keptInitial(days []*record.Day) bool {
	return !slices.ContainsFunc(days, func(d *record.Day) bool { return d.GetInitialTime() < d.GetTime() })
}

// doubts reports whether a day's reports claimed to count every phone, on a site whose cells are now known or seen to
// count only those that they serve. Such counts look the better the darker the building gets.
func (s Site) doubts(d *record.Day) bool {
	vanish := func(w *sonv1.Warning) bool { return w.GetKind() == sonv1.WarningKind_WARNING_KIND_PHONES_VANISH }
	servedOnly := s.Status.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
	return !d.GetServedOnly() && reportsOf(d) > 0 && (servedOnly || slices.ContainsFunc(s.Status.GetWarnings(), vanish))
}

func reportsOf(d *record.Day) float64 { return float64(d.GetCovered() + d.GetUncovered()) }

func hoursOf(milliseconds int64) float64 {
	return float64(milliseconds) / float64(time.Hour.Milliseconds())
}

func (s Site) figures(days []*record.Day, c comparison) *sonv1.Figures {
	f := &sonv1.Figures{CoveragePercent: s.coverage(days)}
	for _, d := range days {
		f.Hours += hoursOf(d.GetTime())
		f.CountedHours += hoursOf(d.GetCountedTime())
		f.InitialHours += hoursOf(d.GetInitialTime())
		f.FaultHours += hoursOf(d.GetFaultTime())
		f.Switches += d.GetSwitches()
		f.PhoneReports += d.GetCovered() + d.GetUncovered()
		f.CoveredReports += d.GetCovered()
		f.Attempts += d.GetAttempts()
		if d.BelowFloorTime != nil {
			f.BelowFloorHours = new(f.GetBelowFloorHours() + hoursOf(d.GetBelowFloorTime()))
		}
	}
	if !c.fair() {
		return f
	}
	f.Gain = &sonv1.Interval{Value: c.gain, Low: c.gain - c.margin, High: c.gain + c.margin}
	if c.unsplit {
		return f
	}
	f.InitialAttempts = new(max(0, f.GetAttempts()-int64(math.Round(c.attempts))))
	if f.CoveragePercent != nil {
		f.InitialCoveragePercent = new(min(100, max(0, f.GetCoveragePercent()-c.coverage)))
	}
	return f
}

// coverage is nil unless most of the reports are of days on which the people whom they leave out are known.
func (s Site) coverage(days []*record.Day) *float64 {
	var covered, people, known, reports float64
	for _, d := range days {
		reports += reportsOf(d)
		model := d.GetModelled()
		switch {
		case s.doubts(d), d.GetServedOnly() && model.GetReports() == 0:
			continue
		case d.GetServedOnly():
			people += reportsOf(d) * model.GetPeople() / model.GetReports()
		default:
			people += reportsOf(d)
		}
		covered += float64(d.GetCovered())
		known += reportsOf(d)
	}
	if people == 0 || known < leastCompared*reports {
		return nil
	}
	return new(100 * covered / people)
}

func coverageBasis(days []*record.Day) (basis sonv1.CoverageBasis) {
	for _, d := range days {
		switch {
		case reportsOf(d) == 0:
		case d.GetServedOnly():
			return sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
		default:
			basis = sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED
		}
	}
	return basis
}

func faultHours(days []*record.Day) map[string]float64 {
	hours := map[string]float64{}
	for _, d := range days {
		for _, f := range d.GetFaults() {
			hours[f.GetKind()] += hoursOf(f.GetTime())
		}
	}
	return hours
}

// addDaysDown adds the days of the span that have no summary, as the controller was down for all of them.
func addDaysDown(r *sonv1.SiteReport, span Span, all []*record.Day) {
	const hoursADay = 24
	for _, d := range all {
		first := max(span.First, summary.Date(d.GetDate()-d.GetDaysDown()))
		last := min(span.Last, summary.Date(d.GetDate()-1))
		if first <= last {
			hours := hoursADay * float64(last-first+1)
			r.Total.Hours += hours
			r.Total.FaultHours += hours
			r.FaultHoursByKind[summary.ControllerDown] += hours
		}
	}
}
