package controller

import (
	"fmt"
	"runtime/debug"
	"time"
)

// retryAfter is how soon a site that could not be stored tries to catch up with the store and the clock.
const retryAfter = time.Second

// A lookup says whether a step may be for a site that does not exist.
type lookup bool

const (
	existing lookup = false
	orCreate lookup = true
)

// An action is what a step does to a site. Its error refuses the request. With orCreate it may find no site.
type action func(e *entry, now time.Time) error

// step is the only way in which a site changes. It returns once the change is stored and shown.
//
// Even a refused request is committed, as it may have closed a slot whose time had come.
func (c *Controller) step(name string, how lookup, act action) (*View, error) {
	p := &c.partitions[PartitionOf(name)]
	e, err := p.lock(name, how)
	if err != nil {
		return nil, err
	}
	defer p.unlock(e)

	var refusal error
	err = c.recovering(name, func() error {
		if err := c.load(e); err != nil {
			return unavailable(err)
		}
		if e.site == nil && how == existing {
			refusal = &NotFoundError{name}
			return nil
		}
		refusal = act(e, time.Now())
		return c.commit(e)
	})
	if err != nil {
		// A commit that reported failure may have been stored after all, so the next step starts from the store.
		e.site = nil
		e.wakeAt(time.Now().Add(retryAfter), c.tick)
		return nil, err
	}
	if e.site == nil {
		p.remove(e)
	}
	return e.view.Load(), refusal
}

// commit stores what has changed in a site, and only then publishes it.
func (c *Controller) commit(e *entry) error {
	if e.site == nil {
		return nil
	}
	deadline, _ := e.site.Deadline()
	e.wakeAt(deadline, c.tick)
	change := e.site.TakeChange()
	if change == nil {
		return nil
	}
	batch, err := c.store.Batch(change, e.version)
	if err != nil {
		return err
	}
	batch.Fence = e.fence
	outcome := c.committer.commit(batch)
	if outcome.Err != nil {
		return unavailable(outcome.Err)
	}
	e.version = outcome.Version
	if change.Delete {
		e.site = nil
	}
	c.publish(e)
	return nil
}

// recovering runs a site's code. A bug that one site's data trips must not stop the radios of all the others.
func (c *Controller) recovering(name string, run func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			c.log.Error("a step panicked, and was undone", "site", name, "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in site %q: %v", name, cause)
		}
	}()
	return run()
}

func unavailable(cause error) error { return fmt.Errorf("%w: %w", ErrUnavailable, cause) }
