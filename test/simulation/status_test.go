package simulation

import (
	"math"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/field"
)

const (
	// warnWithin is how long after a fault first shows in a report it must be a warning.
	warnWithin = 3 * slotLength
	// reportTakes is how long after its end a slot may be reported, when a driver hangs.
	reportTakes = slotLength/4 + tick
	// settleWithin is how long the guards may take over a move from one end of the levels to the other.
	settleWithin = 14 * slotLength
)

func (c *cell) isSound() bool { return c.Flaws() == agenttest.Flaws{} }

func (c *cell) isReadable() bool {
	f := c.Flaws()
	return !f.Offline && !f.Unreadable && !f.OffAir && f.ReadTakes == 0
}

func (c *cell) isCounted() bool { return c.isReadable() && !c.Flaws().Uncounted }

func (w *world) capOf(c *cell) float64 {
	return min(field.Or(c.capDBm, noCap), field.Or(w.orders.spec.GetCells()[c.index].CapDbm, noCap))
}

// warns says whether some warning names a cell.
func (w *world) warns(c *cell) bool {
	names := func(warning *sonv1.Warning) bool { return strings.Contains(warning.GetMessage(), c.Name) }
	return slices.ContainsFunc(w.status.GetWarnings(), names)
}

// warnsOfMoreThanCaps leaves out the one warning that a cell out of service may have.
func (w *world) warnsOfMoreThanCaps(c *cell) bool {
	return slices.ContainsFunc(w.status.GetWarnings(), func(warning *sonv1.Warning) bool {
		return warning.GetKind() != sonv1.WarningKind_WARNING_KIND_ABOVE_CAP && strings.Contains(warning.GetMessage(), c.Name)
	})
}

// checkWarnings holds the status to the faults that the world really has.
func (w *world) checkWarnings() {
	// overdue says whether a fault has lasted for so long after the end of its first slot.
	overdue := func(subject, fault string, holds bool, value float64, wait time.Duration) bool {
		since := w.spans.since(subject, fault, holds && w.controller != nil, value)
		return time.Now().After(slotEnd(since).Add(wait + warnWithin))
	}
	urgent := w.status.GetAttention() == sonv1.Attention_ATTENTION_URGENT
	for _, c := range w.cells {
		if w.isOut(c) && w.warnsOfMoreThanCaps(c) {
			w.failf(time.Now(), "%s is out of service, and a warning names it", c.Name)
		}
		linked := c.gateway.isLinked() && !w.isOut(c)
		if overdue(c.Name, "unheard", !linked && !w.isOut(c), 0, w.layout.grace) && !w.warns(c) {
			w.failf(time.Now(), "no warning says that no report comes from %s", c.Name)
		}
		if overdue(c.Name, "uncounted", linked && !c.isCounted(), 0, reportTakes) && !w.warns(c) {
			w.failf(time.Now(), "no warning says that %s gives no counts", c.Name)
		}
		// A cell that is on its way changes its power, or its assignment does.
		astray := linked && c.isReadable() && c.DBm() != w.assigned(c) && !w.layout.watchOnly
		if overdue(c.Name, "astray", astray, c.DBm()+1000*w.assigned(c), reportTakes) && !w.warns(c) {
			w.failf(time.Now(), "no warning says that %s is at %g dBm, and not at %g", c.Name, c.DBm(), w.assigned(c))
		}
		above := c.gateway.isLinked() && c.isReadable() && c.DBm() > w.capOf(c)
		if overdue(c.Name, "above its cap", above, w.capOf(c), reportTakes) && (!urgent || !w.warns(c)) {
			w.failf(time.Now(), "%s is above its cap, and that is not urgent", c.Name)
		}
	}
	counts := func(c *cell) bool { return c.gateway.isLinked() && c.isCounted() && c.Flaws().RestartsFor == 0 }
	// Each setting that the site tries is judged anew, so the time starts again whenever the warning goes.
	below := w.degraded.Load() && w.orders.spec.GetGuard().MinCoveragePercent != nil
	for _, c := range w.cells {
		if overdue(c.Name, "below the floor", below && counts(c) && !w.isOut(c) && !urgent, 0, reportTakes) {
			w.failf(time.Now(), "%s counts a coverage far below the floor, and the site is not urgent", c.Name)
		}
	}
}

