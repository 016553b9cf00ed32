package agent

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/source"
	"sond/internal/agent/spool"
	"sond/internal/field"
)

const (
	// maxOverrun is the share of the next slot that a count may run into, and still stand for its own.
	maxOverrun = 0.25
	// maxOpenSlots is more slots than a controller ever keeps open.
	maxOpenSlots = 260
	// lockstepRest keeps a lockstep site whose equipment fails from racing through empty slots.
	lockstepRest = time.Second
)

// An offer is the controller's latest word on a site. With no assignment, the site does not exist.
type offer struct {
	assignment *sonv1.Assignment
	received   time.Time
}

// A runner takes one site's cells through their slots. It uses the agent's clock
// only for durations, and goes on numbering slots while the controller is away.
type runner struct {
	site   string
	all    []*cell
	spool  *spool.Spool
	log    *slog.Logger
	offers chan offer

	assignment *sonv1.Assignment // nil while there is none to follow
	cells      []*cell           // those that it names
	slot       int64             // being counted
	slotEnd    time.Time         // zero in lockstep
	countStart time.Time
	applied    int64 // the last slot in which the cells were brought to their powers
}

func newRunner(site Site, reports *spool.Spool, log *slog.Logger) *runner {
	r := &runner{site: site.Name, spool: reports, log: log, offers: make(chan offer, 1)}
	for _, c := range site.Cells {
		r.all = append(r.all, &cell{Cell: c, log: log.With("cell", c.Name)})
	}
	return r
}

// offer replaces any offer not yet taken, so that slow equipment never holds up the stream.
func (r *runner) offer(a *sonv1.Assignment) {
	select {
	case waiting := <-r.offers:
		if older(a, waiting.assignment) {
			r.offers <- waiting
			return
		}
	default:
	}
	r.offers <- offer{a, time.Now()}
}

func older(a, than *sonv1.Assignment) bool {
	return a != nil && than != nil && a.GetIncarnation() == than.GetIncarnation() && a.GetRevision() < than.GetRevision()
}

func (r *runner) run(ctx context.Context) {
	for ctx.Err() == nil {
		var slotOver <-chan time.Time
		if r.assignment.GetTiming() != nil {
			r.tend(ctx)
			slotOver = time.After(time.Until(r.slotEnd))
		}
		select {
		case o := <-r.offers:
			r.follow(ctx, o)
		case <-slotOver:
			r.endSlot(ctx)
		case <-ctx.Done():
		}
	}
}

func (r *runner) follow(ctx context.Context, o offer) {
	a, before := o.assignment, r.assignment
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
	if continues && a.GetSlot() == r.slot+1 {
		r.report(ctx) // the controller's clock got there first
		r.slot++
	}
	// This agent's clock may be just ahead, in the next slot already.
	if continues = continues && (r.slot == a.GetSlot() || r.slot == a.GetSlot()+1); !continues {
		r.slot = a.GetSlot()
	}
	r.assignment, r.slotEnd = a, time.Time{}
	if timed {
		r.slotEnd = o.received.Add(a.GetTiming().GetRemaining().AsDuration() + time.Duration(r.slot-a.GetSlot())*r.length())
	}
	newSetting := !maps.Equal(a.GetPowersDbm(), before.GetPowersDbm())
	if newSetting {
		r.pickCells()
	}
	if newSetting || !continues {
		r.apply(ctx)
		r.restartCount(ctx)
	}
	if !timed && !r.report(ctx) {
		sleep(ctx, lockstepRest)
	}
}

func (r *runner) length() time.Duration {
	return max(time.Millisecond, r.assignment.GetTiming().GetLength().AsDuration())
}

func (r *runner) pickCells() {
	powers := r.assignment.GetPowersDbm()
	r.cells = nil
	for _, c := range r.all {
		_, known := powers[c.Name]
		if known {
			r.cells = append(r.cells, c)
		} else if !c.stray {
			c.log.Error("the site has no such cell, so its power is left alone", "problem", field.Unknown("cell", c.Name, slices.Sorted(maps.Keys(powers))))
		}
		c.stray = !known
	}
}

// endSlot ends a timed slot by this agent's reckoning.
func (r *runner) endSlot(ctx context.Context) {
	r.report(ctx)
	passed := 1 + int64(time.Since(r.slotEnd)/r.length())
	r.slot, r.slotEnd = r.slot+passed, r.slotEnd.Add(time.Duration(passed)*r.length())
	if passed > 1 {
		r.restartCount(ctx)
	}
}

