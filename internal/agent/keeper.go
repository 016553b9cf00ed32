package agent

import (
	"context"
	"errors"
	"sync"
	"time"

	"sond/internal/agent/driver"
	"sond/internal/agent/spool"
)

// A keeper owns a cell's driver: it reads the cell when asked, and brings it to its goal.
// Each has a goroutine of its own, so that no cell waits for another's driver.
type keeper struct {
	*cell
	spool *spool.Spool
	wake  chan struct{}
	stir  func() // tells the runner that the keeper has nothing more to do

	// mu guards all that follows. It is never held during a call to the driver.
	mu        sync.Mutex
	goal      *goal // nil while the cell is left alone
	mustRead  bool
	askers    []chan sighting
	busySince time.Time // when its work, or the latest call of it, began; zero while it has none
	sighting
	writer
	memory memory
	stored []byte // the memory, as the spool has it
}

// A sighting is what the readings of a cell have shown.
type sighting struct {
	reading     *driver.Reading // the latest; nil if that failed
	unreadable  error           // why it did
	known       *driver.Reading // the latest that did not fail
	steadySince time.Time       // since when nothing has hinted at a change
	changedAt   time.Time       // when it was last seen to change
}

func newKeeper(c *cell, reports *spool.Spool, stir func()) *keeper {
	k := &keeper{cell: c, spool: reports, stir: stir, wake: make(chan struct{}, 1)}
	k.recall()
	return k
}

// signal leaves a token in a channel that has room for one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// poke is called with the lock held, when there may be work.
func (k *keeper) poke() {
	if k.busySince.IsZero() {
		k.busySince = time.Now()
	}
	signal(k.wake)
}

// aim replaces the goal.
func (k *keeper) aim(g *goal, reread bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	before := k.goal
	k.goal = g
	if g != nil && !g.asksTheSame(before) {
		k.mustRead = true
		k.startAfresh(g)
	}
	k.mustRead = k.mustRead || reread && g != nil
	k.callOffIfBarred()
	k.poke()
}

// endSlot has the cell read before it is next written to. The channel gets what that showed.
func (k *keeper) endSlot() <-chan sighting {
	k.mu.Lock()
	defer k.mu.Unlock()
	reply := make(chan sighting, 1)
	k.slotsEnded++
	k.askers = append(k.askers, reply)
	k.mustRead = true
	k.poke()
	return reply
}

// awaitReading waits for the reply to endSlot until the driver has hung, or until a limit.
func (k *keeper) awaitReading(
	ctx context.Context, reply <-chan sighting, patience time.Duration, limit time.Time,
) sighting {
	asked := time.Now()
	limit = later(limit, asked.Add(contactTime(k.Driver)))
	for {
		wait := time.Until(earlier(k.hungAt(asked, patience), limit))
		select {
		case seen := <-reply:
			return seen
		case <-time.After(wait):
			if wait > 0 || len(reply) > 0 {
				continue
			}
		case <-ctx.Done():
		}
		k.mu.Lock()
		defer k.mu.Unlock()
		k.see(driver.Reading{}, errors.New("its driver has not answered yet"))
		if k.running != nil {
			k.steadySince = time.Now()
		}
		return k.sighting
	}
}

func (k *keeper) lastSighting() sighting {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.sighting
}

// hungAt returns when the keeper will have taken too long over its present call, or over all since some time.
// A wait for its turn at a server does not count. It is the zero time if the keeper has no work.
func (k *keeper) hungAt(since time.Time, patience time.Duration) time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.busySince.IsZero() {
		return time.Time{}
	}
	since = earlier(since, k.busySince)
	if queuer, ok := k.Driver.(driver.Queuer); ok {
		since = later(since, queuer.QueuedUntil())
	}
	return since.Add(patience + contactTime(k.Driver))
}

