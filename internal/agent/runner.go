package agent

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/spool"
	"sond/internal/field"
	"sond/internal/sleep"
)

const (
	// maxOpenSlots is more slots than a controller ever keeps open.
	// A test ties it to the longest grace, as an agent cannot import the site.
	maxOpenSlots = 260
	// lockstepRest keeps a lockstep site whose equipment fails from racing through empty slots.
	lockstepRest = time.Second
	// lockstepPatience is how often a lockstep slot that does not end is checked for a report that was lost.
	lockstepPatience = 30 * time.Second
	// readsPerSlot is how often a cell is read while a power that it has accepted does not show yet.
	readsPerSlot = 16
)

// An update is the controller's latest word on a site. With no assignment, the site does not exist.
type update struct {
	assignment *sonv1.Assignment
	received   time.Time
}

// A runner takes one site's cells through their slots. It uses the agent's clock
// only for durations, and goes on numbering slots while the controller is away.
type runner struct {
	site    Site
	all     []*cell
	outbox  *outbox
	monitor *monitor
	log     *slog.Logger
	updates chan update

	assignment *sonv1.Assignment // nil while there is none to follow
	cells      []*cell           // those that it names
	slot       int64             // being counted
	slotEnd    time.Time         // zero in lockstep
	countStart time.Time
	appliedIn  int64     // the last slot in which the cells were brought to their powers
	fellShort  bool      // some cell did not get there
	switched   time.Time // when the setting last changed, perhaps at another agent's cell
	refused    bool      // the setting is outside the agent's limits
	steady     time.Time // since when the agent has watched the cells at this setting
	lastEnd    time.Time // of the last slot reported, by the controller's clock
	// behindSince is when assignments began to name slots that are long over. It is zero while they do not.
	behindSince time.Time
}

func newRunner(site Site, reports *spool.Spool, m *monitor, log *slog.Logger) *runner {
	r := &runner{site: site, monitor: m, log: log, updates: make(chan update, 1)}
	m.addSite(site)
	for _, c := range site.Cells {
		r.all = append(r.all, &cell{Cell: c, site: site.Name, monitor: m, log: log.With("cell", c.Name)})
	}
	r.outbox = newOutbox(site.Name, r.all, reports, m, log)
	return r
}

// notify replaces any update not yet taken, so that slow equipment never holds up the stream.
func (r *runner) notify(a *sonv1.Assignment) {
	select {
	case waiting := <-r.updates:
		if older(a, waiting.assignment) {
			r.updates <- waiting
			return
		}
	default:
	}
	r.updates <- update{a, time.Now()}
}

func older(a, than *sonv1.Assignment) bool {
	if a == nil || than == nil {
		return false
	}
	return a.GetIncarnation() == than.GetIncarnation() && a.GetRevision() < than.GetRevision()
}

func (r *runner) run(ctx context.Context) {
	for _, feed := range r.site.Feeds {
		feed.Open(r.skipped)
		defer feed.Close()
	}
	var waiting sync.WaitGroup
	defer waiting.Wait()
	waiting.Go(func() { r.outbox.run(ctx) })
	for ctx.Err() == nil {
		var slotOver, retry, reread, recount <-chan time.Time
		if r.assignment.GetTiming() != nil {
			r.catchUp(ctx)
			slotOver = time.After(time.Until(r.slotEnd))
			if at := r.nextRetry(); !at.IsZero() && at.Before(r.slotEnd) && time.Now().Before(r.slotEnd) {
				retry = time.After(time.Until(at))
			}
			if pause := r.length() / readsPerSlot; r.changingCells() != nil && pause < time.Until(r.slotEnd) {
				reread = time.After(pause)
			}
		} else if r.assignment != nil {
			recount = time.After(lockstepPatience)
		}
		select {
		case u := <-r.updates:
			r.follow(ctx, u)
		case <-slotOver:
			r.endSlot(ctx)
		case <-retry:
			r.apply(ctx)
		case <-reread:
			each(r.changingCells(), func(_ int, c *cell) { c.read(ctx) })
		case <-recount:
			if slices.ContainsFunc(r.cells, func(c *cell) bool { return r.latest(c) != r.slot }) {
				r.follow(ctx, update{r.assignment, time.Now()})
			}
		case <-ctx.Done():
		}
	}
}

