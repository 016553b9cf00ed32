package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/power"
)

// A failed write is tried again after a sixteenth of a slot, and then ever less often, down to once a slot.
const retryDoublings = 4

// A cell is a Cell, with what the agent knows of it.
type cell struct {
	Cell
	site      string
	monitor   *monitor
	log       *slog.Logger
	notInSite bool // the site has no such cell, and the log has said so

	reading     *driver.Reading // the latest; nil if that failed
	atStart     *driver.Reading // when the count began
	steadySince time.Time       // since when every reading has been the same
	changedAt   time.Time       // when its power was last seen to change
	known       *driver.Reading // the latest that did not fail
	written     *float64        // the power last set without error
	writtenAt   time.Time       // when it was first set
	lastDBm     *float64        // the power last read
	obeyed      *float64        // the last assigned power that it had
	retry       retry
}

// A retry is a write that has failed.
type retry struct {
	dbm      float64
	failures int
	at       time.Time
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

func (c *cell) read(ctx context.Context) {
	before := c.reading
	reading, err := c.Driver.Read(ctx)
	c.note(ctx, readPower, err)
	c.reading = &reading
	if err != nil {
		c.reading = nil
	} else if reading.OnAir {
		c.lastDBm = &reading.DBm
	}
	c.monitor.setPower(c.site, c.Name, c.reading)
	if !same(before, c.reading) {
		c.steadySince = time.Now()
	}
	if c.reading != nil {
		if c.known != nil && !same(c.known, c.reading) {
			c.changedAt = c.steadySince
		}
		c.known = c.reading
	}
}

// isChanging is true for a while after a write that was accepted and does not show yet,
// as when it makes a radio restart.
func (c *cell) isChanging(patience time.Duration) bool {
	return c.written != nil && !c.isAt(*c.written) && time.Since(c.writtenAt) < patience
}

func (c *cell) isAt(dbm float64) bool {
	return same(c.reading, &driver.Reading{OnAir: true, DBm: dbm})
}

// same is false if either reading is unknown.
func same(a, b *driver.Reading) bool {
	return a != nil && b != nil && a.OnAir == b.OnAir && math.Abs(a.DBm-b.DBm) <= power.ReadBackDB
}

// needs says whether to write a power. Some radios restart on every write, so
// one that cannot say what it has is written to only once.
func (c *cell) needs(dbm float64) bool {
	if c.reading == nil || !c.reading.OnAir {
		return c.written == nil || *c.written != dbm
	}
	return !c.isAt(dbm)
}

// allows holds a power to the cell's limits. A step may also start from the last
// power that the cell obeyed, so that one that a reboot has reset can be put back.
func (c *cell) allows(dbm float64) error {
	if err := c.Limits.check(dbm, c.lastDBm, c.obeyed); err != nil {
		return fmt.Errorf("cell %s: %w", c.Name, err)
	}
	return nil
}

// ensurePower sets the power of a cell that has just been read, if need be. A lockstep slot has no length.
func (c *cell) ensurePower(ctx context.Context, dbm float64, slotLength time.Duration) {
	if c.retry.dbm != dbm || !c.needs(dbm) {
		c.retry = retry{dbm: dbm}
	}
	if c.needs(dbm) && !time.Now().Before(c.retry.at) && ctx.Err() == nil {
		c.write(ctx, dbm, slotLength)
	}
	if c.isAt(dbm) {
		c.obeyed = &dbm
		c.retry = retry{}
		c.note(ctx, setPower, nil)
	}
}

func (c *cell) write(ctx context.Context, dbm float64, slotLength time.Duration) {
	before := c.reading
	c.monitor.writes.WithLabelValues(c.site, c.Name).Inc()
	err := c.Driver.Set(ctx, dbm)
	if c.written == nil || *c.written != dbm {
		c.writtenAt = time.Now()
	}
	c.written = &dbm
	c.retry.at = time.Time{}
	c.read(ctx)
	if !same(before, c.reading) && (err == nil || c.reading != nil) {
		c.changedAt = c.steadySince
	}
	switch {
	case err != nil:
		c.written = nil
		c.retry.at = time.Now().Add(slotLength >> max(0, retryDoublings-c.retry.failures))
		c.retry.failures++
	case c.isAt(dbm):
		c.log.Info("power set", "dbm", dbm)
	case c.reading != nil && c.reading.OnAir:
		err = fmt.Errorf("the cell accepted %g dBm, and is still at %g", dbm, c.reading.DBm)
	}
	c.note(ctx, setPower, err)
}

func (c *cell) restartCount(ctx context.Context) {
	c.atStart = c.reading
	for _, in := range c.Inputs {
		if in.Live == nil {
			continue
		}
		if err := in.Live.Restart(ctx); err != nil {
			c.note(ctx, countLive, err)
		}
	}
}

// finishCount returns what is known of the slot as it ends, and starts the next count.
// It says whether the equipment worked. What is unknown is left out, never zero.
func (c *cell) finishCount(ctx context.Context, w source.Window, timed bool) (d *cellDraft, worked bool) {
	d = &cellDraft{Name: c.Name}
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
	c.note(ctx, countLive, failure)

	start := c.atStart
	c.read(ctx)
	end := c.reading
	c.atStart = end
	if end != nil {
		d.OffAir = !end.OnAir
		if end.OnAir {
			d.AppliedDBm = &end.DBm
		}
	}
	if start == nil || d.AppliedDBm == nil {
		d.dropCounts()
		return d, false
	}
	d.Straddled = !same(start, end)
	if d.Straddled {
		c.log.Warn("the power changed by itself", "was_dbm", start.DBm, "was_on_air", start.OnAir, "read_dbm", end.DBm)
		d.giveUp()
	}
	return d, failure == nil
}

var errLockstep = errors.New("counter files need timed slots, and the site is in lockstep")
