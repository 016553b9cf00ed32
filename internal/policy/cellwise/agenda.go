package cellwise

import (
	"time"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/slot"
)

const (
	// An hour is quiet if it has less than quietShare of the phones that the usual phone has around it.
	quietShare = 0.4
	// slowPace is how long a change must stand for a try to take whole days, whatever the hour.
	slowPace = 6 * time.Hour
	// A try takes at most triedShare of a day's phones where days differ, as the rest must show what kind of day it is.
	triedShare = 0.5
	day        = 24 * time.Hour
)

// An agenda is what the coming hours offer a try.
type agenda struct {
	*slot.Moment
	now rhythm.Minute
	// crowd is the phones expected at a time against the week's mean, and quiet is the bound of a quiet hour.
	crowd func(rhythm.Minute) float64
	quiet float64
}

func newAgenda(m *slot.Moment, profile *rhythm.Profile, crowd func(rhythm.Minute) float64) *agenda {
	a := &agenda{Moment: m, now: rhythm.MinuteOf(m.Time), crowd: crowd}
	if !a.slow() {
		a.quiet = quietShare * profile.Busy()
	}
	return a
}

func (a *agenda) slow() bool { return max(a.LeastHold, a.Slot) >= slowPace }

// glance is the stride at which the coming hours are looked at.
const glance = 15 * time.Minute

// until returns how long it is before the hour is busy, or before it is quiet. It looks a day ahead.
func (a *agenda) until(busy bool) (wait time.Duration) {
	for wait < day && (a.crowd(a.now.Plus(wait+glance/2)) >= a.quiet) != busy {
		wait += glance
	}
	return wait
}

// mean averages a factor over the coming time.
func (a *agenda) mean(factor func(rhythm.Minute) float64, over time.Duration) float64 {
	var sum, glances float64
	for ahead := time.Duration(0); ahead < max(over, glance); ahead += glance {
		sum += factor(a.now.Plus(ahead + glance/2))
		glances++
	}
	return sum / glances
}

// busyDay is the length of today's busy hours, and how much of them is over.
func (a *agenda) busyDay() (whole, over time.Duration) {
	for since := time.Duration(0); since < day; since += glance {
		if at := a.now.Midnight().Plus(since + glance/2); a.crowd(at) >= a.quiet {
			if whole += glance; at < a.now {
				over += glance
			}
		}
	}
	return whole, over
}

// triedToday is how much of today's busy hours went to other settings than the leader.
func (a *agenda) triedToday(state *State, leader power.Setting) (tried time.Duration) {
	for _, row := range state.Log.Today(a.now) {
		if !state.Records[row.Record].Setting.Equal(leader) && a.crowd(row.Last) >= a.quiet {
			tried += time.Duration(row.Counts[rhythm.Phones].Exposure) * time.Second
		}
	}
	return tried
}

// untilTomorrow is the time to the next midnight.
func (a *agenda) untilTomorrow() time.Duration {
	return time.Duration(a.now.Midnight().Plus(day)-a.now) * time.Minute
}
