package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"sond/internal/power"
	"sond/internal/sim"
)

// Landscape plots the expected PIF of the settings, by power for one cell and by rank for more.
func Landscape(name string, c *sim.Comparison) Figure {
	const most = 500
	slot, grid := c.Options.Slots, c.Config.Grid
	best := c.OptimumAt(slot)
	settings := grid.Sample(most, c.Config.Seed())
	f := Figure{
		Name:    name,
		Caption: "The expected PIF in the last slot. Each policy is marked at the setting that it most often found.",
	}
	if _, all := grid.List(most); !all {
		f.Caption += fmt.Sprintf(" The settings are a sample of %d, and those marked.", most)
	}
	marked := []power.Setting{c.Config.Initial, best.Setting}
	for _, r := range c.Results {
		marked = append(marked, r.Found)
	}
	settings = slices.CompactFunc(slices.SortedFunc(slices.Values(append(settings, marked...)), slices.Compare),
		power.Setting.Equal)
	axis := "pilot power, dBm"
	x := func(s power.Setting) float64 { return s[0] }
	if grid.Cells() > 1 {
		slices.SortStableFunc(settings, func(a, b power.Setting) int {
			return cmp.Compare(c.PIF(b, slot), c.PIF(a, slot))
		})
		axis = "settings, best first"
		x = func(s power.Setting) float64 { return float64(1 + slices.IndexFunc(settings, s.Equal)) }
	}
	at := func(s power.Setting) plotter.XYs { return plotter.XYs{{X: x(s), Y: c.PIF(s, slot)}} }

	f.Plot = withGrid(newPlot("PIF by setting", axis, "expected PIF"))
	f.Data = [][]string{nil}
	for _, cell := range c.Cells {
		f.Data[0] = append(f.Data[0], cell+".power_dbm")
	}
	f.Data[0] = append(f.Data[0], "coverage_percent", "leakage_percent", "pif")
	var curve plotter.XYs
	for _, s := range settings {
		score := c.Radio.EraAt(slot).Expected(s)
		row := []string{}
		for _, v := range slices.Concat(s, power.Setting{score.Coverage, score.Leakage, c.PIF(s, slot)}) {
			row = append(row, Number(v))
		}
		curve = append(curve, at(s)...)
		f.Data = append(f.Data, row)
	}
	f.Plot.Add(line(curve, draw.LineStyle{Color: grey, Width: vg.Points(1)}),
		marks(curve, draw.CircleGlyph{}, grey, 1.3))
	mark := func(name string, m *plotter.Scatter) {
		f.Plot.Add(m)
		f.Plot.Legend.Add(name, m)
	}
	mark("initial", marks(at(c.Config.Initial), draw.BoxGlyph{}, ink, 3))
	mark("optimum", marks(at(best.Setting), draw.PyramidGlyph{}, ink, 3.5))
	for series, r := range c.Results {
		// Rings of different sizes all show when policies find the same setting.
		ring := marks(at(r.Found), thickRing{}, colorOf(series), 4)
		f.Plot.Legend.Add(r.Name, ring)
		same := slices.DeleteFunc(slices.Clone(c.Results[:series]), func(o *sim.Result) bool {
			return !o.Found.Equal(r.Found)
		})
		f.Plot.Add(marks(at(r.Found), thickRing{}, colorOf(series), 5.5+2*float64(len(same))))
	}
	return f
}

type thickRing struct{}

func (thickRing) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	c.SetLineStyle(draw.LineStyle{Color: style.Color, Width: vg.Points(1.5)})
	var ring vg.Path
	ring.Move(vg.Point{X: at.X + style.Radius, Y: at.Y})
	ring.Arc(at, style.Radius, 0, 2*math.Pi)
	ring.Close()
	c.Stroke(ring)
}
