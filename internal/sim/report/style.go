package report

import (
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	ink   = color.NRGBA{0x1c, 0x24, 0x30, 0xff}
	faint = color.NRGBA{0xe6, 0xe9, 0xee, 0xff}
	grey  = color.NRGBA{0x8a, 0x94, 0xa3, 0xff}
	// The first six are Okabe and Ito's, which the colour-blind can tell apart.
	palette = []color.NRGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff},
		{0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff},
		{0x33, 0x22, 0x88, 0xff}, {0x88, 0x22, 0x55, 0xff}, {0x99, 0x99, 0x33, 0xff},
		{0x66, 0x66, 0x66, 0xff}, {0x8c, 0x56, 0x1e, 0xff}, {0x11, 0x55, 0x33, 0xff},
	}
)

func colorOf(series int) color.NRGBA { return palette[series%len(palette)] }

// lineOf dashes the lines whose colours are harder to tell apart.
func lineOf(series int) draw.LineStyle {
	style := draw.LineStyle{Color: colorOf(series), Width: vg.Points(1.5)}
	if series >= len(palette)/2 {
		style.Dashes = []vg.Length{vg.Points(6), vg.Points(3)}
	}
	return style
}

func translucent(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(math.Round(255 * opacity))
	return c
}

func sans(points float64) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: vg.Points(points)}
}

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text = title
	p.Title.TextStyle.Font = sans(12)
	p.Title.Padding = vg.Points(6)
	p.X.Label.Text, p.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = sans(10)
		axis.Label.Padding = vg.Points(4)
		axis.Tick.Label.Font = sans(9)
		axis.Color = grey
		axis.Tick.Color = grey
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	p.Legend.TextStyle.Font = sans(9)
	p.Legend.Top = true
	p.Legend.Left = true
	p.Legend.Padding = vg.Points(3)
	p.Legend.ThumbnailWidth = vg.Points(16)
	return p
}

func withGrid(p *plot.Plot) *plot.Plot {
	grid := plotter.NewGrid()
	grid.Vertical.Color = faint
	grid.Horizontal.Color = faint
	p.Add(grid)
	return p
}

func tickAt(value float64) plot.Tick {
	return plot.Tick{Value: value, Label: strconv.FormatFloat(math.Round(value*1e9)/1e9, 'f', -1, 64)}
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	const most = 7
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > most {
			step *= factor
		}
	}
	for i := math.Ceil(low/step - 1e-9); i*step <= high+1e-9*step; i++ {
		ticks = append(ticks, tickAt(math.Abs(i)*math.Copysign(step, i+0.5)))
	}
	return ticks
}

// logAxis spans whole decades around the values, which must be above zero.
func logAxis(axis *plot.Axis, low, high float64) {
	axis.Min = math.Pow(10, math.Floor(math.Log10(low)))
	axis.Max = high
	axis.Max = max(axis.Max, 10*axis.Min)
	axis.Scale = plot.LogScale{}
	axis.Tick.Marker = plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
		for decade := low; decade <= high*(1+1e-9); decade *= 10 {
			ticks = append(ticks, tickAt(decade))
			for minor := 2.0; minor < 10 && minor*decade <= high; minor++ {
				ticks = append(ticks, plot.Tick{Value: minor * decade})
			}
		}
		return ticks
	})
}

func line(points plotter.XYs, style draw.LineStyle) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: style}
}

func marks(points plotter.XYs, shape draw.GlyphDrawer, c color.Color, radius float64) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Shape: shape, Color: c, Radius: vg.Points(radius)}}
}

// Number writes a value for a CSV file, and nothing for one that is not finite.
func Number(v float64) string {
	if math.IsInf(v, 0) || math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(math.Round(v*1e4)/1e4, 'f', -1, 64)
}
