package site

import (
	"maps"
	"math"
	"testing"

	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// drawFarCell has limits and a cap around 4 dBm, and an initial power that may be far from all three.
func drawFarCell(t *rapid.T, name string, neighbors ...string) *sonv1.Cell {
	dbm := rapid.SampledFrom([]float64{-100, -31.5, -9, 3, 4, 15, 30.25, 100}).Draw(t, "initial")
	return &sonv1.Cell{
		Name:            name,
		Neighbors:       neighbors,
		InitialPowerDbm: &dbm,
		MinDbm:          maybe(t, "min", -20.0, 1, 4),
		MaxDbm:          maybe(t, "max", 4.0, 7, 20),
		CapDbm:          maybe(t, "cap", 5.0, 25),
	}
}

func TestACellStartsAtAnyPowerAndStepsIntoItsLimits(t *testing.T) {
	const stepDB, slotsFromAfar = 5, 60
	testkit.Check(t, func(t *rapid.T) {
		spec := &sonv1.Site{
			Name:   "s",
			Cells:  []*sonv1.Cell{drawFarCell(t, "a"), drawFarCell(t, "b", "a")},
			Power:  &sonv1.PowerConfig{MinDbm: new(0.0), MaxDbm: new(8.0), StepDb: new(2.0), MaxNeighborGapDb: new(4.0)},
			Slot:   &sonv1.SlotConfig{Lockstep: true},
			Policy: &sonv1.PolicyConfig{Name: rapid.SampledFrom([]string{"fixed", "uipa", "cellwise"}).Draw(t, "policy")},
			Guard: &sonv1.GuardConfig{
				MaxStepDb:   new(float64(stepDB)),
				MinInterval: rapid.SampledFrom([]string{"", "5h"}).Draw(t, "interval"),
				Advisory:    rapid.Bool().Draw(t, "advisory"),
			},
		}
		h := start(t, spec)
		powers := map[string]float64{}
		settle := func() {
			for range slotsFromAfar {
				assigned := h.Assignment().GetPowersDbm()
				for _, cell := range spec.GetCells() {
					from, known := powers[cell.GetName()]
					if !known {
						from = cell.GetInitialPowerDbm()
					}
					to, capDBm := assigned[cell.GetName()], field.Or(cell.CapDbm, maxPowerDBm)
					if to > capDBm || from <= capDBm && math.Abs(to-from) > stepDB {
						t.Fatalf("%v goes from %g to %g dBm", cell, from, to)
					}
				}
				powers = assigned
				reports := sitetest.Reports(h.Assignment())
				for _, r := range reports {
					r.Covered = new(int64(500)) // which would be negative so far from the best power
				}
				h.send(reports...)
			}
			for _, cell := range spec.GetCells() {
				dbm := powers[cell.GetName()]
				if dbm < field.Or(cell.MinDbm, dbm) || dbm > field.Or(cell.MaxDbm, dbm) {
					t.Fatalf("%v stays at %g dBm: %v", cell, dbm, h.Status().GetSummary())
				}
			}
		}
		settle()

		spec.Cells = append(spec.Cells, drawFarCell(t, "c", "b"))
		learning := rapid.SampledFrom([]Learning{KeepLearning, ResetLearning}).Draw(t, "learning")
		if _, err := h.reconfigure(spec, learning); err != nil {
			t.Fatal(err)
		}
		h.restart()
		settle()

		h.Revert(h.command())
		settle()
		if home := h.powers(h.home()); !maps.Equal(powers, home) {
			t.Fatalf("a revert ends at %v, not %v", powers, home)
		}
	})
}
