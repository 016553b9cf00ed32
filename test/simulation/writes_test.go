package simulation

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/field"
)

// A write is one that a cell has accepted, with what its agent could have known.
type write struct {
	agenttest.Write
	heardUntil  time.Time
	assignedDBm float64 // NaN, which equals no other, if that changed during the write
	// assignedAt is when the controller assigned that power, if the agent can tell.
	assignedAt time.Time
	replied    bool
}

func (w *world) recordWrite(c *cell, accepted agenttest.Write) {
	heardUntil, assigned := c.gateway.knowledge(c)
	assignedDBm := assigned.value
	if !assigned.since.Before(accepted.Began) {
		assignedDBm = math.NaN()
	}
	var assignedAt time.Time
	if assigned.atOnce && !assigned.since.After(accepted.Began) {
		assignedAt = assigned.since
	}
	from := field.Or(accepted.LastRead, math.NaN())
	w.note("    %s is written %g, from %g, for %g", c.Name, accepted.DBm, from, assignedDBm)
	w.mu.Lock()
	defer w.mu.Unlock()
	c.writes = append(c.writes, write{accepted, heardUntil, assignedDBm, assignedAt, !c.Flaws().LosesReplies})
}

func (w *world) writesOf(c *cell) []write {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(c.writes)
}

// checkWrites holds each write that reached a cell to the guards.
func (w *world) checkWrites() {
	for _, c := range w.everyCell {
		writes := w.writesOf(c)
		for _, wr := range writes {
			var objections []error
			for _, o := range w.ordersAround(wr.heardUntil) {
				objections = append(objections, w.judge(c, wr, o))
			}
			if !slices.Contains(objections, nil) {
				w.failf(wr.At, "%s was written %g dBm, %v", c.Name, wr.DBm, objections[0])
			}
		}
		w.checkBudget(c, writes)
	}
}

// judge says what some orders have against a write.
func (w *world) judge(c *cell, wr write, o orders) error {
	if c.index >= len(o.spec.GetCells()) {
		return errors.New("though it is no cell of the site")
	}
	initialDBm := o.spec.GetCells()[c.index].GetInitialPowerDbm()
	capDBm := min(field.Or(wr.Cap, noCap), field.Or(o.spec.GetCells()[c.index].CapDbm, noCap))
	from := field.Or(wr.LastRead, initialDBm)
	outside := func(dbm float64) float64 { return max(0, minDBm-dbm, dbm-maxDBm) }
	switch {
	case w.layout.watchOnly:
		return errors.New("though its agent only watches")
	case wr.DBm > capDBm:
		return fmt.Errorf("above its cap of %g", capDBm)
	case outside(wr.DBm) > max(outside(from), outside(initialDBm)):
		return errors.New("outside the site's levels")
	case max(from, wr.Before) > capDBm:
		return nil // a cap comes before all that follows
	case o.out[c.index]:
		return errors.New("though it is out of service")
	case math.Abs(wr.DBm-from) > field.Or(o.spec.GetGuard().MaxStepDb, math.Inf(1)):
		return fmt.Errorf("more than a step from the %g that it last reported", from)
	case o.held() && o.ordered[c.index].IsZero():
		return errors.New("which nobody ordered, on a paused or advisory site")
	case !w.windowIsOpen(wr.At) && o.urgent[c.index].IsZero():
		return errors.New("outside the windows, and not for an urgent move")
	case wr.At.Before(slotEnd(o.restored)):
		return errors.New("before it had reported to the restored site")
	}
	return nil
}

// slotEnd returns the end of the slot that runs at a time.
func slotEnd(t time.Time) time.Time { return t.Truncate(slotLength).Add(slotLength) }

func (w *world) windowIsOpen(t time.Time) bool {
	holds := func(open window) bool { return open.from <= t.Sub(w.began) && t.Sub(w.began) <= open.to }
	return w.layout.windows == nil || slices.ContainsFunc(w.layout.windows, holds)
}

// checkBudget counts the writes that a cell was seen not to keep. A run is shorter than a day.
func (w *world) checkBudget(c *cell, writes []write) {
	const budget = 3
	lost := map[float64]int{} // by assigned power
	retries := c.retried
	for i, wr := range writes {
		if i > 0 && writes[i-1].replied && wr.Reads > writes[i-1].Reads && *wr.LastRead != writes[i-1].DBm {
			lost[writes[i-1].assignedDBm]++
		}
		for len(retries) > 0 && !retries[0].After(wr.heardUntil) {
			retries = retries[1:]
			clear(lost)
		}
		if lost[wr.assignedDBm] >= budget {
			w.failf(wr.At, "%s was written to again, after it had lost %d writes for %g dBm",
				c.Name, budget, wr.assignedDBm)
		}
	}
}

// checkAudit looks for each write in the trail, once. The last few may still be on their way.
func (w *world) checkAudit() {
	if w.t.Failed() {
		return
	}
	for _, c := range w.cells {
		missing := map[string]int{} // by power
		extra := w.auditedWrites(c)
		for _, wr := range w.writesOf(c) {
			dbm := fmt.Sprint(wr.DBm)
			if !wr.replied {
				continue
			}
			if extra[dbm] > 0 {
				extra[dbm]--
			} else if time.Since(wr.At) > 2*slotLength {
				missing[dbm]++
			}
		}
		maps.DeleteFunc(extra, func(_ string, n int) bool { return n == 0 })
		if len(missing)+len(extra) > 0 {
			w.failf(time.Now(), "of the writes to %s, the trail lacks %v, and has %v too many", c.Name, missing, extra)
		}
	}
}

// auditedWrites counts by power. It leaves out a write that the trail only infers, as a hand may have made it.
func (w *world) auditedWrites(c *cell) map[string]int {
	powers := map[string]int{}
	for _, e := range w.trail {
		written := e.GetAction() == sonv1.AuditAction_AUDIT_ACTION_WRITTEN
		inferred := strings.HasPrefix(e.GetReason(), "it seemed to fail")
		for _, d := range e.GetDifferences() {
			if written && !inferred && d.GetKey() == c.Name {
				powers[d.GetTo()]++
			}
		}
	}
	return powers
}
