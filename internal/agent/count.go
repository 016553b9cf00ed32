package agent

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"sond/internal/agent/source"
)

// maxOverrun is the share of the next slot that a count may run into, and still stand for its own.
const maxOverrun = 0.25

// collectTime is how long new powers wait for the sources to end a slot's count.
const collectTime = 5 * time.Second

// mustRestartCount says whether a power may have changed since the count began. A lockstep count waits for its slot.
func (r *runner) mustRestartCount() bool {
	return r.countVoid || r.assignment.GetTiming() != nil && r.steadySince().After(r.countStart)
}

// restartCount restarts every cell's count, as one cell's power moves the counts of all.
func (r *runner) restartCount(ctx context.Context) {
	r.countVoid = false
	r.countStart = time.Now()
	r.steady = r.countStart
	for _, c := range r.cells {
		c.atStart = c.keeper.lastSighting().reading
	}
	r.meanwhile(collectTime, func() { each(r.cells, func(_ int, c *counter) { c.restartCount(ctx) }) })
}

// steadySince returns the time since which no power is known to have changed, and each has been read the same.
func (r *runner) steadySince() time.Time {
	since := r.steady
	for _, c := range r.cells {
		since = later(since, c.keeper.lastSighting().steadySince)
	}
	return since
}

// report ends the slot's count, and says whether the cells' equipment worked.
func (r *runner) report(ctx context.Context) (worked bool) {
	timed := r.assignment.GetTiming() != nil
	cells := slices.DeleteFunc(slices.Clone(r.cells), func(c *counter) bool { return r.latest(c) == r.slot })
	window := r.window()
	unusable := r.checkWindow(window)
	r.countStart = window.End
	// What a cell counted of a slot that it has reported must not pass into the next.
	r.countVoid = r.countVoid || timed && len(cells) < len(r.cells)
	if len(cells) == 0 {
		return true
	}
	d := &draft{
		Incarnation: r.assignment.GetIncarnation(),
		Slot:        r.slot,
		WholeSite:   len(r.cells) == len(r.assignment.GetPowersDbm()),
		Cells:       make([]*cellDraft, len(cells)),
	}
	replies := make([]<-chan sighting, len(cells))
	moved := r.meanwhile(collectTime, func() {
		each(cells, func(i int, c *counter) {
			d.Cells[i] = c.collect(ctx, window, timed)
			replies[i] = c.keeper.endSlot()
		})
	})
	seen := r.awaitReadings(ctx, cells, replies)
	if ctx.Err() != nil {
		return true // the equipment did not fail: it was interrupted
	}
	worked = true
	for i, c := range cells {
		found := d.Cells[i]
		c.credit(found, seen[i])
		if r.assignment.GetWriteRules().GetCells()[c.Name].GetOutOfService() {
			found.leaveOut()
		}
		worked = worked && found.Failed == 0
		found.Straddled = found.Straddled || moved
		if unusable != nil {
			c.drop(found, unusable)
		}
		if since := max(0, window.End.Sub(seen[i].steadySince)); timed && since < 2*r.length() {
			found.SinceChange = &since // while it went unwatched, the cell may have moved the counts of other agents
		}
	}
	if timed {
		r.setTimes(d, seen)
	}
	r.outbox.add(d)
	return worked
}

// window returns the count that ends now.
func (r *runner) window() source.Window {
	w := source.Window{
		Slot:      r.slot,
		Start:     r.countStart,
		End:       time.Now(),
		PowersDBm: maps.Clone(r.assignment.GetPowersDbm()),
	}
	for _, c := range r.cells {
		if reading := c.keeper.lastSighting().reading; reading != nil && reading.OnAir {
			w.PowersDBm[c.Name] = reading.DBm
		}
	}
	return w
}

// awaitReadings waits for the readings that end a slot. A cell whose driver hangs is taken for unreadable.
func (r *runner) awaitReadings(ctx context.Context, cells []*counter, replies []<-chan sighting) []sighting {
	patience := r.patience()
	// Even a cell that only waits for its turn at a server must leave time for the next slot.
	limit := time.Now().Add(max(r.length()/2, patience))
	seen := make([]sighting, len(cells))
	r.meanwhile(0, func() {
		each(cells, func(i int, c *counter) { seen[i] = c.keeper.awaitReading(ctx, replies[i], patience, limit) })
	})
	return seen
}

// checkWindow says why a count cannot stand for its timed slot, if it cannot.
func (r *runner) checkWindow(w source.Window) error {
	switch overrun := w.End.Sub(r.slotEnd); {
	case r.assignment.GetTiming() == nil:
		return nil
	case r.mustRestartCount():
		return errors.New("the powers were still being set as the slot ended")
	case !w.End.After(w.Start) || !w.Start.Before(r.slotEnd):
		return errors.New("the slot was over before the count began")
	case overrun.Seconds() >= maxOverrun*r.length().Seconds():
		return errors.New("the count ran far into the next slot")
	}
	return nil
}

// setTimes gives a draft its times by the controller's clock, which counter files are matched by.
func (r *runner) setTimes(d *draft, seen []sighting) {
	steady := r.steady
	changed := r.switched
	for _, s := range seen {
		steady = later(steady, s.steadySince)
		changed = later(changed, s.changedAt)
	}
	d.End = r.assignment.GetTiming().GetEndTime().AsTime().Add(r.lengthOf(r.slot - r.assignment.GetSlot()))
	d.Start = d.End.Add(-r.length())
	// The slot before ends after Start if slots have just been made longer.
	d.Steady = later(d.Start, d.End.Add(-r.slotEnd.Sub(steady)))
	if r.lastEnd.Before(d.End) {
		d.Steady = later(d.Steady, r.lastEnd)
	}
	r.lastEnd = d.End
	d.Changed = r.slotEnd.Sub(changed) < r.length()
}
