package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/site/guard"
)

// reviewEvery is the slots between looks at what the policy's own choices do not keep fresh.
const reviewEvery = 16

// A sequel says whether the closing of a slot leads to a decision, or its caller makes one.
type sequel bool

const (
	decided   sequel = true
	undecided sequel = false
)

// closeOldest learns from the oldest open slot, which must have ended, or records why it cannot.
func (s *Site) closeOldest(now time.Time, then sequel) {
	o := s.state.GetOpen()[0]
	s.state.Open = slices.Delete(s.state.GetOpen(), 0, 1)
	r := &sonv1.SlotRecord{
		Slot: o.GetSlot(), Slots: 1, StartTime: timestamp(o.GetStart()), EndTime: timestamp(o.GetEnd()),
		AssignedPowersDbm: s.config.Powers(o.GetAssignedDbm()), Reports: o.GetReports(),
	}
	s.confirm(o)
	observation, skip := s.assess(o)
	// The floor needs no leakage, so it sees some slots that the policy does not.
	if observation.Setting != nil {
		s.watchFloor(observation, o.GetSlot())
	}
	if r.SkipReason, r.SkipDetail = skip.reason, skip.detail; skip.reason == learned {
		r.Score = s.learn(o.GetSlot(), observation)
	}
	s.file(r)
	if then == decided {
		s.decide(now)
	}
	if skip.reason == learned {
		s.review()
	}
}

func countOf(setting power.Setting, sample pif.Sample, slots int64) guard.Count {
	total := sample.Total()
	return guard.Count{Setting: setting, Covered: total.Covered, Reports: total.Covered + total.Uncovered, Slots: slots}
}

func (s *Site) watchFloor(o policy.Observation, slot int64) {
	floor := s.floor()
	_, was := floor.Below(o.Setting)
	floor.Observe(countOf(o.Setting, o.Sample, 1), slot)
	if _, is := floor.Below(o.Setting); is != was {
		s.reconsider()
	}
}

func (s *Site) learn(slot int64, o policy.Observation) *sonv1.Score {
	var own bool
	o.Cost, own = s.blocks.Credit(o.Setting)
	o.Sweep = own && s.blocks.Block.Sweep
	if s.absorb(slot, o) {
		s.blocks.End()
		if g := s.guard(); g.GetMove().GetRule() == sonv1.Rule_RULE_POLICY {
			g.Move = nil
		}
		s.state.LastingChangeSlot = slot
		s.state.Totals.LastingChanges++
	}
	s.state.LastScore = &sonv1.Score{CoveragePercent: o.Score.Coverage, LeakagePercent: o.Score.Leakage, Pif: o.Score.PIF(s.config.Alpha)}
	return s.state.GetLastScore()
}

// review now and then checks the counts, and refreshes the belief of a site that a guard or an operator holds.
func (s *Site) review() {
	if s.state.GetTotals().GetLearnedSlots()%reviewEvery != 0 {
		return
	}
	if s.suspect(); s.blocks.Over() {
		s.reconsider()
	}
}

func (s *Site) reconsider() {
	if m, ok := s.policy.(policy.Modeler); ok {
		m.Reconsider()
		s.unsaved.learning = true
	}
}
