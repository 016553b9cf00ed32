package report_test

import (
	"math"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/server/report"
	"sond/internal/site/summary"
)

var (
	monday = summary.DateOf(time.Date(2026, time.November, 2, 0, 0, 0, 0, time.UTC))
	shop   = report.Site{Spec: &sonv1.Site{Name: "shop", Pif: &sonv1.PifConfig{Alpha: new(0.7)}}}
)

// An hour has 1,000 phones' reports and as many passers-by, unless it is empty.
type hour struct{ uncovered, attempts int64 }

type hourly map[int]hour

func (hs hourly) addTo(day *record.Day) *record.Hours {
	list := func() []int64 { return make([]int64, 24) }
	counts := &record.Hours{Covered: list(), Uncovered: list(), Attempts: list(), Outsiders: list()}
	for at, h := range hs {
		counts.Covered[at] = 1000 - h.uncovered
		counts.Uncovered[at] = h.uncovered
		counts.Attempts[at] = h.attempts
		counts.Outsiders[at] = 1000
		day.Covered += 1000 - h.uncovered
		day.Uncovered += h.uncovered
		day.Attempts += h.attempts
		day.Outsiders += 1000
		day.Time += time.Hour.Milliseconds()
	}
	return counts
}

// workweek returns five like days from a Monday, with some hours at the initial powers and some elsewhere.
func workweek(week int, home, away hourly) (days []*record.Day) {
	for weekday := range 5 {
		day := &record.Day{Date: int32(monday) + int32(7*week+weekday)}
		day.AtInitial = home.addTo(day)
		day.InitialTime = day.GetTime()
		day.Elsewhere = away.addTo(day)
		days = append(days, day)
	}
	return days
}

// secondWeek reports on the days that follow a week at the initial powers.
func secondWeek(before hourly, days []*record.Day) *sonv1.SiteReport {
	return shop.Report(report.Span{First: monday + 7, Last: monday + 13}, append(workweek(0, before, nil), days...))
}

func near(got, want float64) bool { return math.Abs(got-want) < 1e-9 }

func TestAGainIsThatOfTheCountsInMatchingHours(t *testing.T) {
	r := secondWeek(hourly{9: {200, 100}, 17: {400, 300}}, workweek(1, nil, hourly{9: {100, 50}, 17: {300, 150}}))
	f := r.GetTotal()
	if !near(f.GetCoveragePercent(), 80) || !near(f.GetInitialCoveragePercent(), 70) ||
		f.GetAttempts() != 1000 || f.GetInitialAttempts() != 2000 || !near(f.GetGain().GetValue(), 0.7*10+0.3*10) {
		t.Errorf("the figures are %v", f)
	}
	counted := r.GetComparisonBasis() == sonv1.ComparisonBasis_COMPARISON_BASIS_COUNTED
	if r.GetFinding() != sonv1.Finding_FINDING_GAIN || !counted ||
		len(r.GetDays()) != 5 || r.GetComparedPercent() != 100 {
		t.Errorf("the report is %v", r)
	}
}

func TestBeingAwayOnlyInEasyHoursGainsNothing(t *testing.T) {
	easy, hard := hour{50, 10}, hour{500, 400}
	r := secondWeek(hourly{9: easy, 17: hard}, workweek(1, nil, hourly{9: easy}))
	if f := r.GetTotal(); !near(f.GetGain().GetValue(), 0) || !near(f.GetInitialCoveragePercent(), 95) {
		t.Errorf("the figures are %v", f)
	}
}

func TestAQuieterSeasonIsNoGainHoweverManyItsDays(t *testing.T) {
	var days []*record.Day
	for week := range 10 {
		days = append(days, workweek(week, hourly{9: {0, 500}}, nil)...)
		days = append(days, workweek(10+week, nil, hourly{9: {0, 430}})...)
	}
	r := shop.Report(report.Span{First: monday + 70, Last: monday + 140}, days)
	if r.GetTotal().GetGain().GetValue() < 2 || r.GetFinding() != sonv1.Finding_FINDING_CANNOT_TELL {
		t.Errorf("%s %v", r.GetSummary(), r.GetTotal())
	}
}

