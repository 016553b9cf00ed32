// Package guard holds the rules that override a policy: when a setting may
// change, and which settings are below the coverage floor.
package guard

import (
	"fmt"
	"slices"
	"time"

	"sond/internal/field"
)

// A Schedule says when a setting may change. Zero values impose nothing.
type Schedule struct {
	MinInterval time.Duration
	MaxPerDay   int64
	Zone        *time.Location
	Windows     []Window
}

// A Pace is what a Schedule needs to know of the changes so far.
type Pace struct {
	Last    time.Time // zero if there was none
	ThatDay int64     // the changes on the day of the last
}

// After returns the pace once a change was made at now.
func (s Schedule) After(p Pace, now time.Time) Pace {
	if !s.sameDay(p.Last, now) {
		p.ThatDay = 0
	}
	return Pace{now, p.ThatDay + 1}
}

func (s Schedule) sameDay(a, b time.Time) bool {
	a = a.In(s.Zone)
	b = b.In(s.Zone)
	return a.Year() == b.Year() && a.YearDay() == b.YearDay()
}

// Next returns the first time from now on at which a change is allowed. If that
// is later, obstacle names the limit that is met last, as a clause.
func (s Schedule) Next(p Pace, now time.Time) (next time.Time, obstacle string) {
	next = now
	if rested := p.Last.Add(s.MinInterval); s.MinInterval > 0 && rested.After(next) {
		next = rested
		obstacle = "changes must be " + field.ShortDuration(s.MinInterval) + " apart"
	}
	if s.MaxPerDay > 0 && p.ThatDay >= s.MaxPerDay && s.sameDay(p.Last, next) {
		today := next
		next = s.first(today, func(t time.Time) bool { return !s.sameDay(today, t) })
		obstacle = fmt.Sprintf("the day's limit of %s is reached", field.Plural(s.MaxPerDay, "change"))
	}
	if !s.open(next) {
		next = s.first(next, s.open)
		obstacle = "no window for changes is open"
	}
	return next, obstacle
}

// Left returns the changes that today still allows, or 0 if there is no limit, and whether some of a limited number are spent.
func (s Schedule) Left(p Pace, now time.Time) (changes int64, rationed bool) {
	if s.MaxPerDay == 0 || !s.sameDay(p.Last, now) {
		return s.MaxPerDay, false
	}
	return max(0, s.MaxPerDay-p.ThatDay), true
}

// LeastHold is how long the next change must stand. A window that shuts soon after it counts as shut at once.
func (s Schedule) LeastHold(p Pace, now time.Time) time.Duration {
	const soon = 4 * time.Hour
	if s.MaxPerDay == 1 {
		return max(s.MinInterval, 24*time.Hour)
	}
	s.MaxPerDay = 0
	change, _ := s.Next(p, now)
	if later := change.Add(max(s.MinInterval, soon)); !s.open(later) {
		return s.first(later, s.open).Sub(change)
	}
	return s.MinInterval
}

// An Opening is a time in which the windows allow changes.
type Opening struct{ From, To time.Time }

// Openings lists those from one time to another, and then the next, unless one reaches past that time.
// With no windows there are none.
func (s Schedule) Openings(from, to time.Time) (openings []Opening) {
	const longest = 7 * 24 * time.Hour
	for at := from; len(s.Windows) > 0 && !at.After(to); {
		start := at
		if !s.open(start) {
			start = s.first(start, s.open)
		}
		at = s.first(start, func(t time.Time) bool { return !s.open(t) || t.Sub(start) > longest })
		openings = append(openings, Opening{start, at})
	}
	return openings
}

func (s Schedule) open(t time.Time) bool {
	return len(s.Windows) == 0 || slices.ContainsFunc(s.Windows, func(w Window) bool { return w.holds(t.In(s.Zone)) })
}

// first returns the first whole minute after a time at which a condition holds. It walks in real
// time, since a date made of a clock reading is wrong in the hours that daylight saving skips or repeats.
func (s Schedule) first(after time.Time, holds func(time.Time) bool) time.Time {
	t := after.Truncate(time.Minute).Add(time.Minute)
	for !holds(t) { // which ends: every window opens within two weeks
		t = t.Add(time.Minute)
	}
	return t
}
