package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"sond/internal/sim"
)

// logSpread is the ratio of the largest value to the smallest beyond which an axis is logarithmic.
const logSpread = 15

// Loss plots the net loss so far, with its confidence band.
func Loss(name, title string, results []*sim.Result) Figure {
	return lossFigure(name, title, "net loss so far, PIF", results, func(int64) float64 { return 1 })
}

// LossPerSlot plots the net loss so far over the slots so far.
func LossPerSlot(name, title string, results []*sim.Result) Figure {
	return lossFigure(name, title, "net loss so far, PIF a slot", results, func(slot int64) float64 {
		return 1 / float64(slot)
	})
}

func lossFigure(name, title, label string, results []*sim.Result, scale func(slot int64) float64) Figure {
	f := Figure{
		Name:    name,
		Plot:    withGrid(newPlot(title, "slot", label)),
		Data:    [][]string{{"policy", "slot", "loss", "margin_95"}},
		Caption: "Lines are means over the runs, and bands their 95 % confidence intervals.",
	}
	least := math.Inf(1)
	most := 0.0
	for _, r := range results {
		if end := r.NetLoss().Value * scale(r.Slots[len(r.Slots)-1]); end > 0 {
			least = min(least, end)
		}
		for i, loss := range r.Loss {
			most = max(most, (loss.Value+loss.Margin)*scale(r.Slots[i]))
		}
	}
	floor := 0.0
	logarithmic := most > logSpread*least
	if logarithmic {
		floor = math.Pow(10, math.Floor(math.Log10(least/10)))
		f.Caption += " The scale is logarithmic."
	}
	for series, r := range results {
		var mean, upper, lower plotter.XYs
		for i, loss := range r.Loss {
			x := float64(r.Slots[i])
			by := scale(r.Slots[i])
			at := func(y float64) plotter.XY { return plotter.XY{X: x, Y: max(floor, y*by)} }
			upper = append(upper, at(loss.Value+loss.Margin))
			lower = append(lower, at(loss.Value-loss.Margin))
			// A line drawn along the floor would pass for a loss that is not there.
			if loss.Value*by >= floor || i == len(r.Loss)-1 {
				mean = append(mean, at(loss.Value))
			}
			f.Data = append(f.Data, []string{r.Name, Number(x), Number(loss.Value * by), Number(loss.Margin * by)})
		}
		slices.Reverse(lower)
		curve := line(mean, lineOf(series))
		f.Plot.Add(&plotter.Polygon{
			XYs:       []plotter.XYs{append(upper, lower...)},
			Color:     translucent(colorOf(series), 0.18),
			LineStyle: draw.LineStyle{Color: translucent(ink, 0)},
		}, curve)
		f.Plot.Legend.Add(r.Name, curve)
	}
	f.Plot.X.Min = 0
	f.Plot.Y.Min = 0
	f.Plot.Y.Max = cmp.Or(most, 1)
	if logarithmic {
		logAxis(&f.Plot.Y, floor*1.01, most)
	}
	return f
}

// Convergence plots the share of runs that have converged by each slot.
func Convergence(name, title string, results []*sim.Result) Figure {
	last := results[0].Slots[len(results[0].Slots)-1]
	return convergenceFigure(name, title, results, (*sim.Result).ConvergenceTimes, float64(last))
}

func convergenceFigure(
	name, title string, results []*sim.Result, times func(*sim.Result) []float64, last float64,
) Figure {
	f := Figure{
		Name: name,
		Plot: withGrid(newPlot(title, "slot", "runs converged, %")),
		Data: [][]string{{"policy", "converged_slot"}},
		Caption: fmt.Sprintf("A run has converged at the first slot from which "+
			"90 of the next 100 are within %g PIF of the optimum.", sim.ConvergedGap),
	}
	for series, r := range results {
		steps := plotter.XYs{{X: 1, Y: 0}}
		slots := times(r)
		for i, slot := range slots {
			f.Data = append(f.Data, []string{r.Name, Number(slot)})
			if slot <= last {
				steps = append(steps, plotter.XY{X: slot, Y: steps[len(steps)-1].Y},
					plotter.XY{X: slot, Y: 100 * float64(i+1) / float64(len(slots))})
			}
		}
		curve := line(append(steps, plotter.XY{X: last, Y: steps[len(steps)-1].Y}), lineOf(series))
		f.Plot.Add(curve)
		f.Plot.Legend.Add(r.Name, curve)
	}
	logAxis(&f.Plot.X, 1, last)
	f.Plot.Y.Min, f.Plot.Y.Max = -1, 101
	return f
}

