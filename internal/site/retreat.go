package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// retreat leaves a setting that the floor bars: for the last good one, or else for the most coverage that can be found.
func (s *Site) retreat(now time.Time) {
	floor, present := s.floor(), s.Setting()
	shortfall, measured := floor.Below(present)
	why := "the setting " + s.named(present) + " is no stronger than one below the coverage floor"
	if measured {
		why = shortfall.Clause("at " + s.named(present))
	}
	m := &record.Move{
		Rule:      sonv1.Rule_RULE_FLOOR,
		TargetDbm: s.lastGood(),
		Urgent:    true,
		Reason:    why,
	}
	if m.GetTargetDbm() == nil && measured {
		m.TargetDbm, m.Urgent = s.seekCoverage()
		m.Seeking = true
		m.Reason = why + ", and no setting is known to meet it"
	}
	s.intendUnlessRejected(now, m)
}

// makeUpForOutage raises the powers while coverage is short and some cell is out. The policy can learn nothing
// then, and would only undo that, so the site stays where coverage has come back until the outage is over.
func (s *Site) makeUpForOutage(now time.Time) {
	if shortfall, below := s.floor().OutageBelow(); below {
		s.intendUnlessRejected(now, &record.Move{
			Rule:      sonv1.Rule_RULE_FLOOR,
			TargetDbm: s.strongest(),
			Urgent:    true,
			Outage:    true,
			Reason:    shortfall.Clause(duringOutage),
		})
	}
}

// seekCoverage tries the highest powers. If those fail too, it climbs the coverage
// from the best so far, since cells that disturb each other can cover more with less.
func (s *Site) seekCoverage() (target power.Setting, urgent bool) {
	floor := s.floor()
	grid := s.limited
	present := s.Setting()
	if top := s.strongest(); !floor.SurelyBelow(top) {
		return top, true
	}
	best := floor.BestCovered(grid, present)
	if floor.Broken(best) {
		return best, true
	}
	if proven := s.bestEverCovered(); proven != nil && !floor.SurelyBelow(proven) && !proven.Equal(present) {
		return proven, false
	}
	for _, move := range grid.Moves(best) {
		if s.evidence.At(move) == nil && !floor.SurelyBelow(move) && best.Equal(present) {
			return move, false
		}
	}
	return best, true
}

// bestEverCovered returns the allowed setting whose slots have covered the most, if they met the floor. One setting's
// failure casts doubt on all, though it may only have passed by luck, so the best of them gets one more try.
func (s *Site) bestEverCovered() (best power.Setting) {
	most := s.floor().Share
	for _, t := range s.evidence.Tallies() {
		era := s.evidence.InThisEra(t)
		counted := s.creditedCount(t.Setting, era.Sum, era.Slots)
		covered := (1 - counted.Vanished) * float64(counted.Covered) / float64(max(1, counted.Reports))
		if covered > most && s.limited.Allows(t.Setting) {
			best = t.Setting
			most = covered
		}
	}
	return best
}

// rejudge starts the floor's verdicts again from all that was measured, for a new floor.
func (s *Site) rejudge() {
	s.guard().Standings = nil
	s.floor().EndOutage()
	// The most measured come last, and so count as the last good.
	bySlots := func(a, b *policy.Tally) int { return int(a.All.Slots - b.All.Slots) }
	for _, t := range slices.SortedStableFunc(slices.Values(s.evidence.Tallies()), bySlots) {
		s.floor().Observe(s.creditedCount(t.Setting, t.Sum, t.All.Slots), s.Slot())
	}
}
