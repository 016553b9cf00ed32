package report

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/radio"
)

const (
	mapPixels = 120 // along the longer side of a floor plan
	maxDots   = 2000
)

// A shade runs from the colour of no trouble to that of sure trouble.
type shade struct{ fine, troubled color.NRGBA }

var (
	insideShade  = shade{color.NRGBA{0xb9, 0xdd, 0xf3, 0xff}, color.NRGBA{0x08, 0x30, 0x6b, 0xff}}
	outsideShade = shade{color.NRGBA{0xe9, 0xe2, 0xd0, 0xff}, color.NRGBA{0xd5, 0x3e, 0x00, 0xff}}
)

func shadeOf(inside bool) shade {
	if inside {
		return insideShade
	}
	return outsideShade
}

func (s shade) at(chance float64) color.NRGBA {
	mix := func(a, b uint8) uint8 { return uint8(math.Round(float64(a) + chance*(float64(b)-float64(a)))) }
	return color.NRGBA{mix(s.fine.R, s.troubled.R), mix(s.fine.G, s.troubled.G), mix(s.fine.B, s.troubled.B), 0xff}
}

// Maps shows where phones are uncovered and where outsiders are disturbed, in the
// last slot: at the initial powers, and at those that an entrant found.
func Maps(c *sim.Comparison, r *sim.Result) []Figure {
	era := c.Radio.EraAt(c.Options.Slots)
	settings := []power.Setting{c.Config.Initial, r.Found}
	figures := []Figure{{Name: "map-initial"}, {Name: "map-found"}}
	for i, title := range []string{"Initial powers", "Powers found by " + r.Name} {
		score := era.Expected(settings[i])
		figures[i].Plot = newPlot(title, "x, m", "y, m")
		figures[i].Caption = fmt.Sprintf("%v dBm: coverage %.1f %%, leakage %.1f %%.",
			settings[i], score.Coverage, score.Leakage)
		addKey(figures[i].Plot)
	}
	if c.Plan != nil {
		drawPlan(figures, c, era, settings)
	} else {
		drawSurvey(figures, c.Radio, era, settings)
	}
	return figures
}

func addKey(p *plot.Plot) {
	for _, entry := range []struct {
		name  string
		color color.Color
	}{
		{"inside, covered", insideShade.at(0)},
		{"half the time", insideShade.at(0.5)},
		{"never covered", insideShade.at(1)},
		{"outside, at peace", outsideShade.at(0)},
		{"half the time", outsideShade.at(0.5)},
		{"always disturbed", outsideShade.at(1)},
	} {
		p.Legend.Add(entry.name, marks(nil, draw.BoxGlyph{}, entry.color, 5))
	}
}

// toScale keeps a metre the same length on both axes.
func toScale(f *Figure, low, high radio.Point) {
	p := f.Plot
	p.X.Min = low[0]
	p.X.Max = high[0]
	p.Y.Min = low[1]
	p.Y.Max = high[1]
	f.fit = func(width, height vg.Length) {
		metres := max((high[0]-low[0])/float64(width), (high[1]-low[1])/float64(height)) * 1.001
		x := (low[0] + high[0]) / 2
		y := (low[1] + high[1]) / 2
		p.X.Min = x - metres*float64(width)/2
		p.X.Max = x + metres*float64(width)/2
		p.Y.Min = y - metres*float64(height)/2
		p.Y.Max = y + metres*float64(height)/2
	}
}

func padded(points []radio.Point) (low, high radio.Point) {
	low, high = radio.Bounds(points)
	margin := 0.06*max(high[0]-low[0], high[1]-low[1]) + 0.1
	return radio.Point{low[0] - margin, low[1] - margin}, radio.Point{high[0] + margin, high[1] + margin}
}

func xys(points ...radio.Point) plotter.XYs {
	list := make(plotter.XYs, len(points))
	for i, p := range points {
		list[i] = plotter.XY{X: p[0], Y: p[1]}
	}
	return list
}

