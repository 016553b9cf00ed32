package controller

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"sond/internal/site"
	"sond/internal/store"
)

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

// load reads an entry's site, unless it has it. It leaves the entry with no site if the store has none.
func (c *Controller) load(e *entry) error {
	if e.site != nil {
		return nil
	}
	snapshot, version, err := c.store.Load(e.name)
	e.version = version
	if errors.Is(err, store.ErrNotFound) {
		c.publish(e)
		return nil
	}
	if err != nil {
		return err
	}
	restored, err := site.Restore(snapshot)
	if err != nil {
		return fmt.Errorf("stored site %q: %w", e.name, err)
	}
	e.site = restored
	c.publish(e)
	return nil
}

// publish shows an entry's site, or that it has none. The watchers hear of it if the assignment is another.
func (c *Controller) publish(e *entry) {
	var view *View
	if e.site != nil {
		view = c.viewOf(e.site)
	}
	before := e.view.Swap(view)
	if revisionOf(before) != revisionOf(view) {
		c.watchers.notify(e)
	}
}

func revisionOf(view *View) int64 {
	if view == nil {
		return 0
	}
	return view.Assignment().GetRevision()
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
