package controller

import (
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"sond/internal/site"
	"sond/internal/store"
)

// retryAfter is how soon a site that could not be stored tries to catch up with the store and the clock.
const retryAfter = time.Second

type lookup bool

const (
	existing lookup = false
	orCreate lookup = true
)

// A step runs do on a site, commits what that changed, and then calls done. Even a refused request
// may have closed a slot whose time had come. With orCreate, do finds no site if there is none.
//
// No goroutine waits for the commit, so one can keep the steps of many sites under way.
type step struct {
	how  lookup
	do   func(e *entry, now time.Time) error
	done func(*View, error) // must not block
	// quick says whether do is sure to take little time. It is nil if the caller would wait anyway.
	quick func(*site.Site) bool

	partition *partition
	entry     *entry
	refusal   error // of do
	view      *View // to be published
	revision  int64 // of its assignment
}

// step returns when the step is over.
func (c *Controller) step(name string, how lookup, do func(e *entry, now time.Time) error) (view *View, err error) {
	var over sync.WaitGroup
	over.Add(1)
	if err := c.begin(name, &step{how: how, do: do, done: func(v *View, e error) {
		view, err = v, e
		over.Done()
	}}); err != nil {
		return nil, err
	}
	over.Wait()
	return view, err
}

// begin waits neither for the step's commit, nor for the site's step before it, nor for one that may be slow. If it fails, the step has not begun.
func (c *Controller) begin(name string, s *step) (err error) {
	s.partition = &c.partitions[PartitionOf(name)]
	switch s.entry, err = s.partition.admit(name, s.how); {
	case err != nil:
		return err
	case !s.entry.mu.TryLock():
		go func() {
			s.entry.mu.Lock()
			c.run(s)
		}()
	case s.quick == nil || s.entry.site != nil && s.quick(s.entry.site):
		c.run(s)
	default:
		go c.run(s)
	}
	return nil
}

func (c *Controller) run(s *step) {
	e := s.entry
	if e.removed {
		s.leave()
		if err := c.begin(e.name, s); err != nil {
			s.done(nil, err)
		}
		return
	}
	batch, err := c.attempt(s)
	if err != nil || len(batch.Put) == 0 {
		c.finish(s, err)
		return
	}
	batch.Fence, s.do, s.quick = e.fence, nil, nil // thousands of steps may wait, and need not keep their requests
	c.committer.enqueue(batch, func(o store.Outcome) {
		if e.version = o.Version; o.Err == nil {
			c.publish(e, s.view, s.revision)
		}
		c.finish(s, unavailable(o.Err))
	})
}

// attempt does all of a step that needs the site, while that is in the processor's cache. It returns an empty batch if nothing changed.
func (c *Controller) attempt(s *step) (_ store.Batch, err error) {
	e := s.entry
	// A bug that one site's data trips must not stop the radios of all the others.
	defer func() {
		if cause := recover(); cause != nil {
			c.log.Error("a step panicked, and was undone", "site", e.name, "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in site %q: %v", e.name, cause)
		}
	}()
	if e.site == nil {
		if err := c.load(e); err != nil {
			return store.Batch{}, unavailable(err)
		}
	}
	if e.site == nil && s.how == existing {
		s.refusal = &NotFoundError{e.name}
	} else {
		s.refusal = s.do(e, time.Now())
	}
	if e.site == nil {
		return store.Batch{}, nil
	}
	deadline, _ := e.site.Deadline()
	e.wakeAt(deadline, c.tick)
	change := e.site.TakeChange()
	if change == nil {
		return store.Batch{}, nil
	}
	batch, err := c.store.Batch(change, e.version)
	if change.Delete {
		e.site = nil
	} else if err == nil {
		s.view = &View{Name: e.name, Portrait: e.site.Portrait(store.StateIn(batch)), log: c.log}
		s.revision = s.view.Assignment().GetRevision()
	}
	return batch, err
}

func (c *Controller) finish(s *step, err error) {
	e := s.entry
	if err != nil {
		// A commit that reported failure may have been stored after all, so the next step starts from the store.
		e.site, s.refusal = nil, err
		e.wakeAt(time.Now().Add(retryAfter), c.tick)
	} else if e.site == nil {
		s.partition.remove(e)
	}
	view := e.view.Load()
	s.leave()
	s.done(view, s.refusal)
}

func (s *step) leave() {
	s.entry.mu.Unlock()
	s.partition.busy.Done()
}

func unavailable(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, cause)
}
