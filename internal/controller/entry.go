package controller

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"sond/internal/site"
	"sond/internal/store"
)

// retryAfter is how soon a site that could not be stored tries to catch up with the store and the clock.
const retryAfter = time.Second

// An entry is one site's place in the controller.
type entry struct {
	name  string
	fence store.Fence
	view  atomic.Pointer[View] // nil while the store is not known to have such a site

	mu      sync.Mutex // held for a whole step, commit included
	site    *site.Site // nil if it must be loaded
	version store.Version
	timer   *time.Timer
	removed bool
}

type lookup bool

const (
	existing lookup = false
	orCreate lookup = true
)

// step runs do on the site, and commits what it changed. Even a refused request may have
// closed a slot whose time had come. With orCreate, do finds no site if there is none.
func (c *Controller) step(name string, how lookup, do func(e *entry, now time.Time) error) (*View, error) {
	p := &c.partitions[PartitionOf(name)]
	for {
		e, err := p.admit(name, how)
		if err != nil {
			return nil, err
		}
		e.mu.Lock()
		stale := e.removed
		if !stale {
			err = c.stepLocked(p, e, how, do)
		}
		view := e.view.Load()
		e.mu.Unlock()
		p.busy.Done()
		if !stale {
			return view, err
		}
	}
}

func (c *Controller) stepLocked(p *partition, e *entry, how lookup, do func(*entry, time.Time) error) error {
	refusal, err := c.attempt(e, how, do)
	switch {
	case err != nil:
		// A commit that reported failure may have been stored after all, so the next step starts from the store.
		e.site = nil
		e.wakeAt(time.Now().Add(retryAfter), c.tick)
		return err
	case e.site == nil:
		p.remove(e)
	default:
		deadline, _ := e.site.Deadline()
		e.wakeAt(deadline, c.tick)
	}
	return refusal
}

func (c *Controller) attempt(e *entry, how lookup, do func(*entry, time.Time) error) (refusal, err error) {
	// A bug that one site's data trips must not stop the radios of all the others.
	defer func() {
		if cause := recover(); cause != nil {
			c.log.Error("a step panicked, and was undone", "site", e.name, "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in site %q: %v", e.name, cause)
		}
	}()
	if e.site == nil {
		if err := c.load(e); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	if e.site == nil && how == existing {
		return &NotFoundError{e.name}, nil
	}
	if refusal = do(e, time.Now()); e.site == nil {
		return refusal, nil
	}
	change := e.site.TakeChange()
	if change == nil {
		return refusal, nil
	}
	if change.Delete {
		e.site = nil
	}
	// The view is made now, while the site is still in the processor's cache.
	view := viewOf(e.site)
	batch, err := c.store.Batch(change, e.version)
	if err == nil {
		e.version, err = c.commit(e, batch)
	}
	if err != nil {
		return nil, err
	}
	c.publish(e, view)
	return refusal, nil
}

func (c *Controller) commit(e *entry, batch store.Batch) (store.Version, error) {
	batch.Fence = e.fence
	outcome := c.committer.commit(batch)
	if outcome.Err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnavailable, outcome.Err)
	}
	return outcome.Version, nil
}

// load leaves the entry with no site if the store has none.
func (c *Controller) load(e *entry) error {
	snapshot, version, err := c.store.Load(e.name)
	if e.version = version; err == nil {
		if e.site, err = site.Restore(snapshot); err != nil {
			e.site = nil
			return fmt.Errorf("stored site %q: %w", e.name, err)
		}
	} else if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	c.publish(e, viewOf(e.site))
	return nil
}

func viewOf(s *site.Site) *View {
	if s == nil {
		return nil
	}
	return &View{Config: s.Config().Spec, Status: s.Status()}
}

func (c *Controller) publish(e *entry, view *View) {
	if old := e.view.Swap(view); old.revision() != view.revision() {
		c.watchers.notify(e.name)
	}
}

func (v *View) revision() int64 {
	if v == nil {
		return 0
	}
	return v.Status.GetAssignment().GetRevision()
}

// tick gives a site the time.
func (c *Controller) tick(name string) {
	_, err := c.step(name, existing, func(e *entry, now time.Time) error {
		e.site.Advance(now)
		return nil
	})
	// The committer reports a failing store, once for all sites.
	if _, deleted := errors.AsType[*NotFoundError](err); err != nil && !deleted && !errors.Is(err, ErrUnavailable) {
		c.log.Error("cannot advance the site", "site", name, "error", err)
	}
}

// wakeAt sets the entry's one timer. The zero time stops it.
func (e *entry) wakeAt(t time.Time, wake func(name string)) {
	switch {
	case t.IsZero() && e.timer != nil:
		e.timer.Stop()
	case t.IsZero():
	case e.timer != nil:
		e.timer.Reset(time.Until(t))
	default:
		e.timer = time.AfterFunc(time.Until(t), func() { wake(e.name) })
	}
}
