package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"sond/internal/agent/source"
	"sond/internal/agent/spool"
	"sond/internal/field"
)

// Counter files are looked for twenty times a slot, within these bounds, while any is awaited.
const (
	looksPerSlot = 20
	shortestLook = 10 * time.Millisecond
	longestLook  = 15 * time.Second
)

// An outbox turns a site's drafts into reports, in the order of their slots. It waits for
// counter files apart from the runner, so that neither a large file nor a slow radio delays the other.
type outbox struct {
	site    string
	cells   []*cell
	spool   *spool.Spool
	monitor *monitor
	log     *slog.Logger
	wake    chan struct{}

	mu      sync.Mutex
	drafts  []*draft
	numbers uint64
	update  update
}

func newOutbox(site string, cells []*cell, reports *spool.Spool, m *monitor, log *slog.Logger) *outbox {
	o := &outbox{site: site, cells: cells, spool: reports, monitor: m, log: log, wake: make(chan struct{}, 1)}
	for _, held := range reports.Held(site) {
		d := &draft{}
		if err := json.Unmarshal(held.Body, d); err != nil {
			log.Error("cannot read a slot that waited for counter files", "error", err)
			d = &draft{}
		}
		d.number = held.Number
		o.numbers = held.Number
		o.drafts = append(o.drafts, d)
	}
	o.changed()
	return o
}

// changed is called with the lock held.
func (o *outbox) changed() {
	o.monitor.waiting.WithLabelValues(o.site).Set(float64(len(o.drafts)))
	signal(o.wake)
}

// follow takes the controller's clock from an assignment.
func (o *outbox) follow(latest update) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.update = latest
	o.changed()
}

// latest returns the last slot for which a cell has a draft or a report, even from before a restart.
func (o *outbox) latest(cell string, incarnation int64) int64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, d := range slices.Backward(o.drafts) {
		if d.Incarnation == incarnation && d.has(cell) {
			return d.Slot
		}
	}
	return o.spool.Latest(o.site, cell, incarnation)
}

func (o *outbox) add(d *draft) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.drafts) == 0 && !d.awaits() {
		o.deliver(d)
		return
	}
	o.numbers++
	d.number = o.numbers
	o.drafts = append(o.drafts, d)
	body, err := json.Marshal(d)
	if err == nil {
		err = o.spool.Hold(o.site, spool.Draft{Number: d.number, Body: body})
	}
	o.stored(err)
	o.changed()
}

func (o *outbox) deliver(d *draft) {
	dropped, err := o.spool.Add(o.site, d.reports(), d.number)
	o.stored(err)
	if dropped > 0 {
		o.monitor.dropped.Add(float64(dropped))
		o.log.Warn("the spool is full, so its oldest reports were dropped", "reports", dropped)
	}
}

func (o *outbox) stored(err error) {
	o.monitor.setProblem(spoolProblem, err != nil)
	if err != nil {
		o.log.Error("cannot write to the spool; a restart would lose these reports", "error", err)
	}
}

func (o *outbox) run(ctx context.Context) {
	for ctx.Err() == nil {
		var again <-chan time.Time
		if pause := o.flush(ctx); pause > 0 {
			again = time.After(pause)
		}
		select {
		case <-o.wake:
		case <-again:
		case <-ctx.Done():
		}
	}
}

// flush delivers the drafts that are done, and returns when to look again if one is not.
func (o *outbox) flush(ctx context.Context) (pause time.Duration) {
	o.mu.Lock()
	drafts := o.drafts
	a := o.update.assignment
	received := o.update.received
	o.mu.Unlock()
	if a == nil {
		return 0 // the controller's time is not known yet
	}
	timing := a.GetTiming()
	now := timing.GetEndTime().AsTime().Add(time.Since(received) - timing.GetRemaining().AsDuration())
	for i, d := range drafts {
		sameSlots := timing != nil && d.Incarnation == a.GetIncarnation()
		closed := !sameSlots || d.Slot < timing.GetOldestOpenSlot() || len(drafts)-i > maxOpenSlots
		for _, c := range d.Cells {
			o.complete(ctx, d, c, now, closed)
		}
		if d.awaits() || ctx.Err() != nil {
			return min(max(timing.GetLength().AsDuration()/looksPerSlot, shortestLook), longestLook)
		}
		o.mu.Lock()
		o.drafts = o.drafts[1:]
		o.deliver(d)
		o.changed()
		o.mu.Unlock()
	}
	return 0
}

// complete asks a cell's late sources for a draft's counts, and gives up on those that are overdue.
func (o *outbox) complete(ctx context.Context, d *draft, found *cellDraft, now time.Time, closed bool) {
	slot := source.EndedSlot{Start: d.Start, End: d.End, Steady: d.Steady, Now: now}
	var awaited source.Role
	for _, c := range o.cells {
		for _, in := range c.Inputs {
			if c.Name != found.Name || in.Late == nil || found.Awaited&in.Gives != in.Gives {
				continue
			}
			counts, counted, err := in.Late.Lookup(ctx, slot)
			switch overdue := now.Sub(d.End) >= in.Late.Wait(); {
			case errors.Is(err, source.ErrNoPeriod):
				found.Straddled = found.Straddled || d.Changed
				found.take(in, counts, counted, err)
				c.log.Info("the slot's counter files are not used", "slot", d.Slot, "why", err)
				continue
			case !errors.Is(err, source.ErrNotYet):
			case overdue:
				err = fmt.Errorf("slot %d, after a wait of %s: %w", d.Slot, field.ShortDuration(in.Late.Wait()), err)
			case closed:
				err = fmt.Errorf("slot %d has closed with %w; if its files are only late, raise slot.grace",
					d.Slot, err)
			default:
				awaited |= in.Gives
				continue
			}
			found.take(in, counts, counted, err)
			c.note(ctx, countLate, err)
		}
	}
	// After a restart, the agent file may no longer have the source that was awaited.
	found.fail(found.Awaited&^awaited, errors.New("the agent file no longer has the source"))
	found.Awaited = awaited
}
