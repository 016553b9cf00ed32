package controller

import (
	"cmp"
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

	mu       sync.Mutex // held for a whole step, commit included, and so not always by one goroutine
	site     *site.Site // nil if it must be loaded
	version  store.Version
	revision int64 // of the view's assignment
	timer    *time.Timer
	removed  bool
}

// load leaves the entry with no site if the store has none.
func (c *Controller) load(e *entry) error {
	snapshot, version, err := c.store.Load(e.name)
	if e.version = version; errors.Is(err, store.ErrNotFound) {
		c.publish(e, nil, 0)
		return nil
	} else if err != nil {
		return err
	}
	state, errState := snapshot.GetState().MarshalVT()
	restored, err := site.Restore(snapshot)
	if err := cmp.Or(errState, err); err != nil {
		return fmt.Errorf("stored site %q: %w", e.name, err)
	}
	e.site = restored
	view := &View{Name: e.name, Portrait: restored.Portrait(state), log: c.log}
	c.publish(e, view, view.Assignment().GetRevision())
	return nil
}

// publish shows a site's view, or with nil that it has none.
func (c *Controller) publish(e *entry, view *View, revision int64) {
	if e.view.Store(view); revision != e.revision {
		e.revision = revision
		c.watchers.notify(e)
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
