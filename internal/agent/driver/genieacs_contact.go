package driver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sond/internal/field"
	"sond/internal/sleep"
)

// looksPerInterval is how often the server is asked whether a device has called in, between two of its contacts.
const looksPerInterval = 16

// LongestWait implements Waiter.
func (g *GenieACS) LongestWait() time.Duration {
	if g.informInterval == 0 {
		return 0
	}
	return g.informInterval + g.timeout + g.informInterval/looksPerInterval
}

// getAtContact is get, for a device that cannot be called.
func (g *GenieACS) getAtContact(ctx context.Context, p purpose, t task) (found leaves, asked time.Time, err error) {
	queued, err := g.runAtContact(ctx, p, t)
	if err != nil {
		return nil, asked, err
	}
	look := func() (err error) {
		found, err = g.cached(ctx, t.Names)
		return err
	}
	err = g.inTurn(ctx, look)
	// The server may remove the task before it stores the values, and to ask again would take another contact.
	if found.olderThan(queued.Timestamp) != "" && sleep.For(ctx, cacheTime) {
		err = g.inTurn(ctx, look)
	}
	return found, queued.Timestamp, err
}

// runAtContact leaves a task for the device's next periodic contact, and withdraws it unless it is done there.
func (g *GenieACS) runAtContact(ctx context.Context, p purpose, t task) (queued queuedTask, err error) {
	err = g.inTurn(ctx, func() (err error) {
		queued, _, err = g.post(ctx, p, t, "")
		return err
	})
	if err != nil {
		return queued, err
	}
	err = g.awaitContact(ctx, p, queued, t)
	if err != nil {
		g.withdraw(ctx, p, queued.ID)
	}
	return queued, err
}

// awaitContact holds no turn at the server while it waits.
func (g *GenieACS) awaitContact(ctx context.Context, p purpose, queued queuedTask, t task) error {
	due := time.Now().Add(g.informInterval + g.timeout)
	for sleep.For(ctx, g.informInterval/looksPerInterval) {
		overdue := time.Now().After(due)
		// The server would try a refused write again, at a time of its own.
		waits, fault, err := g.progress(ctx, p, queued.ID, overdue || p == toSet)
		switch {
		case err != nil && !overdue: // the server may be back in time
		case err != nil:
			return err
		case !waits && time.Now().After(queued.expires):
			return errors.New("its task is gone, and may have expired")
		case !waits:
			return nil
		case fault != "":
			return fmt.Errorf("device %s did not do %s%s", field.Quote(g.device), t.Name, fault)
		case overdue:
			return fmt.Errorf("device %s %w for %s; it is offline, or its PeriodicInformInterval is above inform_interval",
				field.Quote(g.device), ErrNoContact, field.ShortDuration(g.informInterval+g.timeout))
		}
	}
	return context.Cause(ctx)
}

// progress says whether the server still has a task. It removes one that is done, or has expired.
func (g *GenieACS) progress(
	ctx context.Context, p purpose, id string, withFault bool,
) (waits bool, fault string, err error) {
	err = g.inTurn(ctx, func() error {
		// The contact that a reading waits for would also set off a write that could not be withdrawn.
		if p == toGet {
			g.withdrawStrayWrite(ctx)
		}
		tasks, err := query[queuedTask](ctx, g, "tasks", "device", nil)
		waits = slices.ContainsFunc(tasks, func(t queuedTask) bool { return t.ID == id })
		if waits && withFault {
			fault = g.fault(ctx, id)
		}
		return err
	})
	return waits, fault, err
}
