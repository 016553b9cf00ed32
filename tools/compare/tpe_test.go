package main

import (
	"testing"

	"sond/internal/sim"
	"sond/internal/sim/buildings"
)

// A rival that is wired up wrongly would flatter sond.
func TestTPEFindsAGoodSettingAndFillsItsRun(t *testing.T) {
	c, err := buildings.Draw(buildings.Kind{Cells: 1}, 1)
	if err != nil {
		t.Fatal(err)
	}
	o := sim.Options{Slots: 500, Runs: 2, Seed: 1}
	trajectories, err := playTPE(t.Context(), c, budget{30, 8}, o)
	if err != nil {
		t.Fatal(err)
	}
	oracle := sim.NewOracle(c, o.Slots)
	for _, trajectory := range trajectories {
		var slots int64
		for _, span := range trajectory.Spans {
			slots += span.Slots
		}
		if gap := oracle.OptimumAt(1).PIF - oracle.PIF(trajectory.Believed, 1); gap > sim.ConvergedGap || slots != o.Slots || !trajectory.Spans[0].Setting.Equal(c.Config.Initial) {
			t.Errorf("it played %d slots from %v, and ended %.2f short", slots, trajectory.Spans[0].Setting, gap)
		}
	}
}