// checkPowers holds the cells' real powers to the guards, once the world has been left alone for long enough.
func (w *world) checkPowers() {
	if w.controller == nil || w.layout.watchOnly {
		return
	}
	for _, c := range w.cells {
		free := c.isSound() && c.gateway.isLinked() && !w.hasSpentBudget(c)
		// A device's cap is read at the end of a slot, and a driver that was hung takes two to return.
		above := w.spans.since(c.Name, "not lowered", free && c.DBm() > w.capOf(c), 0)
		if time.Since(above) > 4*slotLength {
			w.failf(time.Now(), "%s stays at %g dBm, above its cap of %g", c.Name, c.DBm(), w.capOf(c))
		}
		if free && !w.isOut(c) && time.Since(w.stirred) > settleWithin {
			w.checkNeighbours(c)
			w.checkRevert(c)
		}
	}
}

func (w *world) hasSpentBudget(c *cell) bool {
	if w.isOut(c) {
		return c.wasSpoiled // It may have, and the status gives no faults of such a cell.
	}
	return slices.ContainsFunc(w.status.GetCells()[c.index].GetFaults(), func(f *sonv1.Fault) bool {
		return f.GetKind() == sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT
	})
}

// isConstrained says whether a cap or a pin may keep some cell from where the neighbour rule would have it.
func (w *world) isConstrained() bool {
	return slices.ContainsFunc(w.cells, func(c *cell) bool {
		return w.capOf(c) != noCap || w.status.GetCells()[c.index].PinnedPowerDbm != nil
	})
}

// checkNeighbours wants a sound cell within reach of its neighbours, if it is free to move and one cell at most is not.
func (w *world) checkNeighbours(c *cell) {
	stuck := slices.DeleteFunc(w.inService(), func(c *cell) bool { return c.isSound() && !w.hasSpentBudget(c) })
	free := !w.orders.held() && !w.isConstrained() && w.allLinked() && len(stuck) <= 1
	for _, other := range w.neighbours(c) {
		furtherThanAtFirst := math.Abs(c.DBm()-other.DBm()) > math.Abs(w.initial(c)-w.initial(other))
		broken := free && other.isReadable() && w.tooFar(c.DBm(), other.DBm()) && furtherThanAtFirst
		since := w.spans.since(c.Name, "far from "+other.Name, broken, other.DBm())
		if time.Since(since) > settleWithin {
			w.failf(time.Now(), "%s stays at %g dBm, too far from %s at %g", c.Name, c.DBm(), other.Name, other.DBm())
		}
	}
}

// checkRevert wants a sound cell at its initial power, or as near as a neighbour allows.
func (w *world) checkRevert(c *cell) {
	o := w.orders
	if o.reverted.Before(w.stirred) || w.isConstrained() {
		return
	}
	initialDBm := w.initial(c)
	next := c.DBm() + math.Copysign(levelDB, initialDBm-c.DBm())
	holdsBack := func(other *cell) bool {
		return w.tooFar(next, other.DBm()) || w.tooFar(next, other.reportedDBm) || w.tooFar(next, w.assigned(other))
	}
	if c.DBm() != initialDBm && !slices.ContainsFunc(w.neighbours(c), holdsBack) {
		w.failf(time.Now(), "%s stays at %g dBm, long after a revert to %g", c.Name, c.DBm(), initialDBm)
	}
}

// checkRecovery wants a site whose faults are all mended to be whole again, and to say so.
func (w *world) checkRecovery() {
	if w.t.Failed() {
		return
	}
	w.pass(slotLength/2, func() {}) // for the change that the last slot's end may have brought
	if open := w.status.GetAssignment().GetSlot() - w.status.GetOldestOpenSlot(); open > 1 {
		w.failf(time.Now(), "%d ended slots are still open", open)
	}
	for _, c := range w.cells {
		if c.DBm() != w.assigned(c) && !w.layout.watchOnly {
			w.failf(time.Now(), "%s ends at %g dBm, and is assigned %g", c.Name, c.DBm(), w.assigned(c))
		}
	}
	for _, warning := range w.status.GetWarnings() {
		switch warning.GetKind() {
		case sonv1.WarningKind_WARNING_KIND_CELL_SILENT, sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED,
			sonv1.WarningKind_WARNING_KIND_WRITE_BUDGET_SPENT, sonv1.WarningKind_WARNING_KIND_ABOVE_CAP:
			w.failf(time.Now(), "all is mended, and it warns: %s", warning.GetMessage())
		}
	}
}
