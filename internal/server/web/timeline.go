package web

import (
	"math"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/web/chart"
)

// A label is text at a place along an axis, in percent.
type label struct {
	At   float64
	Text string
}

// A timeline is a site's last slots, as charts over one axis. Slot n spans n to n + 1 on it.
type timeline struct {
	Scores, Powers []panel
	// Strips stand for Powers on a site of many cells. Their shades go from Weakest to Strongest.
	Strips             []strip
	Weakest, Strongest float64
	Axis               []label
	Switches           []label
	Skips              []skip
	Changes            []label
	Aftermath          *aftermath // nil unless the span has a lasting change

	records []*sonv1.SlotRecord // oldest first
	x       chart.Scale
	clock   *clock
}

// A panel is one chart of a timeline.
type panel struct {
	Timeline          *timeline
	Name, Unit, Class string
	Line              string
	Last              string // the latest value
	Grid              []label
	Floor             *label
}

// A strip shows one cell's power as a shade.
type strip struct {
	Cell, Last string
	Runs       []run
}

// A run is the part of a strip that has one power.
type run struct {
	At, Width, Shade float64
	Text             string
}

// newTimeline draws the last slots of some records, which come oldest first.
func newTimeline(records []*sonv1.SlotRecord, slots int64, config *sonv1.Site, zone *time.Location) *timeline {
	newest := records[len(records)-1]
	end := newest.GetSlot() + newest.GetSlots()
	t := &timeline{
		records: records,
		x:       chart.Scale{From: float64(max(records[0].GetSlot(), end-slots)), To: float64(end)},
	}
	if !config.GetSlot().GetLockstep() {
		t.clock = clockFor(t.timeAt(t.x.To).Sub(t.timeAt(t.x.From)), zone)
	}
	t.labelAxis()
	t.markSwitches(config.GetCells())
	t.markSkips()
	t.markLastingChanges(config.GetCells())
	t.addPowers(config)

	coverage := panel{Name: "People covered", Unit: "%", Class: "coverage"}
	if slices.ContainsFunc(records, func(r *sonv1.SlotRecord) bool { return r.GetScore().GetCoverageEstimated() }) {
		coverage.Name = "People covered, estimated"
	}
	t.addScore(coverage, (*sonv1.Score).GetCoveragePercent, config.GetGuard().GetMinCoveragePercent())
	t.addScore(panel{Name: "Passers-by disturbed", Unit: "%", Class: "leakage"}, (*sonv1.Score).GetLeakagePercent, 0)
	t.addScore(panel{Name: "Score (PIF)", Class: "pif"}, (*sonv1.Score).GetPif, 0)
	return t
}

// startOf is where a record begins, or the axis if that begins later.
func (t *timeline) startOf(r *sonv1.SlotRecord) float64 { return max(t.x.From, float64(r.GetSlot())) }

// addPowers puts all cells on one scale.
func (t *timeline) addPowers(config *sonv1.Site) {
	t.Weakest = config.GetPower().GetMinDbm()
	t.Strongest = config.GetPower().GetMaxDbm()
	for _, r := range t.records {
		for _, dbm := range r.GetAssignedPowersDbm() {
			t.Weakest = min(t.Weakest, dbm)
			t.Strongest = max(t.Strongest, dbm)
		}
	}
	for _, cell := range config.GetCells() {
		switch steps := t.stepsOf(cell.GetName()); {
		case steps == nil:
		case len(config.GetCells()) > fewCells:
			t.addStrip(cell.GetName(), steps)
		default:
			t.addPower(cell.GetName(), steps)
		}
	}
}

// stepsOf returns the corners of a cell's power, two for each run. A cell that is new has none.
func (t *timeline) stepsOf(cell string) []chart.Point {
	var points []chart.Point
	for _, r := range t.records {
		if dbm, existed := r.GetAssignedPowersDbm()[cell]; existed {
			points = append(points, chart.Point{X: t.startOf(r), Y: dbm})
		}
	}
	if points == nil {
		return nil
	}
	return chart.Steps(points, t.x.To)
}

func (t *timeline) addPower(cell string, steps []chart.Point) {
	plot := chart.Plot{X: t.x, Y: chart.Scale{From: t.Strongest, To: t.Weakest}}
	t.Powers = append(t.Powers, panel{
		Timeline: t,
		Name:     cell,
		Unit:     "dBm",
		Class:    "power",
		Line:     plot.Line(steps),
		Last:     number(steps[len(steps)-1].Y),
		Grid:     labels(plot.Y, t.Weakest, t.Strongest),
	})
}

func (t *timeline) addStrip(cell string, steps []chart.Point) {
	// The weakest power must still stand out from a time before the cell was there.
	const leastShade = 8
	shades := chart.Scale{From: t.Weakest, To: t.Strongest}
	s := strip{Cell: cell, Last: number(steps[len(steps)-1].Y)}
	for ends := range slices.Chunk(steps, 2) {
		at := t.x.At(ends[0].X)
		s.Runs = append(s.Runs, run{
			At:    at,
			Width: math.Round(100*(t.x.At(ends[1].X)-at)) / 100,
			Shade: math.Round(leastShade + shades.At(ends[0].Y)*(100-leastShade)/100),
			Text:  number(ends[0].Y) + " dBm",
		})
	}
	t.Strips = append(t.Strips, s)
}

// addScore draws one figure of the scores, with a line at its floor if that is above 0.
func (t *timeline) addScore(p panel, value func(*sonv1.Score) float64, floor float64) {
	points := make([]chart.Point, len(t.records))
	for i, r := range t.records {
		points[i] = chart.Point{X: t.startOf(r) + 0.5, Y: math.NaN()}
		if r.GetScore() != nil {
			points[i].Y = value(r.GetScore())
			p.Last = fixed(points[i].Y)
		}
	}
	if low, high, ok := chart.Extent(points); ok {
		if floor > 0 {
			low = min(low, floor)
			high = max(high, floor)
		}
		y, ticks := yAxis(low, high)
		p.Line = chart.Plot{X: t.x, Y: y}.Line(points)
		p.Grid = ticks
		if floor > 0 {
			p.Floor = &label{y.At(floor), "coverage floor, " + number(floor) + " %"}
		}
	}
	p.Timeline = t
	t.Scores = append(t.Scores, p)
}

func yAxis(low, high float64) (chart.Scale, []label) {
	// An axis spans at least this much, so that noise does not look like news.
	const leastSpan = 5
	const steps = 3
	ticks := chart.Ticks(low, high, leastSpan, steps)
	y := chart.Scale{From: ticks[len(ticks)-1], To: ticks[0]}
	return y, labels(y, ticks...)
}

func labels(s chart.Scale, values ...float64) []label {
	var all []label
	for _, v := range values {
		all = append(all, label{s.At(v), number(v)})
	}
	return all
}
