package agent

import (
	"context"
	"errors"
	"log/slog"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
)

// A cell is a Cell, with the means to tell how it fares. It never changes.
type cell struct {
	Cell
	site    string
	monitor *monitor
	log     *slog.Logger
}

// note records how an operation went.
func (c *cell) note(ctx context.Context, op operation, err error) {
	if ctx.Err() != nil {
		return
	}
	c.monitor.observe(c.site, c.Name, op, err)
	if err != nil {
		c.log.Error(op.failure, "error", err)
	}
}

// A counter is a cell as its runner knows it.
type counter struct {
	*cell
	keeper    *keeper
	notInSite bool            // the site has no such cell, and the log has said so
	atStart   *driver.Reading // when the count began
}

func (c *counter) restartCount(ctx context.Context) {
	for _, in := range c.Inputs {
		if in.Live == nil {
			continue
		}
		if err := in.Live.Restart(ctx); err != nil {
			c.note(ctx, countLive, err)
		}
	}
}

// collect returns a slot's counts as it ends, and starts the next count. What is unknown is left out, never zero.
func (c *counter) collect(ctx context.Context, w source.Window, timed bool) *cellDraft {
	d := &cellDraft{Name: c.Name}
	var counted time.Duration
	if timed {
		counted = w.End.Sub(w.Start)
	}
	var failure error
	for _, in := range c.Inputs {
		var counts *sonv1.Report
		err := errLockstep
		if in.Live != nil {
			counts, err = in.Live.Collect(ctx, w)
		} else if timed {
			d.Awaited |= in.Gives
			continue
		}
		d.take(in, counts, counted, err)
		failure = errors.Join(failure, err)
	}
	// A slot can end before the first count begins, as a cell behind NAT takes minutes to read.
	if !w.Start.IsZero() {
		c.note(ctx, countLive, failure)
	}
	return d
}

// credit gives a draft the power that was read as its slot ended, and drops counts that no power is known for.
func (c *counter) credit(d *cellDraft, seen sighting) {
	start := c.atStart
	end := seen.reading
	c.atStart = end
	c.keeper.describe(d)
	if end == nil {
		d.Faults.add(sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE, seen.unreadable)
		c.drop(d, errors.New("the power could not be read"))
		return
	}
	d.OffAir = !end.OnAir
	if end.HasPower() {
		d.AppliedDBm = &end.DBm
	}
	switch {
	case d.OffAir:
		c.drop(d, errors.New("the cell is off the air"))
	case start == nil:
		c.drop(d, errors.New("the power was not known as the count began"))
	case !same(start, end):
		d.Straddled = true
		if d.Awaited != 0 {
			c.log.Warn("the slot's counter files are not used, as the power changed during it")
		}
		d.giveUp(errors.New("the power changed during the count"))
	}
}

func (c *counter) drop(d *cellDraft, why error) {
	if d.Counts != nil || d.Awaited != 0 {
		c.log.Warn("the slot's counts are dropped", "why", why)
	}
	d.dropCounts(why)
}

var errLockstep = errors.New("counter files need timed slots, and the site is in lockstep")
