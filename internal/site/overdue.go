package site

import (
	"cmp"
	"slices"
	"time"

	"sond/internal/record"
	"sond/internal/slot"
)

// A lockstep slot has no grace, and waits for a cell for ever. The time that it takes only ever makes a warning:
// no decision depends on it.

const (
	// leastPatience keeps a site whose slots take no time from warning of every short rest.
	leastPatience = time.Minute
	// timedSlots is how many of the last slots tell how long one usually takes.
	timedSlots = 3
)

// overdueAt returns when the running lockstep slot will have taken as long as silentSlots usual ones.
func (s *Site) overdueAt() time.Time {
	w := s.state.GetLockstep()
	since := time.Unix(0, cmp.Or(w.GetSince(), s.running().GetStart()))
	usual := slot.LockstepLength
	if lengths := w.GetLengths(); len(lengths) > 0 {
		// The median, as one slot may have been overdue, or sent just after one that was.
		usual = time.Duration(slices.Sorted(slices.Values(lengths))[len(lengths)/2])
	} else if len(s.running().GetReports()) > 0 {
		usual = s.state.GetLastReportTime().AsTime().Sub(since)
	}
	return since.Add(max(leastPatience, silentSlots*usual))
}

func (s *Site) overdue() bool { return s.config.Timing.Lockstep && s.state.GetLockstep().GetOverdue() }

// mayBecomeOverdue reports whether a lockstep site has a time to be woken at.
func (s *Site) mayBecomeOverdue() bool { return !s.overdue() && !s.idle() }

// startWaiting gives the running lockstep slot its whole time again, from a moment in Unix nanoseconds.
func (s *Site) startWaiting(since int64) {
	if s.config.Timing.Lockstep {
		s.state.Lockstep = &record.Lockstep{Since: since, Lengths: s.state.GetLockstep().GetLengths()}
	}
}

// advanceLockstep ends the running slot if every cell has reported it, and else notes whether it is overdue.
func (s *Site) advanceLockstep(now time.Time) {
	running := s.running()
	if s.idle() || !s.complete(running) {
		if s.mayBecomeOverdue() && !now.Before(s.overdueAt()) {
			s.state.Lockstep = cmp.Or(s.state.GetLockstep(), &record.Lockstep{})
			s.state.Lockstep.Overdue = true
			s.unsaved.state = true
		}
		return
	}
	running.End = now.UnixNano()
	lengths := s.state.GetLockstep().GetLengths()
	lengths = append(lengths, running.GetEnd()-running.GetStart())
	s.state.Lockstep = &record.Lockstep{Lengths: lengths[max(0, len(lengths)-timedSlots):]}
	s.open(running.GetSlot()+1, now, s.assigned())
	s.closeOldest(now, thenDecide)
}

// holdsUp reports whether an overdue slot waits for a cell.
func (s *Site) holdsUp(k int) bool { return s.overdue() && s.reportOf(s.running(), k) == nil }
