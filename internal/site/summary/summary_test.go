package summary_test

import (
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/site/guard"
	"sond/internal/site/sitetest"
	"sond/internal/site/summary"
	"sond/internal/testkit"
)

// A diary runs a site with slots of an hour, and keeps its days.
type diary struct {
	*site.Site
	t     *testing.T
	now   time.Time
	ended []*record.Day
	today *record.Day
}

func start(t *testing.T, at string, guards *sonv1.GuardConfig) *diary {
	spec := sitetest.Timed(sitetest.Spec("s", "fixed"), "1h", "1m")
	spec.Guard = guards
	config, err := site.Configure(spec)
	testkit.Must(t, err)
	now, err := time.Parse(time.DateTime, at)
	testkit.Must(t, err)
	return &diary{Site: site.New(site.Command{Time: now}, config), t: t, now: now}
}

// play closes some slots. An edit may change each report, and says whether it is sent.
func (d *diary) play(slots int, edit func(*sonv1.Report) bool) {
	for range slots {
		var sent []*sonv1.Report
		for _, r := range sitetest.Reports(d.Assignment()) {
			if edit == nil || edit(r) {
				sent = append(sent, r)
			}
		}
		d.now = d.now.Add(time.Hour)
		if sent != nil {
			_, err := d.Submit(d.now, sent, site.AllOrNone, nil)
			testkit.Must(d.t, err)
		}
		d.Advance(d.now.Add(time.Minute))
	}
}

func (d *diary) days() []*record.Day {
	if change := d.TakeChange(); change != nil {
		d.ended = append(d.ended, change.Days...)
		d.today = change.State.GetToday().GetDay()
	}
	return append(d.ended, d.today)
}

func hours(milliseconds int64) float64 {
	return (time.Duration(milliseconds) * time.Millisecond).Hours()
}

func TestADayIsThatOfTheSitesZoneThoughSummerTimeEnds(t *testing.T) {
	d := start(t, "2026-10-23 22:00:00", &sonv1.GuardConfig{TimeZone: "Europe/Berlin"})
	d.play(24+25+1, nil)
	want := map[string]float64{"2026-10-24": 24, "2026-10-25": 25, "2026-10-26": 1}
	days := d.days()
	for _, day := range days {
		length := want[summary.Date(day.GetDate()).String()]
		reports := float64(day.GetCovered() + day.GetUncovered())
		if len(days) != len(want) || hours(day.GetTime()) != length || reports != 1000*length {
			t.Errorf("one of %d days is %v", len(days), day)
		}
		if day.GetInitialTime() != day.GetTime() || day.GetCountedTime() != day.GetTime() || day.GetFaultTime() > 0 {
			t.Errorf("a quiet day at the initial powers is %v", day)
		}
	}
}

func TestADateStartsOnItselfWhereSummerTimeSkipsMidnight(t *testing.T) {
	zone, err := guard.Zone("America/Santiago")
	testkit.Must(t, err)
	date := summary.DateOf(time.Date(2024, time.September, 8, 12, 0, 0, 0, zone))
	if got := date.Start(zone).Format(time.DateTime); got != "2024-09-08 01:00:00" || !date.Weekend() {
		t.Errorf("that Sunday starts at %s", got)
	}
}

func TestFaultsAreTimedByTheirKind(t *testing.T) {
	d := start(t, "2026-11-02 00:00:00", nil)
	d.play(2, nil)
	d.play(3, func(*sonv1.Report) bool { return false })
	d.play(1, func(r *sonv1.Report) bool {
		r.Faults = []*sonv1.Fault{{Kind: sonv1.FaultKind_FAULT_KIND_WRITE_FAILED}}
		return true
	})
	d.play(2, func(r *sonv1.Report) bool { // An empty building is no fault.
		*r.Covered = 0
		*r.Uncovered = 0
		return true
	})
	day := d.days()[0]
	want := map[string]float64{"missing_report": 3, "write_failed": 1}
	for _, f := range day.GetFaults() {
		if hours(f.GetTime()) != want[f.GetKind()] {
			t.Errorf("it has %v", f)
		}
	}
	if len(day.GetFaults()) != len(want) || hours(day.GetFaultTime()) != 4 || hours(day.GetCountedTime()) != 5 {
		t.Errorf("the day is %v", day)
	}
}

func TestTheTimeBelowAFloorIsUnknownWithoutOne(t *testing.T) {
	dark := func(r *sonv1.Report) bool {
		*r.Covered = 100
		*r.Uncovered = 400
		return true
	}
	guarded := start(t, "2026-11-02 00:00:00", &sonv1.GuardConfig{MinCoveragePercent: new(60.0)})
	unguarded := start(t, "2026-11-02 00:00:00", nil)
	for _, d := range []*diary{guarded, unguarded} {
		d.play(5, nil)
		d.play(3, dark)
	}
	if day := guarded.days()[0]; hours(day.GetBelowFloorTime()) != 3 {
		t.Errorf("with a floor, the day is %v", day)
	}
	if day := unguarded.days()[0]; day.BelowFloorTime != nil {
		t.Errorf("with none, the day is %v", day)
	}
}

func TestAPinIsASwitchAndLeavesTheInitialPowers(t *testing.T) {
	d := start(t, "2026-11-02 00:00:00", nil)
	d.play(2, nil)
	testkit.Must(t, d.Pin(site.Command{Time: d.now.Add(time.Minute)}, "a", new(10.0)))
	d.play(3, nil)
	day := d.days()[0]
	home, away := day.GetAtInitial().GetCovered(), day.GetElsewhere().GetCovered()
	if day.GetSwitches() != 1 || hours(day.GetInitialTime()) != 2 || len(home) != 2 || len(away) != 5 || away[1] != 0 {
		t.Errorf("the day is %v", day)
	}
}

func TestACellOutOfServiceIsNoFaultAndNoChangeOfPower(t *testing.T) {
	d := start(t, "2026-11-02 00:00:00", nil)
	d.play(2, nil)
	testkit.Must(t, d.TakeOut(site.Command{Time: d.now.Add(time.Minute)}, "b"))
	d.play(5, func(r *sonv1.Report) bool { return r.GetCell() != "b" })
	day := d.days()[0]
	if day.GetFaultTime() > 0 || day.GetInitialTime() != day.GetTime() || hours(day.GetCountedTime()) < 6 {
		t.Errorf("the day is %v", day)
	}
}

func TestAYearsOutageTakesOnlyTwoDaysRoom(t *testing.T) {
	d := start(t, "2026-11-02 00:00:00", nil)
	d.play(6, nil)
	d.Advance(d.now.AddDate(1, 0, 0))
	days := d.days()
	if len(days) != 2 || hours(days[0].GetFaultTime()) != 18 || days[1].GetDaysDown() != 364 {
		t.Errorf("its days are %v", days)
	}
}