// changingCells returns the cells that are on their way to a power.
// To see them arrive only at the slot's end would cost the next slot too.
func (r *runner) changingCells() (cells []*cell) {
	for _, c := range r.cells {
		if c.isChanging(r.length()) {
			cells = append(cells, c)
		}
	}
	return cells
}

func (r *runner) skipped(err error) {
	r.monitor.skipped.WithLabelValues(r.site.Name).Inc()
	r.log.Warn("skipped some input", "error", err)
}

func (r *runner) follow(ctx context.Context, u update) {
	a := u.assignment
	before := r.assignment
	r.monitor.setProblem(r.site.Name+": the controller has no such site", a == nil)
	switch {
	case a == nil:
		r.log.Warn("the controller has no such site; its cells keep their power until `sond apply` makes it")
		r.assignment = nil
		return
	case older(a, before):
		r.log.Warn("ignoring an older assignment", "revision", a.GetRevision(), "following", before.GetRevision())
		return
	}
	timed := a.GetTiming() != nil
	continues := timed && before.GetTiming() != nil && a.GetIncarnation() == before.GetIncarnation()
	present := presentSlot(a)
	if continues && r.wasHeldUp(u, present) {
		// It is dated by this agent's reckoning, or slots that are reported would be counted again.
		present = r.slot
		u.received = r.slotEnd.Add(-r.timeToSlotEnd(a))
	}
	if continues && present == r.slot+1 {
		r.report(ctx) // the controller's clock got there first
		r.slot++
	}
	// This agent's clock may be just ahead, in the next slot already.
	continues = continues && (r.slot == present || r.slot == present+1)
	if !continues {
		r.slot = present
	}
	r.outbox.follow(u)
	r.assignment = a
	r.slotEnd = time.Time{}
	if timed {
		r.slotEnd = u.received.Add(r.timeToSlotEnd(a))
	}
	newSetting := !maps.Equal(a.GetPowersDbm(), before.GetPowersDbm())
	if newSetting {
		r.pickCells()
		r.refused = false
		if before != nil {
			r.switched = time.Now()
		}
	}
	if newSetting || !continues {
		r.apply(ctx)
		r.restartCount(ctx)
	}
	if !timed && !r.report(ctx) {
		sleep.For(ctx, lockstepRest)
	}
}

// timeToSlotEnd returns how long after an assignment was sent the slot that is being counted ends.
func (r *runner) timeToSlotEnd(a *sonv1.Assignment) time.Duration {
	return a.GetTiming().GetRemaining().AsDuration() + r.lengthOf(r.slot-a.GetSlot())
}

// wasHeldUp reports whether an assignment has been on its way for more than a slot, as through a frozen controller.
// If the next slot's is as far behind, it is this agent's clock that has run ahead.
func (r *runner) wasHeldUp(u update, present int64) bool {
	a := u.assignment
	before := r.assignment
	moved := a.GetTiming().GetEndTime().AsTime().Sub(before.GetTiming().GetEndTime().AsTime())
	sameLength := a.GetTiming().GetLength().AsDuration() == r.length()
	sameSlots := sameLength && moved == r.lengthOf(a.GetSlot()-before.GetSlot())
	if !sameSlots || present+1 >= r.slot {
		r.behindSince = time.Time{}
		return false
	}
	if r.behindSince.IsZero() {
		r.behindSince = u.received
	}
	return u.received.Sub(r.behindSince) < r.length()/2
}

// presentSlot is later than the assignment's if that has ended: a controller whose store is away cannot open the next.
func presentSlot(a *sonv1.Assignment) int64 {
	overdue := -a.GetTiming().GetRemaining().AsDuration()
	length := a.GetTiming().GetLength().AsDuration()
	if overdue <= 0 || length <= 0 {
		return a.GetSlot()
	}
	return a.GetSlot() + 1 + int64(overdue/length)
}

func (r *runner) length() time.Duration {
	return max(time.Millisecond, r.assignment.GetTiming().GetLength().AsDuration())
}