// tend puts right, once in each timed slot, a power that has strayed. It also
// owns up to slots that went uncounted, which would hold up all after them.
func (r *runner) tend(ctx context.Context) {
	var uncounted []*sonv1.Report
	for _, c := range r.cells {
		first := max(r.assignment.GetTiming().GetOldestOpenSlot(), r.slot-maxOpenSlots, r.latest(c)+1)
		for slot := first; slot < r.slot; slot++ {
			uncounted = append(uncounted, &sonv1.Report{Cell: c.Name, Slot: slot, Incarnation: r.assignment.GetIncarnation()})
		}
	}
	r.deliver(uncounted)

	// A waiting assignment may ask for other powers anyway.
	astray := slices.ContainsFunc(r.cells, func(c *cell) bool { return !c.isAt(r.assignment.GetPowersDbm()[c.Name]) })
	if astray && r.applied != r.slot && len(r.offers) == 0 && r.apply(ctx) {
		r.restartCount(ctx)
	}
}

func (r *runner) latest(c *cell) int64 {
	return r.spool.Latest(r.site, c.Name, r.assignment.GetIncarnation())
}

// each works on all cells at once, so that a slow one delays no other.
func each(cells []*cell, do func(i int, c *cell)) {
	var all sync.WaitGroup
	for i, c := range cells {
		all.Go(func() { do(i, c) })
	}
	all.Wait()
}

// apply brings the cells to their assigned powers, and says whether any may have changed.
func (r *runner) apply(ctx context.Context) (changed bool) {
	r.applied = r.slot
	results := make([]bool, len(r.cells))
	each(r.cells, func(i int, c *cell) { results[i] = c.bringTo(ctx, r.assignment.GetPowersDbm()[c.Name]) })
	return slices.Contains(results, true)
}

// restartCount restarts every cell's count, as one cell's power moves the counts of all.
func (r *runner) restartCount(ctx context.Context) {
	r.countStart = time.Now()
	each(r.cells, func(_ int, c *cell) { c.restartCount(ctx) })
}

// report spools the cells' reports for the slot, and says whether their equipment worked.
func (r *runner) report(ctx context.Context) (worked bool) {
	incarnation, timed := r.assignment.GetIncarnation(), r.assignment.GetTiming() != nil
	cells := slices.DeleteFunc(slices.Clone(r.cells), func(c *cell) bool { return r.latest(c) == r.slot })
	window := source.Window{Slot: r.slot, Start: r.countStart, End: time.Now(), PowersDBm: maps.Clone(r.assignment.GetPowersDbm())}
	counted := window.End.Sub(window.Start)
	usable := !timed || counted > 0 && window.Start.Before(r.slotEnd) && window.End.Sub(r.slotEnd).Seconds() < maxOverrun*r.length().Seconds()
	r.countStart = window.End
	if len(cells) == 0 {
		return true
	}
	for _, c := range r.cells {
		if c.reading != nil && c.reading.OnAir {
			window.PowersDBm[c.Name] = c.reading.DBm
		}
	}
	reports, failed := make([]*sonv1.Report, len(cells)), make([]bool, len(cells))
	each(cells, func(i int, c *cell) {
		reports[i] = &sonv1.Report{Cell: c.Name, Slot: r.slot, Incarnation: incarnation}
		failed[i] = !c.finishCount(ctx, reports[i], window, usable)
		if timed && usable {
			reports[i].Counted = durationpb.New(counted)
			if since := window.End.Sub(c.changedAt); since < 2*r.length() {
				reports[i].SinceChange = durationpb.New(since)
			}
		}
	})
	if ctx.Err() != nil {
		return true // the equipment did not fail: it was interrupted
	}
	r.deliver(reports)
	return !slices.Contains(failed, true)
}

func (r *runner) deliver(reports []*sonv1.Report) {
	if len(reports) == 0 {
		return
	}
	dropped, err := r.spool.Add(r.site, reports)
	if err != nil {
		r.log.Error("cannot write to the spool; a restart would lose these reports", "error", err)
	}
	if dropped > 0 {
		r.log.Warn("the spool is full, so its oldest reports were dropped", "reports", dropped)
	}
}
