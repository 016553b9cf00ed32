package sim

import (
	"context"
	"errors"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
)

func builtin(tb testing.TB, name string) *Case {
	tb.Helper()
	c, err := Builtin(name)
	testkit.Must(tb, err)
	return c
}

func compare(tb testing.TB, c *Case, o Options, policies ...string) []*Result {
	tb.Helper()
	var entrants []Entrant
	for _, name := range policies {
		e, err := c.Entrant(name)
		testkit.Must(tb, err)
		entrants = append(entrants, e)
	}
	result, err := Compare(tb.Context(), c, entrants, o)
	testkit.Must(tb, err)
	return result.Results
}

func TestTheSeedAloneDecidesTheResult(t *testing.T) {
	c := builtin(t, "shop")
	ignoreTime := cmpopts.IgnoreFields(Result{}, "SlotTime")
	on := func(cores int, seed uint64) []*Result {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		return compare(t, c, Options{Slots: 200, Runs: 3, Seed: seed}, Policies()...)
	}
	one := on(1, 1)
	if diff := cmp.Diff(one, on(7, 1), ignoreTime); diff != "" || cmp.Equal(one, on(1, 2), ignoreTime) {
		t.Errorf("the cores mattered, or the seed did not:\n%s", diff)
	}
}

func TestJudgingATrajectoryAcrossAChange(t *testing.T) {
	c := builtin(t, "shop")
	oracle := NewOracle(c, 2000)
	low := power.Setting{-10, -10}
	before := oracle.OptimumAt(1500)
	after := oracle.OptimumAt(1501)
	v, loss := oracle.judge(Trajectory{
		Spans:    []Span{{low, 10}, {before.Setting, 1590}, {after.Setting, 400}},
		Believed: before.Setting,
	})
	want := Verdict{
		NetLoss: 10*(before.PIF-oracle.PIF(low, 1)) + 100*(after.PIF-oracle.PIF(before.Setting, 1501)) +
			0.2*(low.Travel(before.Setting)+before.Setting.Travel(after.Setting)),
		Switches: 2, FinalPIF: oracle.PIF(before.Setting, 2000), Converged: 11, Dips: 10, Harm: 10.0 / 2000,
		Final: c.Radio.EraAt(2000).Expected(before.Setting), Reconverged: []float64{101},
		TrueGain:  oracle.PIF(before.Setting, 2000) - oracle.PIF(c.Config.Initial, 2000),
		GainError: oracle.PIF(c.Config.Initial, 2000) - oracle.PIF(before.Setting, 2000),
	}
	if diff := cmp.Diff(want, v, cmpopts.EquateApprox(1e-9, 0)); diff != "" || len(loss) != 2000 ||
		before.Setting.Equal(after.Setting) {
		t.Errorf("over %d slots:\n%s", len(loss), diff)
	}
}

func TestAResultGivesItsWorstRunAndItsStatedGains(t *testing.T) {
	c := builtin(t, "office")
	oracle := NewOracle(c, 100)
	best := oracle.OptimumAt(1)
	gain := best.PIF - oracle.PIF(c.Config.Initial, 1)
	// Each run waits at the initial powers, and then goes to the best.
	run := func(wait int64, stated *sonv1.Interval) Trajectory {
		spans := []Span{{c.Config.Initial, wait}, {best.Setting, 100 - wait}}
		return Trajectory{Spans: spans, Believed: best.Setting, Gain: stated}
	}
	stuck := Trajectory{Spans: []Span{{c.Config.Initial, 100}}, Believed: c.Config.Initial}
	r := oracle.sumUp("some", []Trajectory{
		run(1, &sonv1.Interval{Value: gain + 4, Low: gain + 3, High: gain + 5}),
		run(10, &sonv1.Interval{Value: gain - 1, Low: gain - 2, High: gain + 1}),
		stuck,
	}, 100)

	cost := c.Config.Cost.Between(c.Config.Initial, best.Setting)
	stated, held := r.GainsStated()
	for name, pair := range map[string][2]float64{
		"mean loss":      {r.NetLoss().Value, (111*gain + 2*cost) / 3},
		"geometric loss": {r.GeometricLoss(), math.Cbrt((gain + cost) * (10*gain + cost) * 100 * gain)},
		"worst loss":     {r.WorstLoss(), 100 * gain},
		"worst PIF":      {r.WorstFinalPIF(), best.PIF - gain},
		"true gain":      {r.TrueGain().Value, 2 * gain / 3},
		"stated gain":    {r.StatedGain().Value, (2*gain + 3) / 3},
		"gain error":     {r.GainError().Value, 5.0 / 3},
		"gains stated":   {float64(stated), 2},
		"gains held":     {float64(held), 1},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-9 {
			t.Errorf("the %s is %g, want %g", name, pair[0], pair[1])
		}
	}
}

func TestHarmIsInPeoplesTime(t *testing.T) {
	const slotsADay = 96
	c := builtin(t, "clinic")
	oracle := NewOracle(c, 7*slotsADay)
	dark := power.Setting{-10, -10, -10}
	harmOn := func(day int64) float64 {
		spans := []Span{
			{c.Config.Initial, day * slotsADay}, {dark, slotsADay}, {c.Config.Initial, (6 - day) * slotsADay},
		}
		v, _ := oracle.judge(Trajectory{Spans: spans, Believed: c.Config.Initial})
		return v.Harm
	}
	// The clinic's shares sum to 12.9 on a weekday, and to 4.8 on each day of the weekend.
	const week = 5*12.9 + 2*4.8
	const tuesday, saturday = 1, 5
	if got := harmOn(tuesday); math.Abs(got-12.9/week) > 1e-9 {
		t.Errorf("a dark Tuesday is %g of people's time", got)
	}
	if got := harmOn(saturday); math.Abs(got-4.8/week) > 1e-9 {
		t.Errorf("a dark Saturday is %g of people's time", got)
	}
}

