package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/record"
)

// reviewEvery is the number of slots from one review to the next.
const reviewEvery = 16

// A closing says whether a decision follows the closing of a slot, or the caller makes one.
type closing bool

const (
	thenDecide closing = true
	onlyClose  closing = false
)

// closeOldest learns from the oldest open slot, which must have ended, or records why it cannot.
func (s *Site) closeOldest(now time.Time, how closing) {
	o := s.state.GetOpen()[0]
	s.state.Open = slices.Delete(s.state.GetOpen(), 0, 1)
	s.noteCounting(o)
	read, skip := s.read(o)
	if o.GetSlot() > s.guard().GetWatchedSlot() {
		s.watch(now, o, read, skip)
	}
	r := &sonv1.SlotRecord{
		Slot: o.GetSlot(), Slots: 1, StartTime: timestamp(o.GetStart()), EndTime: timestamp(o.GetEnd()),
		AssignedPowersDbm: s.config.Powers(o.GetAssignedDbm()), Reports: o.GetReports(),
		SkipReason: skip.reason, SkipDetail: skip.detail,
	}
	if read != nil && s.takesIn(r) {
		r.Score, r.LastingChange = s.learn(o, read, skip.reason)
	}
	if r.GetLastingChange() {
		s.audit(now, &sonv1.AuditEntry{
			Action: sonv1.AuditAction_AUDIT_ACTION_SITE_CHANGED,
			Reason: "the counts had changed for good by " + s.when(r.GetSlot(), r.GetEndTime()) +
				", as when a macro cell or the building does, so the site measures afresh",
		})
	}
	s.file(r)
	s.summarize(r, read)
	if how == thenDecide {
		s.decide(now)
	}
	if skip.reason == learned {
		s.review()
	}
}

// takesIn reports whether the policy sees a slot. One with a model can use counts that make no score.
func (s *Site) takesIn(r *sonv1.SlotRecord) bool {
	switch r.GetSkipReason() {
	case sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE, sonv1.SkipReason_SKIP_REASON_NOBODY_OUTSIDE:
		return s.modeler() != nil
	case sonv1.SkipReason_SKIP_REASON_NO_DATA:
		// The record does not say whether a power that no report gave was known, so a replay could not tell.
		return s.modeler() != nil && !slices.ContainsFunc(r.GetReports(), lacksPower)
	}
	return r.GetSkipReason() == learned
}

// learn moves the block on, and hands a slot to the policy.
// It returns the slot's score, if it has one, and whether the slot revealed a lasting change.
func (s *Site) learn(o *record.OpenSlot, read *reading, reason sonv1.SkipReason) (*sonv1.Score, bool) {
	var credit policy.Observation
	switch {
	case s.awaits(o):
		// No block ends while it is unclear whether a cell would hear of the next.
	case reason == learned:
		var own bool
		credit.Cost, own = s.blocks.Credit(read.setting)
		credit.Sweep = own && s.blocks.Block.Sweep
	case reason == sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE:
		s.blocks.Pass(read.setting)
	}
	var regret float64
	if s.modeler() != nil {
		regret = s.belief().Regret // A slot that reveals a lasting change upsets the estimates at once.
	}
	score, changed := s.takeIn(o.GetSlot(), read, credit)
	if changed {
		s.blocks.End()
		if g := s.guard(); g.GetMove().GetRule() == sonv1.Rule_RULE_POLICY {
			g.Move = nil
		}
		s.state.LastingChangeSlot = o.GetSlot()
		s.state.LastingChangeTime = timestamp(o.GetEnd())
		s.state.Totals.LastingChanges++
		s.beginEra(regret)
	}
	if reason != learned {
		return nil, changed
	}
	s.state.LastScoreSlot = o.GetSlot()
	s.state.LastScoreTime = timestamp(o.GetEnd())
	s.state.LastScore = s.scoreOf(score, s.state.GetServedOnly() || read.NoPhones != nil)
	return s.state.GetLastScore(), changed
}

// beginEra keeps the slots before a lasting change from being judged by what is measured after it.
func (s *Site) beginEra(regret float64) {
	s.state.EarlierRegret += regret
	s.state.Era++
	s.evidence.Era = s.state.GetEra()
	s.unsaved.learning = true // A replay would add the slots so far to the new era.
}

// dropEvidence begins the tallies again.
func (s *Site) dropEvidence() {
	s.evidence = policy.NewEvidence(nil)
	s.state.Era = 0
	s.state.EarlierRegret = 0
	s.unsaved.allTallies = true
}

// takeIn adds a slot to the model, and a whole one with a score to the evidence too. It reports
// whether the slot revealed a lasting change. A replay of the history does the same.
func (s *Site) takeIn(slot int64, read *reading, credit policy.Observation) (score pif.Score, changed bool) {
	score, scored := read.EstimatedScore()
	if m := s.modeler(); m != nil {
		changed = m.Observe(read.setting, read.Slot)
		vanished, _ := m.Vanished(read.setting)
		score.Coverage *= 1 - vanished
	}
	if scored && read.Whole() {
		credit.Setting = read.setting
		credit.Sample = read.Sample
		credit.Score = score
		if t := s.evidence.Add(credit); !slices.Contains(s.behind, t) {
			s.behind = append(s.behind, t)
		}
	}
	if s.state.GetReplayFrom() == 0 {
		s.state.ReplayFrom = slot
	}
	s.unsaved.learning = s.unsaved.learning || credit.Cost != 0 || credit.Sweep
	return score, changed
}

// review now and then checks the counts, and refreshes the belief of a site that a guard or an operator holds.
func (s *Site) review() {
	if s.state.GetTotals().GetLearnedSlots()%reviewEvery != 0 {
		return
	}
	s.checkCounters()
	if s.blocks.Over() {
		s.reconsider()
	}
}

func (s *Site) reconsider() {
	if m := s.modeler(); m != nil && !s.halting {
		m.Reconsider()
		s.unsaved.learning = true
	}
}
