// Package source gives a cell's counts for a slot.
package source

import (
	"context"
	"errors"
	"time"

	sonv1 "sond/api/proto/son/v1"
)

// A Source counts for one cell, from any moment. Its calls never overlap.
type Source interface {
	Checker
	// Restart drops what was counted so far, as a power has changed.
	Restart(ctx context.Context) error
	// Collect returns what was counted since the last call of either method. Only the report's counts are used.
	Collect(ctx context.Context, w Window) (*sonv1.Report, error)
}

// A Window is the span that Collect covers, by the agent's clock.
type Window struct {
	Slot       int64
	Start, End time.Time
	// PowersDBm holds the site's powers: read back for this agent's cells, as assigned for the others.
	PowersDBm map[string]float64
}

// A Late source has counts for fixed periods, some time after each has ended.
type Late interface {
	Checker
	// Lookup returns the counts of the periods that fill the end of a slot, and how long
	// those lasted. Slots come in order. Unless its error is final, ask again later.
	Lookup(ctx context.Context, s EndedSlot) (*sonv1.Report, time.Duration, error)
	// Wait is how long after a slot's end it is worth asking.
	Wait() time.Duration
}

// The errors of Lookup that are not faults.
var (
	// ErrNotYet is wrapped by every error that is not final.
	ErrNotYet = errors.New("no counts yet")
	// ErrNoPeriod means that no whole period lies after Steady.
	ErrNoPeriod = errors.New("no whole period was counted at one setting")
)

// An EndedSlot has the times of a slot whose counts come late, by the controller's clock.
type EndedSlot struct {
	Start, End time.Time
	// Steady is since when no power of the site has changed. It is never before Start.
	Steady time.Time
	Now    time.Time
}

// A Checker can try its input without disturbing an agent that is running.
type Checker interface {
	// Check says what it found.
	Check(ctx context.Context, t Timing) (string, error)
}

// Timing is a site's. It is zero if that is unknown.
type Timing struct{ Length, Grace time.Duration }

// A Feed is an input that some cells of a site share.
type Feed interface {
	// Open starts it. It tells skipped of each piece of input that it passes over.
	Open(skipped func(error))
	Close()
}

// An Input is a source as a cell uses it. It has either Live or Late.
type Input struct {
	Live  Source
	Late  Late
	Gives Role
	// Origin is the same for inputs that read the same place, and so give the same counts for the whole site.
	Origin string
}