func drawPlan(figures []Figure, c *sim.Comparison, era *radio.Era, settings []power.Setting) {
	var routes []radio.Point
	for _, p := range slices.Concat(c.Radio.Inside, c.Radio.Outside) {
		routes = append(routes, p.At)
	}
	plan := c.Plan
	low, high := padded(slices.Concat(routes, plan.Outline))
	pixel := max(high[0]-low[0], high[1]-low[1]) / mapPixels
	size := image.Rect(0, 0, int(math.Ceil((high[0]-low[0])/pixel)), int(math.Ceil((high[1]-low[1])/pixel)))
	high = radio.Point{low[0] + float64(size.Dx())*pixel, low[1] + float64(size.Dy())*pixel}
	images := []*image.NRGBA{image.NewNRGBA(size), image.NewNRGBA(size)}
	for x := range size.Dx() {
		for y := range size.Dy() {
			place, inside := plan.Place(radio.Point{low[0] + (float64(x)+0.5)*pixel, high[1] - (float64(y)+0.5)*pixel})
			for i, chance := range era.Trouble(place, inside, settings...) {
				images[i].SetNRGBA(x, y, shadeOf(inside).at(chance))
			}
		}
	}
	for i := range figures {
		p := figures[i].Plot
		dots := marks(xys(thinned(routes)...), draw.CircleGlyph{}, translucent(grey, 0.7), 0.6)
		p.Add(plotter.NewImage(images[i], low[0], low[1], high[0], high[1]), dots)
		p.Add(line(xys(append(slices.Clone(plan.Outline), plan.Outline[0])...),
			draw.LineStyle{Color: ink, Width: vg.Points(1.8)}))
		for _, w := range plan.Walls {
			p.Add(line(xys(w.From, w.To), draw.LineStyle{Color: ink, Width: vg.Points(0.8)}))
		}
		cells := marks(xys(plan.Cells...), draw.PyramidGlyph{}, ink, 3.5)
		p.Add(cells)
		for k, at := range cells.XYs {
			p.Add(label(at, Number(settings[i][k]), 8))
		}
		p.Legend.Add("cell, with its dBm", cells)
		p.Legend.Add("where phones are", marks(nil, draw.CircleGlyph{}, grey, 1))
		toScale(&figures[i], low, high)
	}
}

func thinned[T radio.Point | dot](all []T) (some []T) {
	for i := 0; i < len(all); i += 1 + len(all)/maxDots {
		some = append(some, all[i])
	}
	return some
}

// A dot is the scans at one place, on one side.
type dot struct {
	at      radio.Point
	trouble float64
	scans   int
}

// drawSurvey plots scans where they were taken or, if the survey does not say, by their signals.
func drawSurvey(figures []Figure, model *radio.Model, era *radio.Era, settings []power.Setting) {
	unplaced := func(p radio.Place) bool { return math.IsNaN(p.At[0]) }
	located := slices.ContainsFunc(model.Inside, func(p radio.Place) bool { return !unplaced(p) }) &&
		slices.ContainsFunc(model.Outside, func(p radio.Place) bool { return !unplaced(p) })
	for i, setting := range settings {
		f := &figures[i]
		where := func(p radio.Place) radio.Point { return p.At }
		if !located {
			f.Plot.X.Label.Text = "strongest cell, dBm"
			f.Plot.Y.Label.Text = "macro cell, dBm"
			f.Caption += " The survey has no positions, so scans are placed by their signals, " +
				"and at the noise level if unheard."
			where = func(p radio.Place) radio.Point {
				strongest := model.NoiseDBm
				for k, dbm := range p.Cells {
					strongest = max(strongest, dbm+setting[k])
				}
				return radio.Point{strongest, max(model.NoiseDBm, p.Macros[0])}
			}
		}
		// Scans outside are drawn first and larger, as another floor's lie under those inside.
		points := addDots(f.Plot, gather(model.Outside, false, where, era, setting), outsideShade, draw.BoxGlyph{}, 4.5)
		points = append(points,
			addDots(f.Plot, gather(model.Inside, true, where, era, setting), insideShade, draw.CircleGlyph{}, 2.5)...)
		low, high := padded(points)
		toScale(f, low, high)
	}
}

func gather(
	places []radio.Place, inside bool, where func(radio.Place) radio.Point, era *radio.Era, setting power.Setting,
) (dots []dot) {
	index := map[radio.Point]int{}
	for _, p := range places {
		at := where(p)
		if math.IsNaN(at[0]) {
			continue
		}
		if _, ok := index[at]; !ok {
			index[at] = len(dots)
			dots = append(dots, dot{at: at})
		}
		dots[index[at]].trouble += era.Trouble(p, inside, setting)[0]
		dots[index[at]].scans++
	}
	return thinned(dots)
}

func addDots(p *plot.Plot, dots []dot, s shade, shape draw.GlyphDrawer, radius float64) (points []radio.Point) {
	for _, d := range dots {
		points = append(points, d.at)
	}
	// Few dots can be large, and many would hide each other.
	scatter := marks(xys(points...), shape, ink, radius*min(2, max(0.6, 14/math.Sqrt(float64(len(dots))))))
	scatter.GlyphStyleFunc = func(i int) draw.GlyphStyle {
		style := scatter.GlyphStyle
		style.Color = s.at(dots[i].trouble / float64(dots[i].scans))
		return style
	}
	p.Add(scatter)
	return points
}
