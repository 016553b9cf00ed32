package web

import (
	"fmt"
	"maps"
	"math"
	"slices"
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

// A timeline is a site's last slots, as charts over one axis. Slot n spans n to n + 1 on it.
type timeline struct {
	Powers, Scores []panel
	Axis           []label
	Switches       []label
	Skips          []skip

	records []*sonv1.SlotRecord // oldest first
	x       chart.Scale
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

// newTimeline draws the last slots of some records, which come oldest first.
func newTimeline(records []*sonv1.SlotRecord, slots int64, config *sonv1.Site, zone *time.Location) *timeline {
	newest := records[len(records)-1]
	end := newest.GetSlot() + newest.GetSlots()
	t := &timeline{
		records: records,
		x:       chart.Scale{From: float64(max(records[0].GetSlot(), end-slots)), To: float64(end)},
	}
	t.labelAxis(config.GetSlot().GetLockstep(), zone)
	t.markSwitches(config.GetCells())
	t.markSkips()
	for _, cell := range config.GetCells() {
		t.addPower(cell.GetName(), config.GetPower())
	}

	coverage := panel{Name: "Coverage", Unit: "%", Class: "coverage"}
	if slices.ContainsFunc(records, func(r *sonv1.SlotRecord) bool { return r.GetScore().GetCoverageEstimated() }) {
		coverage.Name = "Coverage, estimated"
	}
	t.addScore(coverage, (*sonv1.Score).GetCoveragePercent, config.GetGuard().GetMinCoveragePercent())
	t.addScore(panel{Name: "Leakage", Unit: "%", Class: "leakage"}, (*sonv1.Score).GetLeakagePercent, 0)
	t.addScore(panel{Name: "PIF", Class: "pif"}, (*sonv1.Score).GetPif, 0)
	return t
}

// startOf is where a record begins, or the axis if that begins later.
func (t *timeline) startOf(r *sonv1.SlotRecord) float64 { return max(t.x.From, float64(r.GetSlot())) }

func (t *timeline) markSwitches(cells []*sonv1.Cell) {
	for i, r := range t.records[1:] {
		var moves []string
		for _, cell := range cells {
			from := t.records[i].GetAssignedPowersDbm()[cell.GetName()]
			to := r.GetAssignedPowersDbm()[cell.GetName()]
			if from != to {
				moves = append(moves, fmt.Sprintf("%s %s → %s dBm", cell.GetName(), number(from), number(to)))
			}
		}
		if !maps.Equal(t.records[i].GetAssignedPowersDbm(), r.GetAssignedPowersDbm()) {
			text := fmt.Sprintf("Switch in slot %d: %s", r.GetSlot(), strings.Join(moves, ", "))
			t.Switches = append(t.Switches, label{t.x.At(t.startOf(r)), text})
		}
	}
}

func (t *timeline) markSkips() {
	for _, r := range t.records {
		if r.GetScore() != nil {
			continue
		}
		n := len(t.Skips)
		continues := n > 0 && t.Skips[n-1].last+1 == r.GetSlot() && t.Skips[n-1].reason == r.GetSkipReason()
		if !continues {
			t.Skips = append(t.Skips, skip{At: t.x.At(t.startOf(r)), first: r.GetSlot(), reason: r.GetSkipReason()})
		}
		run := &t.Skips[len(t.Skips)-1]
		run.last = r.GetSlot() + r.GetSlots() - 1
		run.Width = math.Round(100*(t.x.At(float64(run.last+1))-run.At)) / 100
	}
}

func (t *timeline) addPower(cell string, grid *sonv1.PowerConfig) {
	var points []chart.Point
	for _, r := range t.records {
		if dbm, existed := r.GetAssignedPowersDbm()[cell]; existed {
			points = append(points, chart.Point{X: t.startOf(r), Y: dbm})
		}
	}
	low, high, ok := chart.Extent(points)
	if !ok {
		return
	}
	low = min(low, grid.GetMinDbm())
	high = max(high, grid.GetMaxDbm())
	plot := chart.Plot{X: t.x, Y: chart.Scale{From: high, To: low}}
	t.Powers = append(t.Powers, panel{
		Timeline: t,
		Name:     cell,
		Unit:     "dBm",
		Class:    "power",
		Line:     plot.Line(chart.Steps(points, t.x.To)),
		Last:     number(points[len(points)-1].Y),
		Grid:     labels(plot.Y, low, high),
	})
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

// labelAxis names the first slot, the middle one and the last: by number in lockstep, and otherwise by time.
func (t *timeline) labelAxis(lockstep bool, zone *time.Location) {
	for _, percent := range []float64{0, 50, 100} {
		position := t.x.From + (t.x.To-t.x.From)*percent/100
		text := "slot " + grouped(int64(min(position, t.x.To-1)))
		if !lockstep {
			text = t.timeAt(position).In(zone).Format("2 Jan 15:04")
		}
		t.Axis = append(t.Axis, label{percent, text})
	}
}

// timeAt is the time at a position on the axis. The slots of one record are equally long.
func (t *timeline) timeAt(position float64) time.Time {
	r := t.records[0]
	for _, later := range t.records {
		if float64(later.GetSlot()) <= position {
			r = later
		}
	}
	start := r.GetStartTime().AsTime()
	length := r.GetEndTime().AsTime().Sub(start)
	share := (position - float64(r.GetSlot())) / float64(r.GetSlots())
	return start.Add(time.Duration(share * float64(length)))
}
