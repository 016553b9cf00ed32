package slot

import (
	"math"
	"time"

	"sond/internal/power"
)

// A Moment is when a decision is made, and what the guards then allow.
type Moment struct {
	Present power.Setting
	// Time is in the site's zone, and Slot is the length of one.
	Time time.Time
	Slot time.Duration
	// MaxStepDB is the most that one change moves a cell, or 0 if there is no limit.
	MaxStepDB float64
	// LeastHold is how long the next change must stand.
	LeastHold time.Duration
	// Rationed is set once some of a limited number of changes a day have been made.
	// ChangesLeft is the rest, and is 0 where there is no limit.
	Rationed    bool
	ChangesLeft int64
}

// Changes is the number that the guards make of a move.
func (m *Moment) Changes(from, to power.Setting) float64 {
	if m.MaxStepDB == 0 {
		return min(1, math.Ceil(from.Stride(to)))
	}
	return math.Ceil(from.Stride(to) / m.MaxStepDB)
}

// Slots is the number of slots that a time takes, rounded up.
func (m *Moment) Slots(d time.Duration) float64 { return math.Ceil(float64(d) / float64(m.Slot)) }
