package buildings

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/sim"
	"sond/internal/site"
	"sond/internal/testkit"
)

func draw(tb testing.TB, kind Kind, seed uint64) *sim.Case {
	tb.Helper()
	c, err := Draw(kind, seed)
	testkit.Must(tb, err)
	return c
}

func edited(tb testing.TB, c *sim.Case, edit func(*sonv1.Site)) *sim.Case {
	tb.Helper()
	c, err := c.With(edit)
	testkit.Must(tb, err)
	return c
}

func entrant(tb testing.TB, c *sim.Case, name string) sim.Entrant {
	tb.Helper()
	e, err := c.Entrant(name)
	testkit.Must(tb, err)
	return e
}

func submit(tb testing.TB, s *site.Site, reports []*sonv1.Report) {
	tb.Helper()
	_, err := s.Submit(time.Time{}, reports, site.AllOrNone, nil)
	testkit.Must(tb, err)
}

func compare(tb testing.TB, c *sim.Case, o sim.Options, policies ...string) []*sim.Result {
	var entrants []sim.Entrant
	for _, name := range policies {
		entrants = append(entrants, entrant(tb, c, name))
	}
	comparison, err := sim.Compare(tb.Context(), c, entrants, o)
	testkit.Must(tb, err)
	return comparison.Results
}

func slow(t *testing.T) {
	if testing.Short() {
		t.Skip("this takes minutes under the race detector")
	}
}

func TestTheDefaultLosesLittleExplainsItselfAndRaisesNoFalseAlarm(t *testing.T) {
	slow(t)
	const slots, runs = 2000, 4
	var loss, paperLoss, alarms, held, total float64
	for seed := range uint64(16) {
		r := compare(t, draw(t, Kind{Cells: 1 + int(seed%4)}, seed), sim.Options{Slots: slots, Runs: runs, Seed: seed}, policy.Default, "cbpa-sc")
		loss, paperLoss = loss+r[0].NetLoss().Value, paperLoss+r[1].NetLoss().Value
		for _, v := range r[0].Runs {
			if total, alarms = total+1, alarms+float64(v.Alarms); v.GainHeld {
				held++
			}
		}
	}
	t.Logf("loss %.2f of CBPA-SC's; %g alarms in %g slots; %g of %g intervals held", loss/paperLoss, alarms, total*slots, held, total)
	// Of 64 intervals that each hold nine times in ten, 51 to 63 do in all but one sample in a hundred.
	if loss > paperLoss/4 || alarms >= total*slots/10_000 || held < 51 || held > 63 {
		t.Error("that misses a target")
	}
}

func TestTheDefaultFollowsAChangeAndOutgrowsAWrongPlan(t *testing.T) {
	slow(t)
	o := sim.Options{Slots: 2000, Runs: 2, Seed: 1}
	changing := draw(t, Kind{Cells: 2, RadioKeys: []string{"changes: [{slot: 1001, macro_db: 10}]"}}, 3)
	calm, other := draw(t, Kind{Cells: 2}, 3), draw(t, Kind{Cells: 2}, 4)
	misled := edited(t, calm, func(s *sonv1.Site) { s.Policy.Prior = sim.Prior(calm.Config, other.Scenario) })
	for c, alarms := range map[*sim.Case]int64{changing: 1, misled: 0} {
		best := sim.NewOracle(c, o.Slots).OptimumAt(o.Slots)
		for _, v := range compare(t, c, o, policy.Default)[0].Runs {
			if v.Alarms != alarms || best.PIF-v.FinalPIF > 0.1 {
				t.Errorf("got %+v, want %d alarms and PIF %.2f", v, alarms, best.PIF)
			}
		}
	}
}

func TestTheRightPlanSparesLoss(t *testing.T) {
	slow(t)
	var with, without float64
	for seed := range uint64(6) {
		c, o := draw(t, Kind{Cells: 2}, seed), sim.Options{Slots: 500, Runs: 4, Seed: seed}
		informed := edited(t, c, func(s *sonv1.Site) { s.Policy.Prior = sim.Prior(c.Config, c.Scenario) })
		with, without = with+compare(t, informed, o, policy.Default)[0].NetLoss().Value, without+compare(t, c, o, policy.Default)[0].NetLoss().Value
	}
	if t.Logf("%.0f with the plans, and %.0f without", with, without); with > 0.85*without {
		t.Error("the plans hardly helped")
	}
}

// A meter runs a site as the controller does, and measures what that costs.
type meter struct {
	spent, deciding time.Duration
	decisions       int
	stored          int // the most bytes that the site had, but for its history
	site            *site.Site
}