func TestASiteThatMisjudgesItsRadioGetsANote(t *testing.T) {
	clinic, err := scenario.Example("clinic")
	testkit.Must(t, err)
	for want, edit := range map[string]*strings.Replacer{
		"takes its leakage for 3 times the truth": strings.NewReplacer("outsiders_per_hour: 300",
			"outsiders_per_hour: 100"),
		"these cells hear every phone": strings.NewReplacer(
			"served_only: true", "served_only: false", "pif: {", "pif: {served_only: true, "),
	} {
		c, err := Parse("clinic", edit.Replace(clinic))
		testkit.Must(t, err)
		if len(c.Notes) != 1 || !strings.Contains(c.Notes[0], want) {
			t.Errorf("got %q, want %q", c.Notes, want)
		}
	}
}

func TestTheViewOfEveryoneDropsTheSitesServedOnly(t *testing.T) {
	s, err := scenario.Builtin("clinic")
	testkit.Must(t, err)
	s.Site.Pif.ServedOnly = true
	testkit.Must(t, s.SetView(scenario.Everyone))
	c, err := NewCase(s)
	testkit.Must(t, err)
	if c.Config.Spec.GetPif().GetServedOnly() || len(c.Notes) > 0 {
		t.Errorf("the site has %v, and the notes %q", c.Config.Spec.GetPif(), c.Notes)
	}
}

func TestAShortRunAtTheOptimumHasConverged(t *testing.T) {
	oracle := NewOracle(builtin(t, "office"), 5)
	atOptimum := Trajectory{
		Spans:    []Span{{oracle.OptimumAt(1).Setting, 5}},
		Believed: oracle.Config.Initial,
	}
	if v, _ := oracle.judge(atOptimum); v.Converged != 1 {
		t.Errorf("got %+v", v)
	}
}

func TestAFloorPlanAsPriorStartsAtTheOptimumAndSparesTheWorstSettings(t *testing.T) {
	flat := builtin(t, "office")
	informed, err := flat.With(func(s *sonv1.Site) {
		s.Policy.Name = "cbpa"
		s.Policy.Prior = Prior(flat.Config, flat.Scenario)
	})
	testkit.Must(t, err)
	trajectories, err := Play(t.Context(), flat, []Entrant{{"cbpa", informed.Config}},
		Options{Slots: 500, Runs: 1, Seed: 1})
	testkit.Must(t, err)
	oracle := NewOracle(flat, 500)
	for i, span := range trajectories[0][0].Spans {
		// Five deviations of the prior are 7.5 PIF.
		if gap := oracle.OptimumAt(1).PIF - oracle.PIF(span.Setting, 1); gap > 7.5 || i == 0 && gap > ConvergedGap {
			t.Errorf("setting %d is %v, which is %.1f short", i+1, span.Setting, gap)
		}
	}
}

func TestListenFollowsTheMacroSignal(t *testing.T) {
	// The cell is 127.3 m from the macro cell, behind one wall, and must reach 10 m with 10 dB to spare.
	want := 40 - (15.3 + 37.6*math.Log10(math.Hypot(88, 92)) + 20) + (38.46 + 20) + 10
	if got := builtin(t, "warehouse-1").listen()[0]; math.Abs(got-want) > 0.05 {
		t.Errorf("got %g dBm, want %g", got, want)
	}
}

func TestMargin(t *testing.T) {
	// Student's t for two degrees of freedom is 4.303.
	if got := MeanOf([]float64{1, 2, 3}); got.Value != 2 || math.Abs(got.Margin-4.303/math.Sqrt(3)) > 1e-3 {
		t.Errorf("got %+v", got)
	}
}

func TestAnInterruptedSimulationStops(t *testing.T) {
	c := builtin(t, "office")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o := Options{Slots: maxSlots, Runs: 10, Progress: func(int64, int64) { cancel() }}
	if _, err := Play(ctx, c, []Entrant{{"own", c.Config}}, o); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// Few of this warehouse's settings meet the floor, and several just miss it, so one may pass by luck and fail later.
func TestASiteThatHasMetItsFloorIsNeverLeftBelowIt(t *testing.T) {
	const floor = 80.0
	c, err := builtin(t, "warehouse-4").With(func(s *sonv1.Site) {
		s.Guard = &sonv1.GuardConfig{MaxStepDb: new(5.0), MinCoveragePercent: new(floor)}
	})
	testkit.Must(t, err)
	runs, err := Play(t.Context(), c, []Entrant{{Config: c.Config}}, Options{Slots: 300, Runs: 32, Seed: 1})
	testkit.Must(t, err)
	for i, run := range runs[0] {
		// A shortfall of under a point takes longer than this to be sure of.
		if coverage := c.Radio.EraAt(1).Expected(run.Last()).Coverage; coverage < floor-1 {
			t.Errorf("run %d ends at %v, with %.1f %% covered", i, run.Last(), coverage)
		}
	}
}
