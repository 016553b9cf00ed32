package web

import (
	"fmt"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/web/chart"
)

const (
	// beliefDepth is how far below the best PIF the charts reach. A hopeless power would flatten the rest.
	beliefDepth = 12
	// mostAxisLabels is what fits under a chart on a phone.
	mostAxisLabels = 8
)

// A belief is the chart of one cell's expected PIF over its power.
type belief struct {
	Cell       string
	Line, Band string
	Dots       []dot
	Powers     []*sonv1.PowerBelief
	Assigned   *label
	Axis, Grid []label
}

type dot struct {
	X, Y     float64
	Measured bool
	Text     string
}

// beliefsOf puts all cells on one scale, so that they can be compared.
func beliefsOf(b *sonv1.Belief, status *sonv1.SiteStatus) []belief {
	var expected, bounds []chart.Point
	for _, cell := range b.GetCells() {
		for _, p := range cell.GetPowers() {
			expected = append(expected, chart.Point{Y: p.GetPif().GetValue()})
			bounds = append(bounds, chart.Point{Y: p.GetPif().GetLow()}, chart.Point{Y: p.GetPif().GetHigh()})
		}
	}
	_, best, known := chart.Extent(expected)
	if !known {
		return nil
	}
	low, high, _ := chart.Extent(bounds)
	y, grid := yAxis(max(low, best-beliefDepth), min(high, best+beliefDepth))
	var charts []belief
	for _, cell := range b.GetCells() {
		c := beliefOf(cell, y, status.GetAssignment().GetPowersDbm()[cell.GetName()])
		c.Grid = grid
		charts = append(charts, c)
	}
	return charts
}

func beliefOf(cell *sonv1.CellBelief, y chart.Scale, assigned float64) belief {
	powers := cell.GetPowers()
	x := chart.Scale{From: powers[0].GetPowerDbm(), To: powers[len(powers)-1].GetPowerDbm()}
	labelEvery := (len(powers) + mostAxisLabels - 1) / mostAxisLabels
	c := belief{Cell: cell.GetName(), Powers: powers}
	var line, low, high []chart.Point
	for i, p := range powers {
		dbm := p.GetPowerDbm()
		pif := p.GetPif()
		line = append(line, chart.Point{X: dbm, Y: pif.GetValue()})
		low = append(low, chart.Point{X: dbm, Y: pif.GetLow()})
		high = append(high, chart.Point{X: dbm, Y: pif.GetHigh()})
		if at := y.At(pif.GetValue()); at >= 0 && at <= 100 {
			text := fmt.Sprintf("%s dBm: PIF %s, probably %s to %s; %s measured", number(dbm),
				fixed(pif.GetValue()), fixed(pif.GetLow()), fixed(pif.GetHigh()), field.Plural(p.GetSlots(), "slot"))
			c.Dots = append(c.Dots, dot{X: x.At(dbm), Y: at, Measured: p.GetSlots() > 0, Text: text})
		}
		if i%labelEvery == 0 {
			c.Axis = append(c.Axis, labels(x, dbm)...)
		}
	}
	if assigned >= x.From && assigned <= x.To {
		c.Assigned = &labels(x, assigned)[0]
	}
	plot := chart.Plot{X: x, Y: y}
	c.Line = plot.Line(line)
	c.Band = plot.Band(low, high)
	return c
}
