package controller

import (
	"errors"
	"time"
)

// A large site's decision takes seconds, and cannot be interrupted. An urgent command does not wait for it.
// Nothing of a step shows before its commit, so the command can start from the store, in a new entry.
// The step that it has overtaken runs to its end in the old one, and is dropped there.

// overtakeAfter is how long an urgent command waits for its turn before it looks for a step to overtake.
const overtakeAfter = 100 * time.Millisecond

// ErrOvertaken refuses a command that would otherwise have undone a later, urgent one.
var ErrOvertaken = errors.New("a pause, a revert or a lower cap came meanwhile, so this was not carried out")

// A rank says what becomes of a step that is in the way of an urgent command.
type rank int

const (
	routine rank = iota // it is taken again afterwards
	ordered             // it fails with ErrOvertaken
	urgent              // it is waited for
)

// The stages of an entry, as far as overtaking goes.
const (
	idle      int32 = iota // no step is under way that could be overtaken
	acting                 // a step is changing the memory
	overtaken              // and will be dropped
	dropped
)

// overtakable runs a step's action, and fails with ErrOvertaken if another entry took this one's place meanwhile.
func (e *entry) overtakable(r rank, act func()) (err error) {
	// A site that is not stored yet has no commands to take, and an import writes while it acts.
	if r == urgent || e.view.Load() == nil {
		act()
		return nil
	}
	e.stage.Store(acting)
	defer func() {
		if !e.stage.CompareAndSwap(acting, idle) {
			e.stage.Store(dropped)
			e.removed = true
			err = ErrOvertaken
		}
	}()
	act()
	return nil
}

// awaitUrgently returns an entry whose turn the caller has: the given one, or one that has overtaken it.
// It returns nil if another command has overtaken it first.
func (p *partition) awaitUrgently(e *entry) *entry {
	// Another goroutine looks, so that this one keeps its place in the queue.
	stop := make(chan struct{})
	found := make(chan *entry)
	go func() { found <- p.awaitOvertaking(e, stop) }()
	select {
	case next := <-found:
		return next
	case e.turn <- struct{}{}:
	}
	close(stop)
	next := <-found
	if next == nil {
		return e
	}
	<-e.turn
	return next
}

// awaitOvertaking tries to overtake an entry until it is stopped, or anyone has.
func (p *partition) awaitOvertaking(e *entry, stop <-chan struct{}) (next *entry) {
	for e.stage.Load() < overtaken {
		select {
		case <-time.After(overtakeAfter):
			next = p.overtake(e)
		case <-stop:
			return nil
		}
	}
	return next
}

// overtake puts a new entry in the place of one that is acting, and takes its turn.
func (p *partition) overtake(e *entry) *entry {
	p.mu.Lock()
	defer p.mu.Unlock()
	// A site has at most one step running in vain, so that a flood of commands cannot take all the cores.
	oneInVain := e.former != nil && e.former.Load() == overtaken
	if p.entries[e.name] != e || oneInVain || !e.stage.CompareAndSwap(acting, overtaken) {
		return nil
	}
	next := newEntry(e.name, e.fence)
	next.former = e.stage
	next.view.Store(e.view.Load())
	next.turn <- struct{}{}
	p.entries[e.name] = next
	return next
}
