package agent

import (
	"context"
	"maps"
	"slices"
	"time"

	"sond/internal/agent/source"
)

// maxOverrun is the share of the next slot that a count may run into, and still stand for its own.
const maxOverrun = 0.25

// restartCount restarts every cell's count, as one cell's power moves the counts of all.
func (r *runner) restartCount(ctx context.Context) {
	r.countStart = time.Now()
	r.steady = r.countStart
	each(r.cells, func(_ int, c *cell) { c.restartCount(ctx) })
}

// steadySince returns the time since which no power is known to have changed, and each has been read the same.
func (r *runner) steadySince() time.Time {
	since := r.steady
	for _, c := range r.cells {
		since = later(since, c.steadySince)
	}
	return since
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// report ends the slot's count, and says whether the cells' equipment worked.
func (r *runner) report(ctx context.Context) (worked bool) {
	timed := r.assignment.GetTiming() != nil
	cells := slices.DeleteFunc(slices.Clone(r.cells), func(c *cell) bool { return r.latest(c) == r.slot })
	if timed && len(cells) < len(r.cells) {
		defer r.restartCount(ctx) // what a cell counted of a slot that it has reported must not pass into the next
	}
	window := source.Window{
		Slot:      r.slot,
		Start:     r.countStart,
		End:       time.Now(),
		PowersDBm: maps.Clone(r.assignment.GetPowersDbm()),
	}
	usable := !timed || r.standsForSlot(window)
	r.countStart = window.End
	if len(cells) == 0 {
		return true
	}
	for _, c := range r.cells {
		if c.reading != nil && c.reading.OnAir {
			window.PowersDBm[c.Name] = c.reading.DBm
		}
	}
	d := &draft{
		Incarnation: r.assignment.GetIncarnation(),
		Slot:        r.slot,
		WholeSite:   len(r.cells) == len(r.assignment.GetPowersDbm()),
		Cells:       make([]*cellDraft, len(cells)),
	}
	failed := make([]bool, len(cells))
	each(cells, func(i int, c *cell) {
		found, worked := c.finishCount(ctx, window, timed)
		if !usable {
			found.dropCounts()
		} else if since := max(0, window.End.Sub(c.steadySince)); timed && since < 2*r.length() {
			found.SinceChange = &since // while it went unwatched, the cell may have moved the counts of other agents
		}
		d.Cells[i] = found
		failed[i] = !worked
	})
	if ctx.Err() != nil {
		return true // the equipment did not fail: it was interrupted
	}
	if timed {
		r.setTimes(d)
	}
	r.outbox.add(d)
	return !slices.Contains(failed, true)
}

// standsForSlot says whether a count began before its timed slot ended, and did not run far into the next.
func (r *runner) standsForSlot(w source.Window) bool {
	overrun := w.End.Sub(r.slotEnd)
	return w.End.After(w.Start) && w.Start.Before(r.slotEnd) && overrun.Seconds() < maxOverrun*r.length().Seconds()
}

// setTimes gives a draft its times by the controller's clock, which counter files are matched by.
func (r *runner) setTimes(d *draft) {
	d.End = r.assignment.GetTiming().GetEndTime().AsTime().Add(r.lengthOf(r.slot - r.assignment.GetSlot()))
	d.Start = d.End.Add(-r.length())
	// The slot before ends after Start if slots have just been made longer.
	d.Steady = later(d.Start, d.End.Add(-r.slotEnd.Sub(r.steadySince())))
	if r.lastEnd.Before(d.End) {
		d.Steady = later(d.Steady, r.lastEnd)
	}
	r.lastEnd = d.End
	changed := r.switched
	for _, c := range r.cells {
		changed = later(changed, c.changedAt)
	}
	d.Changed = r.slotEnd.Sub(changed) < r.length()
}
