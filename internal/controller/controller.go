// Package controller runs many sites: it gives each its time, stores what it
// changes, and only then lets anyone see the change.
//
// Every change is one step, in step.go. Readers take a [View], and never wait for a step.
package controller

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/store"
)

// A Controller is safe for concurrent use. Sites wait for each other only for the disk.
type Controller struct {
	store      *store.Store
	log        *slog.Logger
	committer  *committer
	watchers   watchers
	partitions [Partitions]partition
}

// New returns a controller that runs no site until it claims some. Observe is told of each commit.
func New(s *store.Store, log *slog.Logger, observe func(took time.Duration, err error)) *Controller {
	return &Controller{
		store:     s,
		log:       log,
		committer: startCommitter(s, log, observe),
		watchers:  watchers{bySite: map[string][]*Watcher{}},
	}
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

// Submit takes reports, and returns once they are stored.
func (c *Controller) Submit(name string, reports []*sonv1.Report, mode site.Mode) ([]site.Outcome, *View, error) {
	history := func(slot int64) (*sonv1.SlotRecord, error) { return c.store.Slot(name, slot) }
	var outcomes []site.Outcome
	view, err := c.step(name, runningSite, routine, func(e *entry, now time.Time) (err error) {
		outcomes, err = e.site.Submit(now, reports, mode, history)
		return err
	})
	return outcomes, view, err
}

// View returns a running site as last committed. It never waits for a commit.
func (c *Controller) View(name string) (*View, error) {
	view, err := c.Inspect(name)
	if err != nil {
		return nil, err
	}
	if err := view.Unreadable(); err != nil {
		return nil, err
	}
	return view, nil
}

// Inspect is View, but also shows a site that is set aside.
func (c *Controller) Inspect(name string) (*View, error) {
	p := c.partitionOf(name)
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

// Views returns this controller's sites by name, with those that are set aside.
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

// Belief returns what a site believes of each cell's power. It is worked out once for each change of the site.
func (c *Controller) Belief(ctx context.Context, name string) (*sonv1.Belief, error) {
	if view, err := c.View(name); err == nil && view.belief.Load() != nil {
		return view.belief.Load(), nil
	}
	var believe func(context.Context) (*sonv1.Belief, error)
	var turn chan struct{}
	view, err := c.step(name, runningSite, routine, func(e *entry, _ time.Time) error {
		believe = e.site.Believer()
		turn = e.beliefTurn
		return nil
	})
	if err != nil {
		return nil, err
	}
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	belief := view.belief.Load()
	if belief != nil {
		return belief, nil
	}
	err = c.recovering(name, func() (err error) {
		belief, err = believe(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	view.belief.Store(belief)
	return belief, nil
}

// History returns a site's closed slots. Those of a site that is set aside may still be readable.
func (c *Controller) History(name string, r store.Range) ([]*sonv1.SlotRecord, error) {
	view, err := c.Inspect(name)
	if err != nil {
		return nil, err
	}
	// A large change writes its history ahead, which must not show until all of it is stored.
	end := cmp.Or(view.Status().GetOldestOpenSlot(), math.MaxInt64)
	if r.Backward {
		r.From = min(r.From, end-1)
	}
	records, err := c.store.History(name, r)
	return slices.DeleteFunc(records, func(r *sonv1.SlotRecord) bool { return r.GetSlot() >= end }), err
}
