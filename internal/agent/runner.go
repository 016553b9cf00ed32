package agent

import (
	"context"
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
	all     []*counter
	outbox  *outbox
	monitor *monitor
	log     *slog.Logger
	updates chan update
	stirred chan struct{} // a keeper has finished its work

	newest     update             // which the keepers get at once, even while the runner waits for equipment
	unfollowed bool               // the slots and counts have yet to follow it
	refused    map[string]float64 // the setting, if it is outside the agent's limits

	assignment *sonv1.Assignment // nil while there is none to follow
	cells      []*counter        // those that it names
	slot       int64             // being counted
	slotEnd    time.Time         // zero in lockstep
	countStart time.Time
	countVoid  bool      // the count must start again once the cells have settled
	switched   time.Time // when the setting last changed, perhaps at another agent's cell
	steady     time.Time // since when the agent has watched the cells at this setting
	lastEnd    time.Time // of the last slot reported, by the controller's clock
	// behindSince is when assignments began to name slots that are long over. It is zero while they do not.
	behindSince time.Time
}

func newRunner(site Site, reports *spool.Spool, m *monitor, log *slog.Logger) *runner {
	r := &runner{site: site, monitor: m, log: log, updates: make(chan update, 1), stirred: make(chan struct{}, 1)}
	m.addSite(site)
	var cells []*cell
	for _, config := range site.Cells {
		c := &cell{Cell: config, site: site.Name, monitor: m, log: log.With("cell", config.Name)}
		cells = append(cells, c)
		r.all = append(r.all, &counter{cell: c, keeper: newKeeper(c, reports, func() { signal(r.stirred) })})
	}
	r.outbox = newOutbox(site.Name, cells, reports, m, log)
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
	for _, c := range r.all {
		waiting.Go(func() { c.keeper.run(ctx) })
	}
	for ctx.Err() == nil {
		switch settled := r.settledAt(); {
		case r.unfollowed:
			r.follow(ctx)
		case r.assignment != nil && r.mustRestartCount() && !settled.After(time.Now()):
			r.beginCount(ctx)
		default:
			r.await(ctx, settled)
		}
	}
}

// await waits for the next thing to do. Until they have settled, the cells are on their way to their powers.
func (r *runner) await(ctx context.Context, settled time.Time) {
	var slotOver, hung, recount <-chan time.Time
	if r.assignment.GetTiming() != nil {
		slotOver = time.After(time.Until(r.slotEnd))
	} else if r.assignment != nil {
		recount = time.After(lockstepPatience)
	}
	if r.assignment != nil && r.mustRestartCount() {
		hung = time.After(time.Until(settled))
	}
	select {
	case u := <-r.updates:
		r.accept(u)
	case <-slotOver:
		r.endSlot(ctx)
	case <-recount:
		r.unfollowed = slices.ContainsFunc(r.cells, func(c *counter) bool { return r.latest(c) != r.slot })
	case <-r.stirred:
	case <-hung:
	case <-ctx.Done():
	}
}

// beginCount starts the count again. A lockstep slot ends there and then.
func (r *runner) beginCount(ctx context.Context) {
	r.restartCount(ctx)
	if r.assignment.GetTiming() == nil && !r.report(ctx) {
		r.meanwhile(0, func() { sleep.For(ctx, lockstepRest) })
	}
}

func (r *runner) skipped(err error) {
	r.monitor.skipped.WithLabelValues(r.site.Name).Inc()
	r.log.Warn("skipped some input", "error", err)
}

// follow brings the slots and the counts into line with the newest update.
func (r *runner) follow(ctx context.Context) {
	a := r.newest.assignment
	before := r.assignment
	r.monitor.setProblem(r.site.Name+": the controller has no such site", a == nil)
	if a == nil {
		r.log.Warn("the controller has no such site; its cells keep their power until `sond apply` makes it")
		r.assignment = nil
		r.unfollowed = false
		r.steer(false)
		return
	}
	timed := a.GetTiming() != nil
	continues := timed && before.GetTiming() != nil && a.GetIncarnation() == before.GetIncarnation()
	present := presentSlot(a)
	if continues && r.wasHeldUp(r.newest, present) {
		// It is dated by this agent's reckoning, or slots that are reported would be counted again.
		present = r.slot
		r.newest.received = r.slotEnd.Add(-r.timeToSlotEnd(a))
	}
	u := r.newest
	if continues && present == r.slot+1 {
		r.report(ctx) // the controller's clock got there first
		r.slot++
	}
	r.unfollowed = r.newest != u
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
		if before != nil {
			r.switched = time.Now()
		}
	}
	r.countVoid = r.countVoid || newSetting || !continues
	r.steer(!continues)
	r.reportUncounted()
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
	r.countVoid = r.countVoid || passed > 1
	r.reportUncounted()
}

// reportUncounted reports the timed slots that went uncounted, which would hold up all after them.
func (r *runner) reportUncounted() {
	timing := r.assignment.GetTiming()
	if timing == nil {
		return
	}
	for slot := max(1, timing.GetOldestOpenSlot(), r.slot-maxOpenSlots); slot < r.slot; slot++ {
		uncounted := &draft{Incarnation: r.assignment.GetIncarnation(), Slot: slot}
		for _, c := range r.cells {
			if r.latest(c) < slot {
				uncounted.Cells = append(uncounted.Cells, lostDraft(c.Cell, "the agent was not counting"))
			}
		}
		if uncounted.Cells != nil {
			r.outbox.add(uncounted)
		}
	}
}

func (r *runner) latest(c *counter) int64 {
	return r.outbox.latest(c.Name, r.assignment.GetIncarnation())
}

// each works on all cells at once, so that a slow one delays no other.
func each[C *counter | Cell](cells []C, do func(i int, c C)) {
	var all sync.WaitGroup
	for i, c := range cells {
		all.Go(func() { do(i, c) })
	}
	all.Wait()
}
