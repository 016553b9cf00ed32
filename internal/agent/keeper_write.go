package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
)

const (
	// A failed write is tried again after a sixteenth of a slot, and then ever less often, down to once a slot.
	retryDoublings = 4
	// readsPerSlot is how often a cell is read while a power that it has accepted does not show yet.
	readsPerSlot = 16
)

// A writer is what a keeper knows of its writes since the agent started. The methods here need the keeper's lock.
type writer struct {
	givenDBm   *float64 // what the cell last accepted, or was read at
	readAt     time.Time
	heardAt    time.Time // when the driver last gave a reading; zero after a write
	slotsEnded int
	farReports int // the slots in a row that ended with it beyond the site's step from its power

	last     *attempt // the latest for the present goal
	failure  error    // why that did not work
	failures int      // in a row
	unsure   *write   // failed, and may have reached the cell all the same; the next reading tells

	obstacle string // to the next write, as last logged

	running *attempt
	callOff context.CancelCauseFunc
}

// An attempt is a write, with what it was made for.
type attempt struct {
	plan
	goal *goal
	end  time.Time
	slot int // the keeper's slotsEnded as it ended
}

var errNewOrder = errors.New("another order came")

// startAfresh lets a new goal have its first write at once. Steps toward the same power keep their pace.
func (k *keeper) startAfresh(g *goal) {
	if stepping := k.last != nil && k.failure == nil && k.last.isStep && k.last.goal.dbm == g.dbm; !stepping {
		k.last = nil
	}
	k.failure = nil
	k.failures = 0
	m := &k.memory
	if g.incarnation != m.Incarnation {
		m.Incarnation = g.incarnation
		m.DoneOrder = 0
		m.Retry = 0
		m.ObeyedDBm = nil
	}
	if g.rules.GetRetry() > m.Retry {
		m.Retry = g.rules.GetRetry()
		m.renewBudget()
		k.givenDBm = nil
	}
	if !is(m.SpentDBm, g.dbm) {
		m.SpentDBm = nil
	}
}

// plan returns nil for a cell that needs no write. Some radios restart on
// every write, so one that cannot say what it has gets each power only once.
func (k *keeper) plan() *plan {
	g := k.goal
	if g == nil || k.WatchOnly || k.isAt(g.target(&k.memory)) {
		return nil
	}
	p := g.plan(&k.memory, k.Limits, time.Now())
	if p.obstacle == nil && k.isAt(p.dbm) {
		return nil
	}
	return &p
}

// isAt says whether the cell is presumed to have a power, and no other saved, which a restart would put on the air.
func (k *keeper) isAt(dbm float64) bool {
	presumed := k.givenDBm
	if k.reading != nil && k.reading.HasPower() {
		presumed = &k.reading.DBm
	}
	return is(presumed, dbm) && k.memory.SavedDBm == nil
}

// nextWrite returns the write that is due now, or else when one may be, or the zero time if that takes a new slot.
func (k *keeper) nextWrite() (due *plan, next time.Time) {
	p := k.plan()
	now := time.Now()
	switch {
	case p == nil:
		return nil, next
	case p.obstacleKind == sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT:
		k.memory.SpentDBm = new(k.goal.dbm)
		return nil, next
	case p.obstacle != nil:
		return nil, k.goal.nextWindow(now)
	case errors.Is(k.unreadable, driver.ErrNoContact):
		// A write would wait in the server for the cell's return, at a power that nobody has read.
		return nil, next
	case p.isStep && k.awaitsLead():
		return nil, next
	case k.last == nil, p.forCap && (!k.last.forCap || p.dbm != k.last.dbm):
		return p, next
	}
	length := k.goal.slotLength
	if k.failures > 0 && length > 0 {
		next = k.last.end.Add(length >> max(0, retryDoublings+1-k.failures))
		if now.Before(next) {
			return nil, next
		}
		return p, time.Time{}
	}
	// A cell gets one write in a slot. If the next slot begins just after a step, or a write that does not
	// show yet, it waits for the one after.
	done := k.memory.Accepted != nil && k.memory.Accepted.Shown && !k.last.isStep
	if k.slotsEnded == k.last.slot || !done && now.Sub(k.last.end) < length/2 {
		return nil, next
	}
	return p, next
}

// awaitsLead says whether to leave a cell that has strayed far to the controller. That leads it back by the site's
// levels once it has a report, and a step of the agent's own might have to be undone.
func (k *keeper) awaitsLead() bool {
	return k.goal.isBeyondSiteStep(&k.memory) && !k.goal.hasOpenOrder(&k.memory) && k.farReports < 2
}

// nextReread returns when to look again at a cell that has accepted a power and does not show it yet, as when
// that makes it restart. To see it arrive only at the slot's end would cost the next slot too.
func (k *keeper) nextReread() time.Time {
	w := k.memory.Accepted
	if k.goal == nil || w == nil || w.Shown && k.reading != nil && k.reading.OnAir {
		return time.Time{}
	}
	next := k.readAt.Add(k.goal.slotLength / readsPerSlot)
	if k.goal.slotLength == 0 || next.Sub(w.At) >= k.goal.slotLength || k.readAt.IsZero() {
		return time.Time{}
	}
	return next
}

