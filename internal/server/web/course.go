package web

import (
	"fmt"
	"maps"
	"math"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/server/web/chart"
)

// A label is text at a place along an axis, in percent.
type label struct {
	At   float64
	Text string
}

// A course is a site's last slots, as charts over one axis.
type course struct {
	Powers, Scores []panel
	Axis           []label
	Switches       []label
	Skips          []skip
}

// A panel is one chart of a course.
type panel struct {
	Course            *course
	Name, Unit, Class string
	Line              string
	Last              string // the latest value
	Grid              []label
	Floor             *label
}

// A skip is a run of slots that were not learned from, for one reason.
type skip struct {
	At, Width   float64
	first, last int64
	reason      sonv1.SkipReason
}

// Text says which slots, and why.
func (s skip) Text() string {
	if s.first == s.last {
		return fmt.Sprintf("Slot %d was skipped: %s", s.first, wording.Enum(s.reason))
	}
	return fmt.Sprintf("Slots %d to %d were skipped: %s", s.first, s.last, wording.Enum(s.reason))
}

// courseOf draws records, oldest first. Slot n spans n to n + 1 on the axis.
func courseOf(records []*sonv1.SlotRecord, span int64, config *sonv1.Site, zone *time.Location) *course {
	newest := records[len(records)-1]
	end := newest.GetSlot() + newest.GetSlots()
	x := chart.Scale{From: float64(max(records[0].GetSlot(), end-span)), To: float64(end)}
	c := &course{Axis: axisOf(records, x, config.GetSlot().GetLockstep(), zone)}
	c.mark(records, x, config)
	for _, cell := range config.GetCells() {
		c.addPower(cell.GetName(), records, x, config.GetPower())
	}
	c.addScore(panel{Name: "Coverage", Unit: "%", Class: "coverage"}, records, x, (*sonv1.Score).GetCoveragePercent, config.GetGuard().GetMinCoveragePercent())
	c.addScore(panel{Name: "Leakage", Unit: "%", Class: "leakage"}, records, x, (*sonv1.Score).GetLeakagePercent, 0)
	c.addScore(panel{Name: "PIF", Class: "pif"}, records, x, (*sonv1.Score).GetPif, 0)
	return c
}

func startOf(r *sonv1.SlotRecord, x chart.Scale) float64 { return max(x.From, float64(r.GetSlot())) }

func (c *course) mark(records []*sonv1.SlotRecord, x chart.Scale, config *sonv1.Site) {
	for i, r := range records {
		if i > 0 && !maps.Equal(records[i-1].GetAssignedPowersDbm(), r.GetAssignedPowersDbm()) {
			var moves []string
			for _, cell := range config.GetCells() {
				if from, to := records[i-1].GetAssignedPowersDbm()[cell.GetName()], r.GetAssignedPowersDbm()[cell.GetName()]; from != to {
					moves = append(moves, fmt.Sprintf("%s %s → %s dBm", cell.GetName(), number(from), number(to)))
				}
			}
			c.Switches = append(c.Switches, label{x.At(startOf(r, x)), fmt.Sprintf("Switch in slot %d: %s", r.GetSlot(), strings.Join(moves, ", "))})
		}
		if r.GetScore() != nil {
			continue
		}
		if n := len(c.Skips); n == 0 || c.Skips[n-1].last+1 != r.GetSlot() || c.Skips[n-1].reason != r.GetSkipReason() {
			c.Skips = append(c.Skips, skip{At: x.At(startOf(r, x)), first: r.GetSlot(), reason: r.GetSkipReason()})
		}
		run := &c.Skips[len(c.Skips)-1]
		run.last = r.GetSlot() + r.GetSlots() - 1
		run.Width = math.Round(100*(x.At(float64(run.last+1))-run.At)) / 100
	}
}

func (c *course) addPower(cell string, records []*sonv1.SlotRecord, x chart.Scale, grid *sonv1.PowerConfig) {
	var points []chart.Point
	for _, r := range records {
		if dbm, existed := r.GetAssignedPowersDbm()[cell]; existed {
			points = append(points, chart.Point{X: startOf(r, x), Y: dbm})
		}
	}
	low, high, ok := chart.Extent(points)
	if !ok {
		return
	}
	low, high = min(low, grid.GetMinDbm()), max(high, grid.GetMaxDbm())
	plot := chart.Plot{X: x, Y: chart.Scale{From: high, To: low}}
	c.Powers = append(c.Powers, panel{
		Course: c, Name: cell, Unit: "dBm", Class: "power", Line: plot.Line(chart.Steps(points, x.To)),
		Last: number(points[len(points)-1].Y), Grid: labels(plot.Y, low, high),
	})
}

func (c *course) addScore(p panel, records []*sonv1.SlotRecord, x chart.Scale, value func(*sonv1.Score) float64, floor float64) {
	points := make([]chart.Point, len(records))
	for i, r := range records {
		if points[i] = (chart.Point{X: startOf(r, x) + 0.5, Y: math.NaN()}); r.GetScore() != nil {
			points[i].Y = value(r.GetScore())
			p.Last = fixed(points[i].Y)
		}
	}
	if low, high, ok := chart.Extent(points); ok {
		if floor > 0 {
			low, high = min(low, floor), max(high, floor)
		}
		y, ticks := yAxis(low, high)
		p.Line, p.Grid = chart.Plot{X: x, Y: y}.Line(points), ticks
		if floor > 0 {
			p.Floor = &label{y.At(floor), "coverage floor, " + number(floor) + " %"}
		}
	}
	p.Course = c
	c.Scores = append(c.Scores, p)
}

func yAxis(low, high float64) (chart.Scale, []label) {
	const leastSpan, steps = 5, 3 // so that noise does not look like news
	ticks := chart.Ticks(low, high, leastSpan, steps)
	y := chart.Scale{From: ticks[len(ticks)-1], To: ticks[0]}
	return y, labels(y, ticks...)
}

func labels(s chart.Scale, values ...float64) (all []label) {
	for _, v := range values {
		all = append(all, label{s.At(v), number(v)})
	}
	return all
}

// axisOf names the first slot, the middle one and the last: by number in lockstep, and otherwise by time.
func axisOf(records []*sonv1.SlotRecord, x chart.Scale, lockstep bool, zone *time.Location) (axis []label) {
	for _, at := range []float64{0, 50, 100} {
		slot, r := min(x.From+(x.To-x.From)*at/100, x.To-1), records[0]
		for _, later := range records {
			if float64(later.GetSlot()) <= slot {
				r = later
			}
		}
		text := "slot " + grouped(int64(slot))
		if !lockstep {
			start, length := r.GetStartTime().AsTime(), r.GetEndTime().AsTime().Sub(r.GetStartTime().AsTime())
			share := (x.From + (x.To-x.From)*at/100 - float64(r.GetSlot())) / float64(r.GetSlots())
			text = start.Add(time.Duration(share * float64(length))).In(zone).Format("2 Jan 15:04")
		}
		axis = append(axis, label{at, text})
	}
	return axis
}