func measure(tb testing.TB, c *sim.Case, name string, slots int64, seed uint64) (m meter) {
	s, world := site.New(site.Command{}, entrant(tb, c, name).Config), c.World(seed)
	tallies, hold := map[string]int{}, s.Status().GetHoldSlots()
	m.site = s
	for s.Slot() <= slots {
		reports := reportsOf(world, s)
		began := time.Now()
		submit(tb, s, reports)
		took := time.Since(began)
		change, status := s.TakeChange(), s.Status()
		snapshot, err := proto.Marshal(&record.Snapshot{State: change.State, PolicyModel: change.Model})
		testkit.Must(tb, err)
		size := len(snapshot)
		for _, t := range change.Tallies {
			tallies[power.Setting(t.GetSettingDbm()).Key()] = proto.Size(t)
		}
		if m.spent += time.Since(began); hold == 1 {
			m.deciding, m.decisions = m.deciding+took, m.decisions+1
		}
		for _, bytes := range tallies {
			size += bytes
		}
		hold, m.stored = status.GetHoldSlots(), max(m.stored, size)
	}
	return m
}

// BenchmarkCost sets the default policy beside CBPA on four cells in a chain, which have 149 settings, and beside itself on 16.
func BenchmarkCost(b *testing.B) {
	const slots = 3000
	var fours, sixteens []*sim.Case
	for seed := range uint64(3) {
		chain := edited(b, draw(b, Kind{Cells: 4}, seed), func(s *sonv1.Site) { s.Cells[2].Neighbors = nil })
		fours, sixteens = append(fours, chain), append(sixteens, draw(b, Kind{Cells: 16}, seed))
	}
	var sums [3]meter
	seed := uint64(0)
	for ; b.Loop(); seed++ {
		for i := range fours {
			for j, m := range []meter{measure(b, fours[i], policy.Default, slots, seed), measure(b, fours[i], "cbpa", slots, seed), measure(b, sixteens[i], policy.Default, slots, seed)} {
				sums[j] = meter{sums[j].spent + m.spent, sums[j].deciding + m.deciding, sums[j].decisions + m.decisions, max(sums[j].stored, m.stored), nil}
			}
		}
	}
	decision := func(m meter) float64 { return m.deciding.Seconds() / float64(m.decisions) }
	b.ReportMetric(float64(sums[0].spent.Nanoseconds())/float64(slots*3*seed), "ns/op")
	b.ReportMetric(sums[0].spent.Seconds()/sums[1].spent.Seconds(), "times-cbpa")
	b.ReportMetric(float64(sums[0].stored)/1024, "KiB")
	b.ReportMetric(1000*decision(sums[0]), "ms/decision-4")
	b.ReportMetric(decision(sums[2])/decision(sums[0]), "times-for-16")
}

// BenchmarkLongRun sets 100,000 slots beside 3,000, on a site whose macro cell changes every 10,000.
func BenchmarkLongRun(b *testing.B) {
	changes := "changes: ["
	for i, db := range slices.Repeat([]string{"8", "-5", "-3"}, 3) {
		changes += "{slot: " + strconv.Itoa(i+1) + "0000, macro_db: " + db + "}, "
	}
	for name, cells := range map[string]int{"4-cells": 4, "16-cells": 16} {
		b.Run(name, func(b *testing.B) {
			c := draw(b, Kind{Cells: cells, RadioKeys: []string{changes + "]"}}, 1)
			for b.Loop() {
				short, long := measure(b, c, policy.Default, 3000, 1), measure(b, c, policy.Default, 100_000, 1)
				b.ReportMetric(long.spent.Seconds()/100_000/(short.spent.Seconds()/3000), "times-the-slot")
				b.ReportMetric(float64(long.stored)/1024, "KiB")
			}
		})
	}
}

// BenchmarkLargest sets a decision and a belief on a site of 128 cells and 512 levels beside a decision on 16 cells.
func BenchmarkLargest(b *testing.B) {
	const slots = 40
	largest := edited(b, draw(b, Kind{Cells: 128, StepDB: 0.1}, 1), func(s *sonv1.Site) { s.Power.MinDbm = new(-31.1) })
	sixteen := draw(b, Kind{Cells: 16}, 1)
	for b.Loop() {
		large, small := measure(b, largest, policy.Default, slots, 1), measure(b, sixteen, policy.Default, slots, 1)
		decision := large.deciding.Seconds() / float64(large.decisions)
		b.ReportMetric(decision, "s/decision")
		b.ReportMetric(decision/(small.deciding.Seconds()/float64(small.decisions)), "times-16-cells")
		began := time.Now()
		_, err := large.site.Believer()(b.Context())
		testkit.Must(b, err)
		b.ReportMetric(time.Since(began).Seconds(), "s/belief")
	}
}
