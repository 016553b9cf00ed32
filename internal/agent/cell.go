package agent

import (
	"context"
	"log/slog"
	"math"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/power"
)

// A cell is a Cell, with what the agent knows of it.
type cell struct {
	Cell
	log   *slog.Logger
	stray bool // the site has no such cell, and the log has said so

	reading   *driver.Reading // the latest; nil if that failed
	atStart   *driver.Reading // when the count began
	changedAt time.Time       // when the agent last changed its power
	written   *float64        // the power last set without error
}

func (c *cell) fail(ctx context.Context, what string, err error) {
	if ctx.Err() == nil {
		c.log.Error(what, "error", err)
	}
}

func (c *cell) read(ctx context.Context) {
	reading, err := c.Driver.Read(ctx)
	if c.reading = &reading; err != nil {
		c.reading = nil
		c.fail(ctx, "cannot read the power", err)
	}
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

// bringTo sets the power if need be. It says whether the power may have changed.
func (c *cell) bringTo(ctx context.Context, dbm float64) (changed bool) {
	before := c.reading
	if c.read(ctx); c.needs(dbm) && ctx.Err() == nil {
		err := c.Driver.Set(ctx, dbm)
		if c.written = &dbm; err != nil {
			c.written = nil
		}
		switch c.read(ctx); {
		case err != nil:
			c.fail(ctx, "cannot set the power", err)
		case c.isAt(dbm):
			c.log.Info("power set", "dbm", dbm)
		case c.reading != nil:
			c.log.Error("the cell did not take its power", "assigned_dbm", dbm, "read_dbm", c.reading.DBm, "on_air", c.reading.OnAir)
		}
	} else if before == nil {
		return c.reading != nil // perhaps known at last, but not changed by this agent
	}
	if changed = !same(before, c.reading); changed {
		c.changedAt = time.Now()
	}
	return changed
}

func (c *cell) restartCount(ctx context.Context) {
	c.atStart = c.reading
	if err := c.Source.Restart(ctx); err != nil {
		c.fail(ctx, "cannot start counting", err)
	}
}

// finishCount fills in a report's counts and power, and starts the next count.
// It says whether the equipment worked. What is unknown is left out, never zero.
func (c *cell) finishCount(ctx context.Context, r *sonv1.Report, w source.Window, usable bool) (worked bool) {
	counts, err := c.Source.Collect(ctx, w)
	if err != nil {
		c.fail(ctx, "cannot count", err)
	}
	start := c.atStart
	c.read(ctx)
	end := c.reading
	c.atStart = end
	if end == nil {
		return false
	}
	if r.OffAir = !end.OnAir; end.OnAir {
		r.AppliedPowerDbm = new(end.DBm)
	}
	if err != nil || start == nil || !end.OnAir {
		return false
	}
	if r.Straddled = !same(start, end); r.GetStraddled() {
		c.log.Warn("the power changed by itself", "was_dbm", start.DBm, "was_on_air", start.OnAir, "read_dbm", end.DBm)
	}
	if usable {
		r.Covered, r.Uncovered, r.OutsideTotal = counts.Covered, counts.Uncovered, counts.Outside
		r.RegistrationAttempts, r.UnattributedAttempts = counts.Attempts, counts.Unattributed
	}
	return true
}
