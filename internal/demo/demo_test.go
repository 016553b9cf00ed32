package demo

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
)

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

			got, err := Run(t.Context(), c, Options{
				Slots:    slots,
				Seed:     seed,
				Log:      slog.New(slog.DiscardHandler),
				Progress: func(int64) {},
			})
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
