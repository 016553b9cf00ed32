package simulation

import (
	"cmp"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

// A change is the writes for one assignment. A fault may hold some of them up, so it has that assignment's time.
type change struct {
	at time.Time
	// timed is set if any of its writes had no urgency.
	timed bool
}

// checkPace holds the changes that reached the cells to min_interval and max_changes_per_day.
// A run is shorter than a day.
func (w *world) checkPace() {
	guard := w.layout.spec.GetGuard()
	interval, err := time.ParseDuration(cmp.Or(guard.GetMinInterval(), "0s"))
	testkit.Must(w.t, err)
	changes := w.changes()
	for i, c := range changes {
		// A restored site cannot know of the changes since its backup.
		restored := w.ordersAround(c.at)[0].restored
		earlier := slices.DeleteFunc(slices.Clone(changes[:i]), func(e change) bool { return e.at.Before(restored) })
		if !c.timed || len(earlier) == 0 {
			continue
		}
		if gap := c.at.Sub(earlier[len(earlier)-1].at); gap < interval {
			w.failf(c.at, "the cells were changed %v after the last time, and min_interval is %v", gap, interval)
		}
		if guard.MaxChangesPerDay != nil && len(earlier) >= int(guard.GetMaxChangesPerDay()) {
			w.failf(c.at, "the cells were changed again, after the day's %d changes", len(earlier))
		}
	}
}

// changes lists them in order. It leaves out those whose time an agent could not know, as it was cut off.
func (w *world) changes() (changes []change) {
	for _, c := range w.everyCell {
		for _, wr := range w.writesOf(c) {
			if wr.assignedAt.IsZero() || !w.changedSetting(wr.assignedAt) {
				continue
			}
			i := slices.IndexFunc(changes, func(other change) bool { return other.at.Equal(wr.assignedAt) })
			if i < 0 {
				i = len(changes)
				changes = append(changes, change{at: wr.assignedAt})
			}
			isUrgent := func(o orders) bool { return !o.urgent[c.index].IsZero() || o.out[c.index] }
			changes[i].timed = changes[i].timed || !slices.ContainsFunc(w.ordersAround(wr.assignedAt), isUrgent)
		}
	}
	slices.SortFunc(changes, func(a, b change) int { return a.at.Compare(b.at) })
	return changes
}

// changedSetting reports whether an assignment did more than follow one cell: under its cap, to the power that it
// reported, or back from there in steps. Those count toward no timing.
func (w *world) changedSetting(at time.Time) bool {
	return !slices.ContainsFunc(w.trail, func(e *sonv1.AuditEntry) bool {
		forOneCell := strings.Contains(e.GetReason(), "is led") || e.GetReason() == "a cap holds at once"
		return e.GetTime().AsTime().Equal(at) && (forOneCell || e.GetRule() == sonv1.Rule_RULE_REPORTED)
	})
}