func (k *keeper) run(ctx context.Context) {
	for ctx.Err() == nil {
		var due <-chan time.Time
		if at := k.work(ctx); !at.IsZero() {
			due = time.After(time.Until(at))
		}
		select {
		case <-k.wake:
		case <-due:
		case <-ctx.Done():
		}
	}
}

// work reads and writes until nothing is due, and returns when something next is, or the zero time.
func (k *keeper) work(ctx context.Context) (next time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	justRead := false
	for ctx.Err() == nil {
		var p *plan
		p, next = k.nextWrite()
		reread := k.nextReread()
		if k.mustRead || p != nil && !justRead || !reread.IsZero() && !time.Now().Before(reread) {
			k.read(ctx)
			justRead = true
			continue
		}
		if p == nil {
			next = earlier(next, reread)
			break
		}
		k.write(ctx, *p)
	}
	k.showHealth()
	k.remember()
	k.busySince = time.Time{}
	k.stir()
	return next
}

// call lets go of the lock for a call to the driver.
func (k *keeper) call(do func()) {
	k.busySince = time.Now()
	k.mu.Unlock()
	defer k.mu.Lock()
	do()
}

func (k *keeper) read(ctx context.Context) {
	g, askers := k.takeRequests()
	reading, err := k.fetch(ctx, g, askers != nil)
	if ctx.Err() != nil {
		return
	}
	// A contact that was waited for also answers all that was asked meanwhile.
	if driver.LongestWait(k.Driver) > 0 {
		var more []chan sighting
		g, more = k.takeRequests()
		askers = append(askers, more...)
	}
	k.readAt = time.Now()
	k.note(ctx, readPower, err)
	k.see(reading, err)
	k.monitor.setPower(k.site, k.Name, k.reading)
	if err == nil {
		k.learn(reading, g)
	}
	if g == nil || !g.isBeyondSiteStep(&k.memory) {
		k.farReports = 0
	} else if askers != nil {
		k.farReports++
	}
	for _, reply := range askers {
		reply <- k.sighting
	}
}

// takeRequests returns the goal and the askers that a reading is for.
func (k *keeper) takeRequests() (*goal, []chan sighting) {
	askers := k.askers
	k.askers = nil
	k.mustRead = false
	return k.goal, askers
}

// fetch has the driver read the cell. A reading from the last contact of a cell that cannot be called will do
// for all but a slot's end: a write follows the reading by one contact either way, and so is made at the next.
func (k *keeper) fetch(ctx context.Context, g *goal, endsSlot bool) (reading driver.Reading, err error) {
	if k.reading != nil && !endsSlot && k.nextReread().IsZero() && time.Since(k.heardAt) < driver.LongestWait(k.Driver) {
		return *k.reading, nil
	}
	k.call(func() {
		if sim, ok := k.Driver.(*driver.Sim); ok && g != nil {
			sim.Start(g.dbm)
		}
		reading, err = k.Driver.Read(ctx)
	})
	k.heardAt = time.Now()
	return reading, err
}

// contactTime is how long a slot's reading may have to wait for a cell that cannot be called: for one contact,
// after another that takes a write. It is 0 for any other cell.
func contactTime(d driver.Driver) time.Duration { return 2 * driver.LongestWait(d) }

func (s *sighting) see(reading driver.Reading, err error) {
	before := s.reading
	stillUnreadable := err != nil && s.unreadable != nil
	s.unreadable = err
	s.reading = nil
	if err == nil {
		s.reading = &reading
	}
	// A cell that stays out of reach must not keep the others from being counted.
	if !same(before, s.reading) && !stillUnreadable {
		s.steadySince = time.Now()
	}
	if s.reading != nil {
		if s.known != nil && !same(s.known, s.reading) {
			s.changedAt = s.steadySince
		}
		s.known = s.reading
	}
}

// same says whether two readings are alike on the air. It is false if either is unknown.
func same(a, b *driver.Reading) bool {
	return a != nil && b != nil && a.OnAir == b.OnAir && (!a.OnAir || near(a.DBm, b.DBm))
}

// earlier passes over a zero time.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
