package site

import (
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/record"
)

// learned is the skip reason of a slot that was not skipped.
const learned = sonv1.SkipReason_SKIP_REASON_UNSPECIFIED

// Deadline returns when Advance next has work to do. A lockstep site has only a warning to give.
func (s *Site) Deadline() (deadline time.Time, ok bool) {
	if s.config.Timing.Lockstep {
		if !s.mayBecomeOverdue() {
			return time.Time{}, false
		}
		return s.overdueAt(), true
	}
	graceOver := s.graceEnd(s.state.GetOpen()[0])
	next := min(graceOver, s.running().GetEnd())
	if allowed := s.guard().GetMove().GetNotBefore(); allowed != 0 {
		next = min(next, allowed)
	}
	return time.Unix(0, next), true
}

// graceEnd is when a timed slot stops waiting for reports, in Unix nanoseconds.
func (s *Site) graceEnd(o *record.OpenSlot) int64 { return o.GetEnd() + int64(s.config.Timing.Grace) }

// Advance opens the slot that runs at now, and closes those that are due, in
// order. Every other step does this first.
func (s *Site) Advance(now time.Time) {
	if s.config.Timing.Lockstep {
		s.advanceLockstep(now)
		return
	}
	s.followClockBack(now)
	outage := s.openUntil(now)
	for len(s.state.GetOpen()) > 1 {
		oldest := s.state.GetOpen()[0]
		if !s.complete(oldest) && now.UnixNano() < s.graceEnd(oldest) {
			break
		}
		s.closeOldest(now, thenDecide)
		if outage != nil && outage.GetSlot() == oldest.GetSlot()+1 {
			s.file(outage)
			s.summarize(outage, nil)
		}
	}
	s.watchAhead(now)
	if allowed := s.guard().GetMove().GetNotBefore(); allowed != 0 && allowed <= now.UnixNano() {
		s.decide(now)
		s.unsaved.state = true
	}
}

// followClockBack keeps a clock that was set back from stalling the site until it has caught up.
func (s *Site) followClockBack(now time.Time) {
	t := s.config.Timing
	end := t.EndAfter(now).UnixNano()
	// A small step back over a slot's start only makes that slot longer.
	if back := s.running().GetEnd() - end; back > int64(t.Length) {
		for _, o := range s.state.GetOpen() {
			o.Start = o.GetStart() - back
			o.End = o.GetEnd() - back
			if o.GetSwitched() != 0 {
				o.Switched -= back
			}
		}
		if g := s.guard(); g.GetLastChange() != 0 {
			g.LastChange -= back
		}
		if g := s.guard(); g.GetRestoreTime() != 0 {
			g.RestoreTime -= back
		}
		if m := s.guard().GetMove(); m.GetNotBefore() != 0 {
			m.NotBefore = now.UnixNano() // to be worked out again
		}
		s.revise()
	}
}

// openUntil opens timed slots up to the one that runs at now. Slots whose grace
// ran out before they could be opened become one record, however many they are.
func (s *Site) openUntil(now time.Time) (outage *sonv1.SlotRecord) {
	t, last := s.config.Timing, s.running()
	number, start := last.GetSlot()+1, last.GetEnd()
	if missed := (now.UnixNano() - int64(t.Grace) - start) / int64(t.Length); missed > 0 {
		outage = &sonv1.SlotRecord{
			Slot:              number,
			Slots:             missed,
			StartTime:         timestamp(start),
			EndTime:           timestamp(start + missed*int64(t.Length)),
			AssignedPowersDbm: s.config.Powers(s.assigned()),
			SkipReason:        sonv1.SkipReason_SKIP_REASON_CONTROLLER_DOWN,
			SkipDetail:        fmt.Sprintf("the controller was not running for %s", field.Plural(missed, "slot")),
		}
		number += missed
		start += missed * int64(t.Length)
	}
	for ; start <= now.UnixNano(); number, start = number+1, s.running().GetEnd() {
		s.open(number, time.Unix(0, start), s.assigned())
	}
	return outage
}

func (s *Site) open(number int64, start time.Time, assigned power.Setting) {
	o := &record.OpenSlot{Slot: number, Start: start.UnixNano(), AssignedDbm: assigned}
	if t := s.config.Timing; !t.Lockstep {
		o.End = t.EndAfter(start).UnixNano()
	}
	s.state.Open = append(s.state.Open, o)
	s.revise()
}

func (s *Site) complete(o *record.OpenSlot) bool {
	missing := func(cell string) bool { return sonv1.ReportOf(o.GetReports(), cell) == nil }
	return len(o.GetReports()) >= len(s.config.Cells) && !slices.ContainsFunc(s.config.Cells, missing)
}

// file adds a closed slot to the history and the totals.
func (s *Site) file(r *sonv1.SlotRecord) {
	s.unsaved.history = append(s.unsaved.history, r)
	s.unsaved.state = true
	s.state.Last = &record.LastSlot{
		Slot:       r.GetSlot() + r.GetSlots() - 1,
		SkipReason: r.GetSkipReason(),
		SkipDetail: r.GetSkipDetail(),
	}
	totals := s.state.GetTotals()
	if r.GetSkipReason() == learned {
		totals.LearnedSlots++
		return
	}
	byReason := func(k *sonv1.SkippedSlots, reason sonv1.SkipReason) int { return int(k.GetReason() - reason) }
	i, found := slices.BinarySearchFunc(totals.GetSkipped(), r.GetSkipReason(), byReason)
	if !found {
		totals.Skipped = slices.Insert(totals.Skipped, i, &sonv1.SkippedSlots{Reason: r.GetSkipReason()})
	}
	totals.Skipped[i].Slots += r.GetSlots()
}
