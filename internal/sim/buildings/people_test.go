package buildings

import (
	"math"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/testkit"
)

func TestEveryViewIsOfTheSameBuilding(t *testing.T) {
	for seed := range uint64(30) {
		cells := 1 + int(seed%3)
		everyone, err := Draw(Kind{Cells: cells, View: Everyone}, seed)
		testkit.Must(t, err)
		start := everyone.Config.Initial
		truth := everyone.Radio.EraAt(1).Expected(start)
		if floor := everyone.Config.Spec.GetGuard().GetMinCoveragePercent(); floor > truth.Coverage {
			t.Errorf("seed %d starts at %.0f %%, below its floor of %g", seed, truth.Coverage, floor)
		}
		for _, view := range Views() {
			c, err := Draw(Kind{Cells: cells, View: view}, seed)
			testkit.Must(t, err)
			if !c.Config.Initial.Equal(start) || c.Radio.EraAt(1).Expected(start) != truth {
				t.Errorf("seed %d has another start or truth in view %s", seed, view)
			}
			if c.Config.OutsidersPerHour != c.Radio.People.PassersBy.PerHour {
				t.Errorf("seed %d assumes %g outsiders an hour", seed, c.Config.OutsidersPerHour)
			}
			world := c.World(1)
			world.Begin(1)
			r := world.Reports(start, nil)[0]
			hasHistogram := r.GetRsrpDbm() != nil
			wantHistogram := view == Histogram && r.Covered != nil
			if r.GetServedOnly() != (view != Everyone) || hasHistogram != wantHistogram {
				t.Errorf("seed %d, view %s: got %v", seed, view, r)
			}
		}
	}
}

// Histograms help where days differ and phones repeat themselves, so that the number of reports tells little.
func TestHistogramsNeedFewerSwitchesThanBits(t *testing.T) {
	slow(t)
	switches := map[View]int{}
	for _, view := range []View{Served, Histogram} {
		for seed := range uint64(24) {
			c := draw(t, Kind{Cells: 1 + int(seed%3), View: view}, seed)
			result := compare(t, c, sim.Options{Slots: Weeks(6), Runs: 1, Seed: seed}, policy.Default)[0]
			switches[view] += result.Runs[0].Switches
		}
	}
	t.Logf("%d switches with histograms, and %d without", switches[Histogram], switches[Served])
	if switches[Histogram] >= switches[Served] {
		t.Error("the histograms spared none")
	}
}

// A deafWorld's cells say that they have the assigned powers, while the air keeps the initial ones.
type deafWorld struct {
	sim.World
	initial power.Setting
}

func (w deafWorld) Reports(setting, _ power.Setting) []*sonv1.Report {
	reports := w.World.Reports(w.initial, w.initial)
	for k, r := range reports {
		r.AppliedPowerDbm = new(setting[k])
	}
	return reports
}

func TestNoGainIsStatedWherePowerDoesNothing(t *testing.T) {
	slow(t)
	for _, view := range Views() {
		for seed := range uint64(8) {
			c := draw(t, Kind{Cells: 1 + int(seed%3), View: view}, seed)
			deaf := func(seed uint64) sim.World { return deafWorld{c.World(seed), c.Config.Initial} }
			entrants := []sim.Entrant{entrant(t, c, policy.Default)}
			runs, err := sim.Play(t.Context(), c, entrants, sim.Options{Slots: Weeks(4), Runs: 1, Seed: seed, World: deaf})
			testkit.Must(t, err)
			if gain := runs[0][0].Gain; math.Abs(gain.GetValue()) > 1 {
				t.Errorf("view %s, seed %d states a gain of %v", view, seed, gain)
			}
		}
	}
}
