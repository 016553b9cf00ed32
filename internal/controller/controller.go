// Package controller runs many sites: it gives each its time, stores what it
// changes, and only then lets anyone see the change.
package controller

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/store"
)

// ErrUnavailable marks a failure that is not the caller's, who should try again later.
var ErrUnavailable = errors.New("the controller cannot store anything now")

// A NotFoundError names a site that does not exist.
type NotFoundError struct{ Site string }

func (e *NotFoundError) Error() string { return "there is no site " + field.Quote(e.Site) }

// A View is a site as last committed. It is never changed.
type View struct {
	Config *sonv1.Site
	Status *sonv1.SiteStatus
}

// A Controller is safe for concurrent use. Sites wait for each other only for the disk.
type Controller struct {
	store     store.Store
	log       *slog.Logger
	committer *committer
	watchers  watchers

	mu      sync.RWMutex
	entries map[string]*entry
	closed  bool
	busy    sync.WaitGroup
}

// Open loads every site, and brings it up to the present. Observe is told of each commit.
func Open(s store.Store, log *slog.Logger, observe func(took time.Duration, err error)) (*Controller, error) {
	names, err := s.Names()
	if err != nil {
		return nil, err
	}
	c := &Controller{store: s, log: log, entries: make(map[string]*entry, len(names))}
	for _, name := range names {
		e := &entry{name: name}
		if err := c.load(e); err != nil {
			return nil, err
		}
		c.publish(e)
		c.entries[name] = e
	}
	c.committer = startCommitter(s, log, observe)
	var catchUp errgroup.Group
	catchUp.SetLimit(maxGroup)
	for _, name := range names {
		catchUp.Go(func() error { c.tick(name); return nil })
	}
	return c, catchUp.Wait()
}

// Close waits for the steps under way, and refuses new ones. The store stays open.
func (c *Controller) Close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.busy.Wait()
	for _, e := range c.entries {
		e.wakeAt(time.Time{}, nil)
	}
	c.committer.stop()
}

// enter admits one step, which must end with c.busy.Done. The caller holds c.mu.
func (c *Controller) enter() error {
	if c.closed {
		return fmt.Errorf("%w: it is shutting down", ErrUnavailable)
	}
	c.busy.Add(1)
	return nil
}

// Ready returns why the controller cannot take reports, if it cannot.
func (c *Controller) Ready() error {
	c.mu.RLock()
	err := c.enter()
	c.mu.RUnlock()
	if err != nil {
		return err
	}
	defer c.busy.Done()
	return c.committer.health()
}

// View returns a site as last committed. It never waits for a commit.
func (c *Controller) View(name string) (*View, error) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if e := c.entries[name]; e != nil {
		if view := e.view.Load(); view != nil {
			return view, nil
		}
	}
	return nil, &NotFoundError{name}
}

// Views returns all sites, by name.
func (c *Controller) Views() []*View {
	c.mu.RLock()
	entries := slices.Collect(maps.Values(c.entries))
	c.mu.RUnlock()
	slices.SortFunc(entries, func(a, b *entry) int { return strings.Compare(a.name, b.name) })
	views := make([]*View, 0, len(entries))
	for _, e := range entries {
		if view := e.view.Load(); view != nil {
			views = append(views, view)
		}
	}
	return views
}

// Put makes a site or changes it.
func (c *Controller) Put(spec *sonv1.Site, reset bool) (*View, sonv1.PutOutcome, error) {
	config, err := site.Configure(spec)
	if err != nil {
		return nil, 0, err
	}
	outcome := sonv1.PutOutcome_PUT_OUTCOME_CREATED
	view, err := c.step(spec.GetName(), orCreate, func(e *entry, now time.Time) (err error) {
		if e.site == nil {
			e.site = site.New(now, config)
		} else {
			outcome, err = e.site.Reconfigure(now, config, reset)
		}
		return err
	})
	if err == nil && outcome != sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		c.log.Info("site "+sonv1.Word(outcome), "site", spec.GetName())
	}
	return view, outcome, err
}

// Reset makes a site forget what it has learned.
func (c *Controller) Reset(name string) (*View, error) {
	view, err := c.step(name, existing, func(e *entry, now time.Time) error {
		e.site.Reset(now)
		return nil
	})
	if err == nil {
		c.log.Info("site reset", "site", name)
	}
	return view, err
}

// Delete removes a site with its history.
func (c *Controller) Delete(name string) error {
	return c.locked(name, existing, func(e *entry) error {
		if e.view.Load() == nil {
			return &NotFoundError{name}
		}
		if err := c.committer.commit(&record.Change{Site: name, Delete: true}); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		e.view.Store(nil)
		c.watchers.notify(name)
		c.log.Info("site deleted", "site", name)
		return nil
	})
}

// Submit takes reports, and returns once they are stored.
func (c *Controller) Submit(name string, reports []*sonv1.Report, mode site.Mode) (outcomes []site.Outcome, view *View, err error) {
	history := func(slot int64) (*sonv1.SlotRecord, error) {
		records, err := c.store.History(name, store.Range{From: slot, Limit: 1})
		if err != nil || len(records) == 0 || records[0].GetSlot() != slot {
			return nil, err
		}
		return records[0], nil
	}
	view, err = c.step(name, existing, func(e *entry, now time.Time) (err error) {
		outcomes, err = e.site.Submit(now, reports, mode, history)
		return err
	})
	return outcomes, view, err
}

// History returns a site's closed slots.
func (c *Controller) History(name string, r store.Range) ([]*sonv1.SlotRecord, error) {
	if _, err := c.View(name); err != nil {
		return nil, err
	}
	return c.store.History(name, r)
}
