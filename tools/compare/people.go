package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"sond/internal/policy"
	"sond/internal/sim"
	"sond/internal/sim/buildings"
)

// harmedBy is how far below its start, in PIF, a run must end to have done harm.
const harmedBy = 1

// compareViews plays eight weeks of the same buildings with people, as each view shows them to their cells.
func compareViews(ctx context.Context, o sim.Options) error {
	o.Slots = buildings.Weeks(8)
	rows := [][]string{{
		"View", "Loss, as a share of never moving's", "On its worst run", "Final gap", "Worst gap", "Switches",
		"Error of the gain", "Intervals that held", "Their width", "Runs harmed",
	}}
	for _, view := range buildings.Views() {
		kinds := sized(buildings.Kind{View: view}, slices.Repeat([]int{1, 1, 2, 2, 3, 4, 6, 8}, 3)...)
		var t viewTotals
		for _, makeSite := range drawn(string(view), o.Seed, kinds...).sites {
			c, err := makeSite()
			if err == nil {
				err = t.add(ctx, c, o)
			}
			if err != nil {
				return err
			}
		}
		rows = append(rows, append([]string{"`" + string(view) + "`"}, t.row()...))
	}
	printTable(rows)
	return nil
}

type viewTotals struct {
	runs, loss, unmovedLoss, worstLoss, gap, worstGap, switches, gainError, held, width, harmed float64
}

func (t *viewTotals) add(ctx context.Context, c *sim.Case, o sim.Options) error {
	ours, err := c.Entrant(policy.Default)
	if err != nil {
		return err
	}
	comparison, err := compareOn(ctx, c, []sim.Entrant{ours}, nil, o)
	if err != nil {
		return err
	}
	best, slots := comparison.OptimumAt(o.Slots).PIF, float64(o.Slots)
	for _, v := range comparison.Results[0].Runs {
		t.runs++
		t.loss += v.NetLoss
		t.unmovedLoss += slots * (best - comparison.PIF(c.Config.Initial, o.Slots))
		t.worstLoss = max(t.worstLoss, v.NetLoss/slots)
		t.gap += best - v.FinalPIF
		t.worstGap = max(t.worstGap, best-v.FinalPIF)
		t.switches += float64(v.Switches)
		t.gainError += math.Abs(v.GainError)
		t.width += v.GainWidth
		if v.GainHeld {
			t.held++
		}
		if v.TrueGain < -harmedBy {
			t.harmed++
		}
	}
	return nil
}

func (t *viewTotals) row() []string {
	return []string{
		fmt.Sprintf("%.2f", t.loss/t.unmovedLoss), fmt.Sprintf("%.1f a slot", t.worstLoss),
		fmt.Sprintf("%.2f", t.gap/t.runs), fmt.Sprintf("%.1f", t.worstGap), fmt.Sprintf("%.0f", t.switches/t.runs),
		fmt.Sprintf("%.1f", t.gainError/t.runs), fmt.Sprintf("%g of %g", t.held, t.runs), fmt.Sprintf("%.1f", t.width/t.runs),
		fmt.Sprint(t.harmed),
	}
}
