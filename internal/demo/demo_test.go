package demo

import (
	"log/slog"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/sim"
	"sond/internal/sim/scenario"
)

// The simulator's figures are the daemon's: over gRPC and a store, a site takes the very same trajectory.
func TestTheDaemonAndTheSimulatorAgree(t *testing.T) {
	s, err := scenario.Builtin("shop")
	if err != nil {
		t.Fatal(err)
	}
	c, err := sim.NewCase(s)
	if err != nil {
		t.Fatal(err)
	}
	got, err := Run(t.Context(), c, Options{Slots: 300, Seed: 5, Log: slog.New(slog.DiscardHandler), Progress: func(int64) {}})
	if err != nil {
		t.Fatal(err)
	}
	want, err := sim.Play(t.Context(), c, []sim.Entrant{{Config: c.Config}}, sim.Options{Slots: 300, Runs: 1, Seed: 5})
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want[0][0], got, cmpopts.IgnoreFields(sim.Trajectory{}, "Spent"), protocmp.Transform()); diff != "" || len(got.Spans) < 3 {
		t.Errorf("with %d spans:\n%s", len(got.Spans), diff)
	}
}