// Switches plots each entrant's mean switches as a bar.
func Switches(name, title string, results []*sim.Result) Figure {
	f := Figure{
		Name:    name,
		Plot:    newPlot(title, "switches in a run", ""),
		Data:    [][]string{{"policy", "switches", "margin_95"}},
		Caption: "Means over the runs, with their 95 % confidence intervals.",
	}
	var names plot.ConstantTicks
	most := 1.0
	for series, r := range results {
		y := float64(len(results) - series)
		mean := r.Switches()
		end := plotter.XY{X: mean.Value + mean.Margin, Y: y}
		f.Plot.Add(
			bar(y, 0.3, mean.Value, series),
			line(plotter.XYs{{X: max(0, mean.Value-mean.Margin), Y: y}, end},
				draw.LineStyle{Color: ink, Width: vg.Points(1)}),
			label(end, fmt.Sprintf("%.0f", mean.Value), 9),
		)
		names = append(names, plot.Tick{Value: y, Label: r.Name})
		most = max(most, end.X)
		f.Data = append(f.Data, []string{r.Name, Number(mean.Value), Number(mean.Margin)})
	}
	f.Plot.Y.Tick.Marker = names
	f.Plot.X.Max = 1.1 * most
	f.Plot.Y.Min = min(0.4, float64(len(results))-3)
	f.Plot.Y.Max = float64(len(results)) + 0.6
	return f
}

func bar(y, halfWidth, length float64, series int) *plotter.Polygon {
	corners := plotter.XYs{
		{X: 0, Y: y - halfWidth},
		{X: length, Y: y - halfWidth},
		{X: length, Y: y + halfWidth},
		{X: 0, Y: y + halfWidth},
	}
	return &plotter.Polygon{
		XYs:       []plotter.XYs{corners},
		Color:     colorOf(series),
		LineStyle: draw.LineStyle{Color: colorOf(series)},
	}
}

// A Series has one value for each group of bars.
type Series struct {
	Name   string
	Values []float64
}

// Bars plots groups of bars, each labelled with its value.
func Bars(title, axis string, groups []string, all []Series) Figure {
	p := newPlot(title, axis, "")
	pitch := 0.8 / float64(len(all))
	most := 0.0
	var names plot.ConstantTicks
	for g, name := range groups {
		names = append(names, plot.Tick{Value: -float64(g), Label: name})
		for series, s := range all {
			end := plotter.XY{X: s.Values[g], Y: 0.4 - float64(g) - pitch*(float64(series)+0.5)}
			b := bar(end.Y, 0.42*pitch, end.X, series)
			p.Add(b, label(end, fmt.Sprintf("%.0f", end.X), 8))
			if g == 0 {
				p.Legend.Add(s.Name, b)
			}
			most = max(most, end.X)
		}
	}
	p.Y.Tick.Marker, p.X.Max = names, 1.05*most
	return Figure{Plot: p}
}

// label writes text to the right of a point.
func label(at plotter.XY, text string, points float64) *plotter.Labels {
	style := draw.TextStyle{Color: ink, Font: sans(points), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	return &plotter.Labels{
		XYs:       plotter.XYs{at},
		Labels:    []string{text},
		TextStyle: []draw.TextStyle{style},
		Offset:    vg.Point{X: vg.Points(4)},
	}
}

// A Sample is a named set of slots' PIFs, in ascending order.
type Sample struct {
	Name string
	PIFs []float64
}

// Distributions plots each sample's distribution beside the Gaussian with its mean and deviation.
func Distributions(name, title string, samples []Sample) Figure {
	f := Figure{
		Name:    name,
		Plot:    withGrid(newPlot(title, "PIF of a slot", "slots at or below, %")),
		Data:    [][]string{{"power", "pif", "share", "gaussian_share"}},
		Caption: "Coloured lines are measured. Thin black ones are Gaussians with the same mean and deviation.",
	}
	for series, s := range samples {
		mean, deviation := stat.MeanStdDev(s.PIFs, nil)
		var measured, fitted plotter.XYs
		for i, v := range s.PIFs {
			if i+1 < len(s.PIFs) && s.PIFs[i+1] == v {
				continue
			}
			share := float64(i+1) / float64(len(s.PIFs))
			gaussian := distuv.Normal{Mu: mean, Sigma: max(1e-9, deviation)}.CDF(v)
			measured = append(measured, plotter.XY{X: v, Y: 100 * share})
			fitted = append(fitted, plotter.XY{X: v, Y: 100 * gaussian})
			f.Data = append(f.Data, []string{s.Name, Number(v), Number(share), Number(gaussian)})
		}
		curve := line(measured, lineOf(series))
		curve.StepStyle = plotter.PostStep
		curve.Width = vg.Points(2)
		f.Plot.Add(curve, line(fitted, draw.LineStyle{Color: ink, Width: vg.Points(0.5)}))
		f.Plot.Legend.Add(s.Name, curve)
	}
	return f
}
