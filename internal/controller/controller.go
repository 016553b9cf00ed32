// Package controller runs many sites: it gives each its time, stores what it
// changes, and only then lets anyone see the change.
package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/store"
)

var (
	// ErrUnavailable marks a failure that is not the caller's, who should try again later.
	ErrUnavailable = errors.New("the controller cannot store anything now")
	// ErrNotOwner is the ErrUnavailable of a site that another controller runs, or none.
	ErrNotOwner = fmt.Errorf("%w: it does not run this site", ErrUnavailable)
)

// A NotFoundError names a site that does not exist.
type NotFoundError struct{ Site string }

func (e *NotFoundError) Error() string { return "there is no site " + field.Quote(e.Site) }

// A Controller is safe for concurrent use. Sites wait for each other only for the disk.
type Controller struct {
	store      *store.Store
	log        *slog.Logger
	committer  *committer
	watchers   watchers
	believing  chan struct{} // held while a belief is worked out, so that viewers can take one core at most
	partitions [Partitions]partition
}

// New returns a controller that runs no site until it claims some. Observe is told of each commit.
func New(s *store.Store, log *slog.Logger, observe func(took time.Duration, err error)) *Controller {
	return &Controller{store: s, log: log, committer: startCommitter(s, log, observe), believing: make(chan struct{}, 1)}
}

// Close waits for the steps under way, and refuses new ones. The store stays open.
func (c *Controller) Close() {
	var all sync.WaitGroup
	for p := range Partitions {
		all.Go(func() { c.Release(p) })
	}
	all.Wait()
	c.committer.stop()
}

// Ready returns why the store cannot take reports, if it cannot.
func (c *Controller) Ready() error { return c.committer.health() }

// View returns a site as last committed. It never waits for a commit.
func (c *Controller) View(name string) (*View, error) {
	p := &c.partitions[PartitionOf(name)]
	p.mu.RLock()
	defer p.mu.RUnlock()
	if p.entries == nil {
		return nil, ErrNotOwner
	}
	if e := p.entries[name]; e != nil {
		if view := e.view.Load(); view != nil {
			return view, nil
		}
	}
	return nil, &NotFoundError{name}
}

// Views returns the sites that this controller runs, by name.
func (c *Controller) Views() (views []*View) {
	for i := range c.partitions {
		p := &c.partitions[i]
		p.mu.RLock()
		for _, e := range p.entries {
			if view := e.view.Load(); view != nil {
				views = append(views, view)
			}
		}
		p.mu.RUnlock()
	}
	slices.SortFunc(views, func(a, b *View) int { return strings.Compare(a.Name, b.Name) })
	return views
}

// Put makes a site or changes it. The controller fills in the time of this order, and of every other.
func (c *Controller) Put(o site.Order, spec *sonv1.Site, reset bool) (*View, sonv1.PutOutcome, error) {
	config, err := site.Configure(spec)
	if err != nil {
		return nil, 0, err
	}
	outcome := sonv1.PutOutcome_PUT_OUTCOME_CREATED
	view, err := c.step(spec.GetName(), orCreate, func(e *entry, now time.Time) (err error) {
		if o.Time = now; e.site != nil {
			outcome, err = e.site.Reconfigure(o, config, reset)
		} else if err = config.CheckStart(); err == nil {
			e.site = site.New(o, config)
		}
		return err
	})
	if err == nil && outcome != sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		c.log.Info("site "+sonv1.Word(outcome), "site", spec.GetName(), "caller", o.Caller)
	}
	return view, outcome, err
}

// Order has a site carry out an order.
func (c *Controller) Order(name string, o site.Order, do func(*site.Site, site.Order) error) (*View, error) {
	return c.step(name, existing, func(e *entry, now time.Time) error {
		o.Time = now
		return do(e.site, o)
	})
}

// Delete removes a site with its history.
func (c *Controller) Delete(name string, o site.Order) error {
	_, err := c.step(name, existing, func(e *entry, now time.Time) error {
		o.Time = now
		e.site.Delete(o)
		return nil
	})
	if err == nil {
		c.log.Info("site deleted", "site", name, "caller", o.Caller)
	}
	return err
}

// Import makes a site of its records, unless there is one of its name.
func (c *Controller) Import(o site.Order, records *store.Site) error {
	// An import makes a site, so it is held to the limits that a stored one is spared.
	if _, err := site.Configure(records.Snapshot.GetConfig()); err != nil {
		return field.Errorf("archive", "site %q: its configuration is not valid: %v", records.Name, err)
	}
	imported, err := site.Restore(records.Whole())
	if err != nil {
		return field.Errorf("archive", "site %q: %v", records.Name, err)
	}
	past, err := c.store.Past(records)
	if err != nil {
		return err
	}
	_, err = c.step(records.Name, orCreate, func(e *entry, now time.Time) error {
		if e.site != nil {
			return field.Errorf("archive", "there is a site %q already, and an import overwrites nothing; delete it first", records.Name)
		}
		for _, batch := range past {
			batch.Fence = e.fence
			if err := c.committer.commit(batch).Err; err != nil {
				return unavailable(err)
			}
		}
		o.Time, e.site = now, imported
		e.site.Revive(o, site.FromExport)
		return nil
	})
	if err == nil {
		c.log.Info("site imported", "site", records.Name, "caller", o.Caller)
	}
	return err
}

// Submit takes reports, and returns once they are stored.
func (c *Controller) Submit(name string, reports []*sonv1.Report, mode site.Mode) ([]site.Outcome, *View, error) {
	history := func(slot int64) (*sonv1.SlotRecord, error) { return c.store.Slot(name, slot) }
	var outcomes []site.Outcome
	view, err := c.step(name, existing, func(e *entry, now time.Time) (err error) {
		outcomes, err = e.site.Submit(now, reports, mode, history)
		return err
	})
	return outcomes, view, err
}

// Belief returns what a site believes of each cell's power. It is worked out once for each change of the site.
func (c *Controller) Belief(ctx context.Context, name string) (*sonv1.Belief, error) {
	var believe func() (*sonv1.Belief, error)
	view, err := c.step(name, existing, func(e *entry, _ time.Time) error {
		believe = e.site.Believer()
		return nil
	})
	if err != nil {
		return nil, err
	}
	select {
	case c.believing <- struct{}{}:
		defer func() { <-c.believing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	belief := view.belief.Load()
	if belief == nil {
		if belief, err = believe(); err == nil {
			view.belief.Store(belief)
		}
	}
	return belief, err
}

// History returns a site's closed slots.
func (c *Controller) History(name string, r store.Range) ([]*sonv1.SlotRecord, error) {
	if _, err := c.View(name); err != nil {
		return nil, err
	}
	return c.store.History(name, r)
}
