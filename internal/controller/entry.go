package controller

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"sond/internal/site"
)

// retryAfter is how soon a site that could not be stored tries to catch up with the clock.
const retryAfter = time.Second

// An entry is one site's place in the controller.
type entry struct {
	name string
	view atomic.Pointer[View] // nil while the store has no such site

	mu      sync.Mutex // held for a whole step, commit included
	site    *site.Site // nil if it must be loaded
	timer   *time.Timer
	removed bool
}

type lookup bool

const (
	existing lookup = false
	orCreate lookup = true
)

// locked runs do with the site's entry held. An entry left without a site is removed.
func (c *Controller) locked(name string, how lookup, do func(*entry) error) error {
	for {
		e, err := c.admit(name, how)
		if err != nil {
			return err
		}
		e.mu.Lock()
		stale := e.removed
		if !stale {
			if err = do(e); e.view.Load() == nil {
				c.remove(e)
			}
		}
		e.mu.Unlock()
		c.busy.Done()
		if !stale {
			return err
		}
	}
}

func (c *Controller) admit(name string, how lookup) (*entry, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries[name] == nil && how == existing {
		return nil, &NotFoundError{name}
	}
	if err := c.enter(); err != nil {
		return nil, err
	}
	if c.entries[name] == nil {
		c.entries[name] = &entry{name: name}
	}
	return c.entries[name], nil
}

func (c *Controller) remove(e *entry) {
	e.removed = true
	e.wakeAt(time.Time{}, nil)
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, e.name)
}

// step runs do on the site, and commits what it changed. Even a refused request
// may have closed a slot whose time had come.
func (c *Controller) step(name string, how lookup, do func(e *entry, now time.Time) error) (view *View, err error) {
	err = c.locked(name, how, func(e *entry) error {
		if e.view.Load() == nil && how == existing {
			return &NotFoundError{name}
		}
		var refusal error
		if err := c.commitStep(e, func() { refusal = do(e, time.Now()) }); err != nil {
			// Memory is ahead of the store, so the next step starts from the store.
			e.site = nil
			e.wakeAt(time.Now().Add(retryAfter), c.tick)
			return err
		}
		deadline, _ := e.site.Deadline()
		e.wakeAt(deadline, c.tick)
		view = e.view.Load()
		return refusal
	})
	return view, err
}

func (c *Controller) commitStep(e *entry, do func()) (err error) {
	// A bug that one site's data trips must not stop the radios of all the others.
	defer func() {
		if cause := recover(); cause != nil {
			c.log.Error("a step panicked, and was undone", "site", e.name, "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in site %q: %v", e.name, cause)
		}
	}()
	if e.site == nil && e.view.Load() != nil {
		if err := c.load(e); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		c.publish(e) // a commit that reported failure may have reached the disk after all
	}
	do()
	if change := e.site.TakeChange(); change != nil {
		if err := c.committer.commit(change); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		c.publish(e)
	}
	return nil
}

func (c *Controller) load(e *entry) error {
	snapshot, err := c.store.Load(e.name)
	if err != nil {
		return err
	}
	if e.site, err = site.Restore(snapshot); err != nil {
		return fmt.Errorf("stored site %q: %w", e.name, err)
	}
	return nil
}

func (c *Controller) publish(e *entry) {
	view := &View{Config: e.site.Config().Spec, Status: e.site.Status()}
	old := e.view.Swap(view)
	if old == nil || old.Status.GetAssignment().GetRevision() != view.Status.GetAssignment().GetRevision() {
		c.watchers.notify(e.name)
	}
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
