package controller

import (
	"sync/atomic"
	"time"

	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/store"
)

// An entry is one site's place in the controller.
type entry struct {
	name  string
	fence store.Fence
	view  atomic.Pointer[View] // nil while the store is not known to have such a site

	// The channels are locks for which a wait can be given up.
	turn       chan struct{} // held for a whole step, commit included
	beliefTurn chan struct{} // held while a belief is worked out, so that a site's viewers take one core at most
	// stage is this entry's, and former that of the one which it has overtaken, if any.
	stage, former *atomic.Int32

	// The rest is for whoever has the turn.
	site    *site.Site // nil if it must be loaded, does not exist or is set aside
	base    store.Base
	timer   *time.Timer
	removed bool
	// deletion is the change that removes a site which is set aside, and so cannot make one itself.
	deletion *record.Change
	// tooLarge is why the store refused the site's last change, if that was for its size.
	tooLarge error
}

func newEntry(name string, fence store.Fence) *entry {
	return &entry{
		name:       name,
		fence:      fence,
		turn:       make(chan struct{}, 1),
		beliefTurn: make(chan struct{}, 1),
		stage:      &atomic.Int32{},
	}
}

// unreadable returns why the site is set aside, or nil if it is not.
func (e *entry) unreadable() error {
	if view := e.view.Load(); view != nil {
		return view.Unreadable()
	}
	return nil
}

// check refuses a step whose site, once loaded, is not as the step needs it.
func (e *entry) check(needs need) error {
	unreadable := e.unreadable()
	if unreadable != nil && needs != runningOrSetAside {
		return unreadable
	}
	if unreadable == nil && e.site == nil && needs != runningOrNoSite {
		return &NotFoundError{e.name}
	}
	return nil
}

// takeChange returns what a step must store, or nil.
func (e *entry) takeChange() *record.Change {
	if e.site != nil {
		return e.site.TakeChange()
	}
	change := e.deletion
	e.deletion = nil
	return change
}

// wakeAt sets the entry's one timer. The zero time stops it.
func (e *entry) wakeAt(t time.Time, wake func(name string)) {
	switch {
	case t.IsZero():
		e.stopTimer()
	case e.timer == nil:
		e.timer = time.AfterFunc(time.Until(t), func() { wake(e.name) })
	default:
		e.timer.Reset(time.Until(t))
	}
}

func (e *entry) stopTimer() {
	if e.timer != nil {
		e.timer.Stop()
	}
}