func TestAReportSaysWhatTheDataAllow(t *testing.T) {
	before, better := hourly{9: {200, 100}}, hourly{9: {50, 10}}
	each := func(days []*record.Day, edit func(*record.Day)) []*record.Day {
		for _, d := range days {
			edit(d)
		}
		return days
	}
	modelled := func(gain, margin float64) []*record.Day {
		return each(workweek(1, nil, better), func(d *record.Day) {
			d.ServedOnly = true
			d.BaselineTime = (8 * time.Hour).Milliseconds()
			d.Modelled = &record.Modelled{Reports: 1000, People: 1250, Gain: 1250 * gain, Margin: 1250 * margin}
		})
	}
	for name, c := range map[string]struct {
		days           []*record.Day
		finding, words string
	}{
		"no days":   {nil, "no_data", "No slot closed"},
		"no change": {workweek(1, before, nil), "unchanged", "kept its initial powers"},
		"worse":     {workweek(1, nil, hourly{9: {400, 300}}), "loss", "did worse"},
		"the same":  {workweek(1, nil, before), "cannot_tell", "whether the site did better or worse"},
		"other hours": {
			workweek(1, nil, hourly{9: {50, 10}, 10: {50, 10}, 11: {50, 10}}), "cannot_tell", "only 33 % of the phones",
		},
		"a weekend": {
			each(workweek(1, nil, better)[:2], func(d *record.Day) { d.Date += 5 }), "cannot_tell", "in matching hours",
		},
		"after a lasting change": {
			each(workweek(1, nil, better), func(d *record.Day) { d.Baseline++ }), "cannot_tell", "in matching hours",
		},
		"served-only counts": {
			each(workweek(1, nil, better), func(d *record.Day) { d.ServedOnly = true }), "cannot_tell", "no model",
		},
		"a model that has hardly seen the initial powers": {
			each(modelled(15, 9), func(d *record.Day) { d.BaselineTime /= 4 }), "cannot_tell",
			"under 4 hours with people inside. Unless they have been since, run 'sond revert shop'",
		},
		"a model that is sure":   {modelled(5, 2), "gain", "did better"},
		"a model that is unsure": {modelled(5, 6), "cannot_tell", "whether"},
		"a hair better":          {modelled(0.6, 0.3), "cannot_tell", "too small to matter"},
	} {
		r := secondWeek(before, c.days)
		if sonv1.Word(r.GetFinding()) != c.finding || !strings.Contains(r.GetSummary(), c.words) {
			t.Errorf("%s: %s: %s", name, r.GetFinding(), r.GetSummary())
		}
	}
	// 950 are covered of 1,000 reports, but a fifth of the people made none.
	r := secondWeek(before, modelled(5, 2))
	if !near(r.GetTotal().GetCoveragePercent(), 76) ||
		r.GetCoverageBasis() != sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED {
		t.Errorf("with phones that vanish, the report is %v", r)
	}
}

func TestADayWithNobodyInsideHasNoGain(t *testing.T) {
	sunday := &record.Day{Date: int32(monday) + 13, Time: 1, InitialTime: 1}
	days := secondWeek(nil, append(workweek(1, hourly{9: {}}, nil), sunday)).GetDays()
	if days[4].GetFigures().GetGain() == nil || days[5].GetFigures().GetGain() != nil {
		t.Errorf("Friday is %v, and Sunday %v", days[4], days[5])
	}
}

func TestDaysOnWhichTheControllerWasDownAreAFault(t *testing.T) {
	after := &record.Day{Date: int32(monday) + 20, DaysDown: 10}
	r := secondWeek(hourly{9: {}}, []*record.Day{after})
	if got := r.GetFaultHoursByKind()["controller_down"]; got != 4*24 || r.GetTotal().GetFaultHours() != got {
		t.Errorf("the report is %v", r)
	}
}

func TestASpanEndsOnTheSitesOwnToday(t *testing.T) {
	now := time.Date(2026, time.November, 30, 20, 0, 0, 0, time.UTC)
	east := report.Site{Spec: &sonv1.Site{Guard: &sonv1.GuardConfig{TimeZone: "Pacific/Auckland"}}}
	for _, c := range []struct{ first, last, want string }{
		{"", "", "2026-11-02 2026-12-01"},
		{"2026-01-01", "", "2026-01-01 2026-12-01"},
		{"", "2026-03-01", "2026-01-31 2026-03-01"},
		{"2026-02-30", "", `first_date: "2026-02-30" is not a date such as 2026-11-30`},
		{"2026-02-02", "2026-02-01", "last_date: 2026-02-01 is before the first day, 2026-02-02"},
	} {
		span, err := east.Span(&sonv1.GetSiteReportRequest{FirstDate: c.first, LastDate: c.last}, now)
		got := span.First.String() + " " + span.Last.String()
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%q to %q: got %s", c.first, c.last, got)
		}
	}
}

func TestNoRevertIsAdvisedThatTheLimitsWouldStop(t *testing.T) {
	capped := report.Site{Spec: &sonv1.Site{Name: "shop", Cells: []*sonv1.Cell{
		{Name: "a", InitialPowerDbm: new(20.0), CapDbm: new(10.0)},
		{Name: "b", InitialPowerDbm: new(20.0), MaxDbm: new(20.0)},
	}}}
	days := workweek(0, nil, hourly{9: {50, 10}})
	for _, d := range days {
		d.ServedOnly = true
		d.Modelled = &record.Modelled{Reports: 1000, People: 1250}
	}
	got := capped.Report(report.Span{First: monday, Last: monday + 6}, days).GetSummary()
	if !strings.Contains(got, "keep a from the initial power") || strings.Contains(got, "revert") {
		t.Error(got)
	}
}
