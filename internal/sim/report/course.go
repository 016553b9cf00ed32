package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/sim"
)

// WorstRun says what the people went through in the worst run of the featured policy.
func WorstRun(c *sim.Comparison) string {
	r := featured(c)
	lowest, highest := math.Inf(1), 0.0
	for _, s := range r.Worst {
		score := c.Radio.EraAt(s.First).Expected(s.Setting)
		lowest = min(lowest, score.Coverage)
		highest = max(highest, score.Leakage)
	}
	worst := r.Runs[r.WorstRun]
	return fmt.Sprintf("The worst run of %s has a net loss of %.0f. At its worst moments %s are covered, "+
		"and %s disturbed. In the end %s. A single run with the seed %d plays it again.",
		r.Name, worst.NetLoss, inPercent(lowest), inPercent(highest), shares(worst.Final),
		c.Options.RunSeed(r.WorstRun))
}

func worstRunSection(c *sim.Comparison) Section {
	coverage := func(s pif.Score) float64 { return s.Coverage }
	leakage := func(s pif.Score) float64 { return s.Leakage }
	return Section{
		Title: "The worst run",
		Text:  []string{WorstRun(c)},
		Figures: []Figure{
			worstRunFigure(c, "worst-coverage", "People covered", coverage),
			worstRunFigure(c, "worst-leakage", "Passers-by disturbed", leakage),
		},
	}
}

func worstRunFigure(c *sim.Comparison, name, title string, share func(pif.Score) float64) Figure {
	r := featured(c)
	f := Figure{
		Name:    name,
		Plot:    withGrid(newPlot(title+" in the worst run", "slot", "%")),
		Data:    [][]string{{"powers", "from_slot", "percent"}},
		Caption: "The share that each slot's powers give on average. A site has 96 slots a day.",
	}
	add := func(label string, style draw.LineStyle, settingOf func(sim.Stretch) power.Setting) {
		var steps plotter.XYs
		for _, s := range r.Worst {
			y := share(c.Radio.EraAt(s.First).Expected(settingOf(s)))
			if len(steps) == 0 || y != steps[len(steps)-1].Y {
				steps = append(steps, plotter.XY{X: float64(s.First), Y: y})
				f.Data = append(f.Data, []string{label, Number(float64(s.First)), Number(y)})
			}
		}
		curve := line(append(steps, plotter.XY{X: float64(c.Options.Slots + 1), Y: steps[len(steps)-1].Y}), style)
		curve.StepStyle = plotter.PostStep
		f.Plot.Add(curve)
		f.Plot.Legend.Add(label, curve)
	}
	add("best powers", draw.LineStyle{Color: translucent(grey, 0.45), Width: vg.Points(5)},
		func(s sim.Stretch) power.Setting { return c.OptimumAt(s.First).Setting })
	add("initial powers", draw.LineStyle{Color: ink, Width: vg.Points(1), Dashes: []vg.Length{2, 3}},
		func(sim.Stretch) power.Setting { return c.Config.Initial })
	add(r.Name, lineOf(slices.Index(c.Results, r)), func(s sim.Stretch) power.Setting { return s.Setting })
	f.Plot.X.Min = 0
	f.Plot.Y.Min--
	f.Plot.Y.Max++
	return f
}

// AfterChanges says how soon each policy is near the best powers again. It has no rows if the radio never changes.
func AfterChanges(c *sim.Comparison) Table {
	if c.ChangeSlots(c.Options.Slots) == nil {
		return Table{}
	}
	rows := [][]string{{"Policy", "Converged after a change", "Half by slot", "All by slot"}}
	for _, r := range c.Results {
		slots := r.ReconvergenceTimes()
		converged, _ := slices.BinarySearch(slots, math.Inf(1))
		rows = append(rows, []string{
			r.Name, fmt.Sprintf("%d of %d", converged, len(slots)),
			SlotOrNever(r.MedianReconvergence()), SlotOrNever(slices.Max(slots)),
		})
	}
	return Table{Rows: rows}
}

func changeSection(c *sim.Comparison, changes []int64) Section {
	var slots []string
	for _, slot := range changes {
		slots = append(slots, Number(float64(slot)))
	}
	longest := float64(c.Options.Slots + 1 - changes[0])
	f := convergenceFigure("convergence-after-change", "Convergence after a change", c.Results,
		(*sim.Result).ReconvergenceTimes, longest)
	f.Plot.X.Label.Text = "slot, counted from the change"
	return Section{
		Title: "After a change",
		Text: []string{"The radio changes in slot " + field.List(slots) + ". " +
			"Slots are counted here from each change. " +
			"A policy that stands still converges at once if its powers happen to suit the new radio."},
		Tables:  []Table{AfterChanges(c)},
		Figures: []Figure{f},
	}
}
