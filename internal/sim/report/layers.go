package report

import (
	"fmt"
	"image/color"
	"math"
	"strings"

	"gonum.org/v1/plot/vg/draw"

	"sond/internal/power"
	"sond/internal/sim"
)

// A shade runs from the colour of no trouble to that of sure trouble.
type shade struct{ fine, troubled color.NRGBA }

var (
	insideShade  = shade{color.NRGBA{0xb9, 0xdd, 0xf3, 0xff}, color.NRGBA{0x08, 0x30, 0x6b, 0xff}}
	outsideShade = shade{color.NRGBA{0xe9, 0xe2, 0xd0, 0xff}, color.NRGBA{0xd5, 0x3e, 0x00, 0xff}}
	// On the map of the difference, these run from no change to a sure one.
	betterShade = shade{faint, color.NRGBA{0x00, 0x6d, 0x50, 0xff}}
	worseShade  = shade{faint, color.NRGBA{0x8e, 0x01, 0x52, 0xff}}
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

// A trouble is the chance that a phone at one place is uncovered, or disturbed if it is outside.
type trouble struct {
	inside         bool
	initial, found float64
}

// A layer is one map of the troubles.
type layer struct {
	*Figure
	// setting places the scans of a survey that has no positions.
	setting power.Setting
	color   func(trouble) color.NRGBA
	// note goes below the name of each cell.
	note func(cell int) string
}

func (l layer) key(name string, t trouble) {
	l.Plot.Legend.Add(name, marks(nil, draw.BoxGlyph{}, l.color(t), 5))
}

func settingLayer(c *sim.Comparison, name, title string, setting power.Setting, chance func(trouble) float64) layer {
	var powers []string
	for k, cell := range c.Cells {
		powers = append(powers, cell+" "+Number(setting[k]))
	}
	score := c.Radio.EraAt(c.Options.Slots).Expected(setting)
	l := layer{
		Figure: &Figure{
			Name:    name,
			Plot:    newPlot(title, "x, m", "y, m"),
			Caption: fmt.Sprintf("%s. The powers in dBm: %s.", shares(score), strings.Join(powers, ", ")),
		},
		setting: setting,
		color:   func(t trouble) color.NRGBA { return shadeOf(t.inside).at(chance(t)) },
		note:    func(k int) string { return Number(setting[k]) + " dBm" },
	}
	l.key("inside, covered", trouble{true, 0, 0})
	l.key("half the time", trouble{true, 0.5, 0.5})
	l.key("never covered", trouble{true, 1, 1})
	l.key("outside, at peace", trouble{false, 0, 0})
	l.key("half the time", trouble{false, 0.5, 0.5})
	l.key("always disturbed", trouble{false, 1, 1})
	return l
}

func differenceLayer(initial, found power.Setting) layer {
	l := layer{
		Figure: &Figure{
			Name: "map-difference",
			Plot: newPlot("The difference", "x, m", "y, m"),
			Caption: "Better is more often covered inside, and less often disturbed outside, " +
				"than at the initial powers. The key is in percentage points.",
		},
		setting: initial,
		color: func(t trouble) color.NRGBA {
			// The root lets a change of a few points show.
			depth := math.Sqrt(math.Abs(t.found - t.initial))
			if t.found > t.initial {
				return worseShade.at(depth)
			}
			return betterShade.at(depth)
		},
		note: func(k int) string {
			if found[k] == initial[k] {
				return "the same"
			}
			return fmt.Sprintf("%+.4g dB", found[k]-initial[k])
		},
	}
	if found.Equal(initial) {
		l.Caption = "The powers found are the initial ones."
	}
	l.key("better by 100", trouble{initial: 1})
	l.key("better by 20", trouble{initial: 0.2})
	l.key("the same", trouble{})
	l.key("worse by 20", trouble{found: 0.2})
	l.key("worse by 100", trouble{found: 1})
	return l
}
