package demo

import (
	"log/slog"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
)

func quiet(slots int64, seed uint64) Options {
	return Options{Slots: slots, Seed: seed, Log: slog.New(slog.DiscardHandler), Progress: func(int64) {}}
}

// The simulator's figures are the daemon's: over gRPC and a store, a site takes the very same trajectory.
// With people, that also shows that the daemon gets every histogram, and believes the simulator's time of day.
func TestTheDaemonAndTheSimulatorAgree(t *testing.T) {
	const slots, seed = 300, 5
	for _, name := range []string{"shop", "clinic"} {
		t.Run(name, func(t *testing.T) {
			text, err := scenario.Example(name)
			testkit.Must(t, err)
			c, err := sim.Parse(name, strings.Replace(text, "  counters:\n", "  counters:\n    loss_chance: 0.05\n", 1))
			testkit.Must(t, err)

			got, err := Run(t.Context(), c, quiet(slots, seed))
			testkit.Must(t, err)
			entrants := []sim.Entrant{{Config: c.Config}}
			want, err := sim.Play(t.Context(), c, entrants, sim.Options{Slots: slots, Runs: 1, Seed: seed})
			testkit.Must(t, err)

			diff := cmp.Diff(want[0][0], got, cmpopts.IgnoreFields(sim.Trajectory{}, "Spent"), protocmp.Transform())
			if diff != "" || len(got.Spans) < 3 {
				t.Errorf("with %d spans:\n%s", len(got.Spans), diff)
			}
		})
	}
}

// The clinic's cells cannot hear whom they lose. The truth is from every phone.
func TestTheClinicGainsFromServedOnlyCountsAndSaysHowMuch(t *testing.T) {
	const (
		fourWeeks = 4 * 7 * 96
		// These are in PIF.
		allowedGap, allowedGainError = 1.5, 2
		allowedHarm                  = 0.05
	)
	c, err := sim.Builtin("clinic")
	testkit.Must(t, err)
	trajectory, err := Run(t.Context(), c, quiet(fourWeeks, 1))
	testkit.Must(t, err)
	size := sim.Options{Slots: fourWeeks, Runs: 1}
	judged, err := sim.Judge(t.Context(), c, []string{"default"}, [][]sim.Trajectory{{trajectory}}, size)
	testkit.Must(t, err)

	v := judged.Results[0].Runs[0]
	if best := judged.OptimumAt(fourWeeks); v.TrueGain <= 0 || v.FinalPIF < best.PIF-allowedGap {
		t.Errorf("it gains %.2f and ends at PIF %.2f, where the best is %.2f", v.TrueGain, v.FinalPIF, best.PIF)
	}
	if math.Abs(v.GainError) > allowedGainError {
		t.Errorf("it states a gain of %.2f, for a true %.2f", v.StatedGain, v.TrueGain)
	}
	if v.Harm > allowedHarm {
		t.Errorf("%.1f %% of people's time was spent with too little coverage", 100*v.Harm)
	}
}
