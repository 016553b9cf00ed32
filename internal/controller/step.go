package controller

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"sond/internal/store"
)

// retryAfter is how soon a site that could not be stored tries to catch up with the store and the clock.
const retryAfter = time.Second

// A need is what a step requires of its site.
type need int

const (
	runningSite       need = iota
	runningOrNoSite        // for a step that may make the site
	runningOrSetAside      // for a deletion, which reads nothing
)

// An action is what a step does to a site. Its error refuses the request.
type action func(e *entry, now time.Time) error

// step is the only way in which a site changes. It has five stages:
//
//  1. Lock the site, so that its steps happen one at a time.
//  2. Load it, unless it is in memory.
//  3. Act on it. This changes only the memory.
//  4. Commit what has changed, together with other sites' changes.
//  5. Publish the new view, and tell the watchers.
//
// Even a refused request is committed, as it may have closed a slot whose time had come.
// Until its commit, an urgent command can overtake it, as overtake.go tells.
func (c *Controller) step(name string, needs need, r rank, act action) (*View, error) {
	for {
		view, err := c.stepOnce(name, needs, r, act)
		if r != routine || !errors.Is(err, ErrOvertaken) {
			return view, err
		}
	}
}

func (c *Controller) stepOnce(name string, needs need, r rank, act action) (*View, error) {
	p := c.partitionOf(name)
	e, err := p.lock(name, needs, r)
	if err != nil {
		return nil, err
	}
	defer p.unlock(e)

	var refusal error
	err = c.recovering(name, func() error {
		if err := c.load(e); err != nil {
			return unavailable(err)
		}
		refusal = e.check(needs)
		if refusal != nil {
			return nil //nolint:nilerr // a refusal is no failure of the step, and leaves the site in memory
		}
		if err := e.overtakable(r, func() { refusal = act(e, time.Now()) }); err != nil {
			return err
		}
		changed, err := c.commit(e)
		if changed {
			c.publish(e, c.viewOf(e.site))
		}
		return err
	})
	if err != nil {
		c.undo(e, err)
		return nil, err
	}
	view := e.view.Load()
	if view == nil {
		p.remove(e)
	}
	return view, refusal
}

// undo drops what a failed step did to the memory.
func (c *Controller) undo(e *entry, cause error) {
	// A commit that reported failure may have been stored after all, so the next step starts from the store.
	e.site = nil
	if e.removed {
		e.stopTimer()
		return
	}
	e.wakeAt(time.Now().Add(retryAfter), c.tick)
	if errors.Is(cause, store.ErrTooLarge) && e.tooLarge == nil {
		c.log.Error("cannot store the site's change; other sites go on", "site", e.name, "error", cause)
		e.tooLarge = cause
		c.publish(e, e.view.Load())
	}
}

// commit sets a site's timer, and stores what has changed in it.
func (c *Controller) commit(e *entry) (changed bool, err error) {
	if e.site != nil {
		deadline, _ := e.site.Deadline()
		e.wakeAt(deadline, c.tick)
	}
	change := e.takeChange()
	if change == nil {
		return false, nil
	}
	batches, next, err := c.store.Batches(change, e.base)
	if err != nil {
		return false, err
	}
	next.Version, err = c.committer.commitAll(batches, e.fence)
	if err != nil {
		return false, err
	}
	e.base = next
	e.tooLarge = nil
	if change.Delete {
		e.site = nil
	}
	return true, nil
}

// publish replaces a site's view, which is nil if there is no such site. The watchers hear only of a new assignment.
func (c *Controller) publish(e *entry, view *View) {
	if view != nil && e.tooLarge != nil {
		view = view.withTooLarge(e.tooLarge)
	}
	before := e.view.Swap(view)
	if revisionOf(before) != revisionOf(view) {
		c.watchers.notify(e.name)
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
	_, err := c.step(name, runningSite, routine, func(e *entry, now time.Time) error {
		e.site.Advance(now)
		return nil
	})
	_, deleted := errors.AsType[*NotFoundError](err)
	_, setAside := errors.AsType[*UnreadableError](err)
	// A failing store is logged once for all sites, and a change that is too large once for its own.
	logged := errors.Is(err, ErrUnavailable) || errors.Is(err, store.ErrTooLarge)
	if err != nil && !deleted && !setAside && !logged {
		c.log.Error("cannot advance the site", "site", name, "error", err)
	}
}

// recovering runs a site's code. A bug that one site's data trips must not stop the radios of all the others.
func (c *Controller) recovering(name string, run func() error) (err error) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		c.log.Error("a site's code panicked, and what it did is undone",
			"site", name, "panic", cause, "stack", string(debug.Stack()))
		err = fmt.Errorf("internal error in site %q: %v", name, cause)
	}()
	return run()
}
