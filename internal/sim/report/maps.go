package report

import (
	"cmp"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"sond/internal/sim"
	"sond/internal/sim/radio"
)

const (
	mapPixels = 120 // along the longer side of a floor plan
	maxDots   = 2000
)

// An atlas draws the layers of one comparison.
type atlas struct {
	*sim.Comparison
	layers    []layer
	troubleAt func(p radio.Place, inside bool) trouble
}

// Maps shows where phones are uncovered and where outsiders are disturbed, in the last slot:
// at the initial powers, at those that an entrant most often found, and the difference.
func Maps(c *sim.Comparison, r *sim.Result) (figures []Figure) {
	initial, era := c.Config.Initial, c.Radio.EraAt(c.Options.Slots)
	a := atlas{
		Comparison: c,
		layers: []layer{
			settingLayer(c, "map-initial", "Initial powers", initial, func(t trouble) float64 { return t.initial }),
			settingLayer(c, "map-found", "Powers most often found by "+r.Name, r.Found,
				func(t trouble) float64 { return t.found }),
			differenceLayer(initial, r.Found),
		},
		troubleAt: func(p radio.Place, inside bool) trouble {
			chances := era.Trouble(p, inside, initial, r.Found)
			return trouble{inside, chances[0], chances[1]}
		},
	}
	if c.Plan != nil {
		a.drawPlan()
	} else {
		a.drawSurvey()
	}
	for _, l := range a.layers {
		figures = append(figures, *l.Figure)
	}
	return figures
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

func (a atlas) drawPlan() {
	var routes []radio.Point
	for _, p := range slices.Concat(a.Radio.Inside, a.Radio.Outside) {
		routes = append(routes, p.At)
	}
	plan := a.Plan
	low, high := padded(slices.Concat(routes, plan.Outline))
	pixel := max(high[0]-low[0], high[1]-low[1]) / mapPixels
	size := image.Rect(0, 0, int(math.Ceil((high[0]-low[0])/pixel)), int(math.Ceil((high[1]-low[1])/pixel)))
	high = radio.Point{low[0] + float64(size.Dx())*pixel, low[1] + float64(size.Dy())*pixel}
	var images []*image.NRGBA
	for range a.layers {
		images = append(images, image.NewNRGBA(size))
	}
	for x := range size.Dx() {
		for y := range size.Dy() {
			centre := radio.Point{low[0] + (float64(x)+0.5)*pixel, high[1] - (float64(y)+0.5)*pixel}
			t := a.troubleAt(plan.Place(centre))
			for i, l := range a.layers {
				images[i].SetNRGBA(x, y, l.color(t))
			}
		}
	}
	for i, l := range a.layers {
		p := l.Plot
		dots := marks(xys(thinned(routes)...), draw.CircleGlyph{}, translucent(grey, 0.7), 0.6)
		p.Add(plotter.NewImage(images[i], low[0], low[1], high[0], high[1]), dots)
		p.Add(line(xys(append(slices.Clone(plan.Outline), plan.Outline[0])...),
			draw.LineStyle{Color: ink, Width: vg.Points(1.8)}))
		for _, w := range plan.Walls {
			p.Add(line(xys(w.From, w.To), draw.LineStyle{Color: ink, Width: vg.Points(0.8)}))
		}
		a.nameCells(l, plan.Cells, "cell")
		p.Legend.Add("where phones are", marks(nil, draw.CircleGlyph{}, grey, 1))
		toScale(l.Figure, low, high)
	}
}

func (a atlas) nameCells(l layer, places []radio.Point, key string) {
	cells := marks(xys(places...), draw.PyramidGlyph{}, ink, 3.5)
	names := tags{at: cells.XYs}
	for k, cell := range a.Cells {
		names.texts = append(names.texts, cell+"\n"+l.note(k))
	}
	l.Plot.Add(cells, names)
	l.Plot.Legend.Add(key, cells)
}

// tags are texts below points. Each has a pale ground, so that it can be read on any colour.
type tags struct {
	at    plotter.XYs
	texts []string
}

func (t tags) Plot(c draw.Canvas, p *plot.Plot) {
	const gap, padding = 5, 1.5
	style := draw.TextStyle{
		Color: ink, Font: sans(8), XAlign: draw.XCenter, YAlign: draw.YTop, Handler: plot.DefaultTextHandler,
	}
	toX, toY := p.Transforms(&c)
	var taken []vg.Rectangle
	for i, text := range t.texts {
		top := vg.Point{X: toX(t.at[i].X), Y: toY(t.at[i].Y) - gap}
		half, height := style.Width(text)/2+padding, style.Height(text)+padding
		ground := func() vg.Rectangle {
			return vg.Rectangle{Min: top.Sub(vg.Point{X: half, Y: height}), Max: top.Add(vg.Point{X: half})}
		}
		step := vg.Length(-1)
		if ground().Min.Y < c.Min.Y { // It would hide the axis, so it goes above.
			top.Y += height + 2*gap
			step = 1
		}
		// Cells may share a place, as on two floors.
		for slices.ContainsFunc(taken, func(r vg.Rectangle) bool { return overlap(r, ground()) }) {
			top.Y += step
		}
		taken = append(taken, ground())
		c.SetColor(color.NRGBA{0xff, 0xff, 0xff, 0xd0})
		c.Fill(ground().Path())
		c.FillText(style, top, text)
	}
}

func overlap(a, b vg.Rectangle) bool {
	return a.Min.X < b.Max.X && b.Min.X < a.Max.X && a.Min.Y < b.Max.Y && b.Min.Y < a.Max.Y
}

func thinned[T radio.Point | dot](all []T) (some []T) {
	for i := 0; i < len(all); i += 1 + len(all)/maxDots {
		some = append(some, all[i])
	}
	return some
}

// A dot is the scans at one place, on one side.
type dot struct {
	at radio.Point
	// trouble is their mean.
	trouble
	scans float64
}

func isUnplaced(p radio.Place) bool { return math.IsNaN(p.At[0]) }

// drawSurvey plots scans where they were taken or, if the survey does not say, by their signals.
func (a atlas) drawSurvey() {
	placedInside := slices.DeleteFunc(slices.Clone(a.Radio.Inside), isUnplaced)
	placedOutside := slices.DeleteFunc(slices.Clone(a.Radio.Outside), isUnplaced)
	located := len(placedInside) > 0 && len(placedOutside) > 0
	for _, l := range a.layers {
		where := func(p radio.Place) radio.Point { return p.At }
		if !located {
			l.Plot.X.Label.Text = "strongest cell, dBm"
			l.Plot.Y.Label.Text = "macro cell, dBm"
			l.Caption += " The survey has no positions, so scans are placed by their signals, " +
				"and at the noise level if unheard."
			where = func(p radio.Place) radio.Point {
				strongest := a.Radio.NoiseDBm
				for k, dbm := range p.Cells {
					strongest = max(strongest, dbm+l.setting[k])
				}
				return radio.Point{strongest, max(a.Radio.NoiseDBm, p.Macros[0])}
			}
		}
		// Scans outside are drawn first and larger, as another floor's lie under those inside.
		points := addDots(l, a.gather(a.Radio.Outside, false, where), draw.BoxGlyph{}, 4.5)
		points = append(points, addDots(l, a.gather(a.Radio.Inside, true, where), draw.CircleGlyph{}, 2.5)...)
		if located {
			a.nameCells(l, heardBest(placedInside), "cell, heard best")
		}
		low, high := padded(points)
		toScale(l.Figure, low, high)
	}
}

// heardBest stands in for the cells' places, which a survey does not give.
func heardBest(scans []radio.Place) (places []radio.Point) {
	for k := range scans[0].Cells {
		best := slices.MaxFunc(scans, func(a, b radio.Place) int { return cmp.Compare(a.Cells[k], b.Cells[k]) })
		places = append(places, best.At)
	}
	return places
}

func (a atlas) gather(places []radio.Place, inside bool, where func(radio.Place) radio.Point) (dots []dot) {
	index := map[radio.Point]int{}
	for _, p := range places {
		at := where(p)
		if math.IsNaN(at[0]) {
			continue
		}
		if _, ok := index[at]; !ok {
			index[at] = len(dots)
			dots = append(dots, dot{at: at, trouble: trouble{inside: inside}})
		}
		d, t := &dots[index[at]], a.troubleAt(p, inside)
		d.scans++
		d.initial += (t.initial - d.initial) / d.scans
		d.found += (t.found - d.found) / d.scans
	}
	return thinned(dots)
}

func addDots(l layer, dots []dot, shape draw.GlyphDrawer, radius float64) (points []radio.Point) {
	for _, d := range dots {
		points = append(points, d.at)
	}
	// Few dots can be large, and many would hide each other.
	scatter := marks(xys(points...), shape, ink, radius*min(2, max(0.6, 14/math.Sqrt(float64(len(dots))))))
	scatter.GlyphStyleFunc = func(i int) draw.GlyphStyle {
		style := scatter.GlyphStyle
		style.Color = l.color(dots[i].trouble)
		return style
	}
	l.Plot.Add(scatter)
	return points
}