func (r *runner) lengthOf(slots int64) time.Duration { return time.Duration(slots) * r.length() }

func (r *runner) pickCells() {
	powers := r.assignment.GetPowersDbm()
	r.cells = nil
	for _, c := range r.all {
		_, known := powers[c.Name]
		if known {
			r.cells = append(r.cells, c)
		} else if !c.notInSite {
			problem := field.Unknown("cell", c.Name, slices.Sorted(maps.Keys(powers)))
			c.log.Error("the site has no such cell, so its power is left alone", "problem", problem)
		}
		c.notInSite = !known
		r.monitor.setProblem(r.site.Name+"/"+c.Name+": the site has no such cell", c.notInSite)
	}
}

// endSlot ends a timed slot by this agent's reckoning.
func (r *runner) endSlot(ctx context.Context) {
	r.report(ctx)
	passed := 1 + int64(time.Since(r.slotEnd)/r.length())
	r.slot += passed
	r.slotEnd = r.slotEnd.Add(r.lengthOf(passed))
	if passed > 1 {
		r.restartCount(ctx)
	}
}

// catchUp puts right, once in each timed slot, a power that has strayed. It also
// reports the slots that went uncounted, which would hold up all after them.
func (r *runner) catchUp(ctx context.Context) {
	for slot := max(1, r.assignment.GetTiming().GetOldestOpenSlot(), r.slot-maxOpenSlots); slot < r.slot; slot++ {
		uncounted := &draft{Incarnation: r.assignment.GetIncarnation(), Slot: slot}
		for _, c := range r.cells {
			if r.latest(c) < slot {
				uncounted.Cells = append(uncounted.Cells, &cellDraft{Name: c.Name})
			}
		}
		if uncounted.Cells != nil {
			r.outbox.add(uncounted)
		}
	}
	// A cell that has come right by itself needs no write, but its problem must be cleared.
	// A waiting assignment may ask for other powers anyway.
	if (r.anyOffAssignment() || r.fellShort) && r.appliedIn != r.slot && len(r.updates) == 0 {
		r.apply(ctx)
	}
	if r.steadySince().After(r.countStart) {
		r.restartCount(ctx)
	}
}

func (r *runner) anyOffAssignment() bool {
	return slices.ContainsFunc(r.cells, func(c *cell) bool { return !c.isAt(r.assignment.GetPowersDbm()[c.Name]) })
}

func (r *runner) latest(c *cell) int64 {
	return r.outbox.latest(c.Name, r.assignment.GetIncarnation())
}

// each works on all cells at once, so that a slow one delays no other.
func each[C *cell | Cell](cells []C, do func(i int, c C)) {
	var all sync.WaitGroup
	for i, c := range cells {
		all.Go(func() { do(i, c) })
	}
	all.Wait()
}

// apply brings the cells to their assigned powers.
// It moves none if one is outside its limits, as the rest could break the neighbour rule.
func (r *runner) apply(ctx context.Context) {
	r.appliedIn = r.slot
	powers := r.assignment.GetPowersDbm()
	each(r.cells, func(_ int, c *cell) { c.read(ctx) })
	var refusal error
	for _, c := range r.cells {
		refusal = errors.Join(refusal, c.allows(powers[c.Name]))
	}
	if refusal != nil && !r.refused && ctx.Err() == nil {
		r.monitor.refused.WithLabelValues(r.site.Name).Inc()
		r.log.Error("refusing an assignment outside the agent's limits; the cells keep their power", "error", refusal)
	}
	r.refused = refusal != nil
	r.monitor.setProblem(r.site.Name+": the assignment is outside the agent's limits", r.refused)
	if !r.refused {
		each(r.cells, func(_ int, c *cell) {
			c.ensurePower(ctx, powers[c.Name], r.assignment.GetTiming().GetLength().AsDuration())
		})
	}
	r.fellShort = r.anyOffAssignment()
}

// nextRetry returns when a failed write is next due, or the zero time.
func (r *runner) nextRetry() (first time.Time) {
	for _, c := range r.cells {
		if at := c.retry.at; !r.refused && !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}
