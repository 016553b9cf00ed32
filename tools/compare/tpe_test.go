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
	courses, err := playTPE(t.Context(), c, budget{30, 8}, o)
	if err != nil {
		t.Fatal(err)
	}
	y := sim.NewYardstick(c, o.Slots)
	for _, course := range courses {
		var slots int64
		for _, span := range course.Spans {
			slots += span.Slots
		}
		if gap := y.OptimumAt(1).PIF - y.PIF(course.Believed, 1); gap > sim.ConvergedGap || slots != o.Slots || !course.Spans[0].Setting.Equal(c.Config.Initial) {
			t.Errorf("it played %d slots from %v, and ended %.2f short", slots, course.Spans[0].Setting, gap)
		}
	}
}