// callOffIfBarred ends a write that the goal no longer allows.
func (k *keeper) callOffIfBarred() {
	a := k.running
	g := k.goal
	if a == nil {
		return
	}
	if g == nil {
		k.callOff(errors.New("the site no longer has the cell"))
		return
	}
	_, barred := g.permit(&k.memory, time.Now())
	switch capDBm := g.capDBm(&k.memory); {
	case a.dbm > capDBm:
		k.callOff(fmt.Errorf("its cap is now %g dBm", capDBm))
	case a.forCap:
	case barred != nil:
		k.callOff(barred)
	case g.dbm != a.goal.dbm && g.rules.GetOrder() != 0:
		k.callOff(errNewOrder)
	}
}

func (k *keeper) write(ctx context.Context, p plan) {
	g := k.goal
	m := &k.memory
	w := write{DBm: p.dbm, AssignedDBm: g.dbm, At: time.Now()}
	a := &attempt{plan: p, goal: g}
	m.begin(w)
	k.heardAt = time.Time{}
	k.remember()
	k.monitor.writes.WithLabelValues(k.site, k.Name).Inc()
	err := k.set(ctx, a)
	a.end = time.Now()
	a.slot = k.slotsEnded

	m.UnderWay = nil
	k.unsure = nil
	if err == nil {
		m.Accepted = &w
		k.givenDBm = &w.DBm
		k.remember(k.writeEvent(sonv1.PowerEventKind_POWER_EVENT_KIND_WRITTEN, w, p.why))
	} else {
		k.unsure = &w
		k.givenDBm = nil
		k.remember(k.writeEvent(sonv1.PowerEventKind_POWER_EVENT_KIND_WRITE_FAILED, w, err.Error()))
	}
	if ctx.Err() != nil {
		return
	}
	before := k.reading
	k.read(ctx)
	if err == nil && k.reading == nil {
		k.steadySince = time.Now()
	}
	if !same(before, k.reading) && (err == nil || k.reading != nil) {
		k.changedAt = k.steadySince
	}
	k.conclude(ctx, a, err)
}

// set calls the driver, for no longer than the rules allow the write.
func (k *keeper) set(ctx context.Context, a *attempt) (err error) {
	if !a.until.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, a.until, errShut)
		defer cancel()
	}
	ctx, k.callOff = context.WithCancelCause(ctx)
	defer k.callOff(nil)
	k.running = a
	k.call(func() { err = k.Driver.Set(ctx, a.dbm) })
	k.running = nil
	switch cause := context.Cause(ctx); {
	case err == nil || cause == nil:
		return err
	case errors.Is(cause, context.Canceled):
		return errors.New("it was called off, as the agent stopped")
	default:
		return fmt.Errorf("it was called off, as %w", cause)
	}
}

// conclude judges a write by the reading after it.
func (k *keeper) conclude(ctx context.Context, a *attempt, err error) {
	refused := err != nil
	switch r := k.reading; {
	case r != nil && r.HasPower() && near(r.DBm, a.dbm):
		k.log.Info("power set", "dbm", a.dbm, "why", a.why)
		refused = false
		err = nil
	case is(k.memory.SavedDBm, a.dbm) && err == nil:
		err = k.memory.onlySaved()
	case r != nil && r.HasPower() && err == nil:
		err = fmt.Errorf("the cell accepted %g dBm, and is still at %g", a.dbm, r.DBm)
	}
	k.note(ctx, setPower, err)
	if k.goal == nil || !k.goal.asksTheSame(a.goal) {
		return
	}
	k.last = a
	k.failure = err
	if refused {
		k.failures++
	} else {
		k.failures = 0
	}
}

// learn takes a reading into the memory. The goal is the one that the keeper had as the reading began.
func (k *keeper) learn(r driver.Reading, g *goal) {
	m := &k.memory
	m.CapDBm = r.CapDBm
	if !r.HasPower() {
		return
	}
	event := k.explain(r.DBm)
	k.unsure = nil
	m.DBm = &r.DBm
	m.UnreadDBm = nil
	m.SavedDBm = r.SavedDBm
	k.givenDBm = &r.DBm
	if g != nil && g.incarnation == m.Incarnation && near(r.DBm, g.target(m)) && r.SavedDBm == nil {
		m.ObeyedDBm = new(g.dbm)
		m.SpentDBm = nil
		if order := g.rules.GetOrder(); order != 0 {
			m.DoneOrder = order
		}
	}
	if event != nil {
		k.remember(event)
	}
}

// explain puts a power that was read down to a write, or else to a change from outside. It returns any news.
func (k *keeper) explain(dbm float64) *sonv1.PowerEvent {
	m := &k.memory
	unchanged := m.DBm == nil || is(m.DBm, dbm)
	switch w := m.Accepted; {
	case w != nil && !w.Shown && near(w.DBm, dbm):
		w.Shown = true
	case unchanged:
	case k.unsure != nil && near(k.unsure.DBm, dbm):
		m.Accepted = k.unsure
		m.Accepted.Shown = true
		return k.writeEvent(sonv1.PowerEventKind_POWER_EVENT_KIND_WRITTEN, *m.Accepted,
			"it seemed to fail, but the cell was next read at that power")
	default:
		k.log.Warn("the power changed by itself", "was_dbm", *m.DBm, "read_dbm", dbm)
		return k.event(sonv1.PowerEventKind_POWER_EVENT_KIND_CHANGED_OUTSIDE, time.Now(), dbm, "")
	}
	return nil
}
