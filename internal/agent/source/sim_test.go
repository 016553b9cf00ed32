package source

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/power"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
)

func clinicWard(t *testing.T, servedOnly *bool) (*scenario.Scenario, *Sim) {
	t.Helper()
	clinic, err := scenario.Builtin("clinic")
	testkit.Must(t, err)
	ward := NewSim(clinic, 2, 7)
	ward.servedOnly = servedOnly
	return clinic, ward
}

func TestASimulatedCellCountsWhatTheSimulatorDoes(t *testing.T) {
	const mondayAtTen = 41
	window := Window{Slot: mondayAtTen, PowersDBm: map[string]float64{"reception": -5, "surgery": -10, "ward": -10}}
	for _, claim := range []*bool{nil, new(false)} {
		clinic, ward := clinicWard(t, claim)
		got, err := ward.Collect(t.Context(), window)
		testkit.Must(t, err)

		world := clinic.World(7)
		world.Begin(mondayAtTen)
		want := world.Reports(power.Setting{-5, -10, -10}, nil)[2]
		want.ServedOnly = claim == nil
		if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
			t.Error(diff)
		}
		if got.RsrpDbm == nil || got.Cqi == nil || *got.Covered == 0 {
			t.Errorf("got %+v, want covered phones in two histograms", got)
		}
	}
}

func TestSimulatedPeopleNeedSlotsOfTheirOwnLength(t *testing.T) {
	_, ward := clinicWard(t, nil)
	for _, length := range []time.Duration{0, 15 * time.Minute} {
		_, err := ward.Check(t.Context(), Timing{Length: length})
		testkit.Must(t, err)
	}
	_, err := ward.Check(t.Context(), Timing{Length: time.Second})
	if err == nil || !strings.Contains(err.Error(), "slot.lockstep") {
		t.Errorf("got %v", err)
	}
}
