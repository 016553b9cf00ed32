// Package slot knows when slots end, and holds a policy to its blocks of slots.
package slot

import "time"

// LockstepLength is what a lockstep slot counts as, where a rule needs a time.
const LockstepLength = 15 * time.Minute

// LockstepStart is when a lockstep slot counts as beginning: the first at midnight on a Monday, 1 January 2024.
func LockstepStart(slot int64, zone *time.Location) time.Time {
	return time.Date(2024, time.January, 1, 0, 0, 0, 0, zone).Add(time.Duration(slot-1) * LockstepLength)
}

// Timing says how a site's slots pass.
type Timing struct {
	// Lockstep slots have no clock: each ends when every cell has reported.
	Lockstep bool
	Length   time.Duration
	// Grace is how long an ended slot waits for reports.
	Grace time.Duration
}

// EndAfter returns the end of the timed slot that runs at t: the next multiple
// of the length since the Unix epoch.
func (tm Timing) EndAfter(t time.Time) time.Time {
	length := int64(tm.Length)
	return time.Unix(0, (t.UnixNano()/length+1)*length).UTC()
}
