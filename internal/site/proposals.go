package site

import (
	"maps"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/record"
)

const (
	approved = sonv1.AuditAction_AUDIT_ACTION_APPROVED
	rejected = sonv1.AuditAction_AUDIT_ACTION_REJECTED
)

// Approve lets a proposal go ahead. A retreat takes with it the pins that are in its way.
func (s *Site) Approve(cmd Command, id int64) error {
	s.Advance(cmd.Time)
	if s.answered(id, approved) {
		s.keepNote(cmd)
		return nil
	}
	m, err := s.proposal(id)
	if err != nil {
		return err
	}
	if watched := s.watchedCells(m.GetTargetDbm()); watched != nil {
		return watchOnlyError("id", watched)
	}
	m.Proposal = 0
	m.Caller = cmd.Caller
	pins := maps.Clone(s.guard().GetPinsDbm())
	target := s.config.Powers(m.GetTargetDbm())
	maps.DeleteFunc(pins, func(cell string, dbm float64) bool { return s.cellOut(cell) == nil && target[cell] != dbm })
	if differences := s.repin(pins); differences != nil {
		s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_UNPINNED, differences)
	}
	s.answer(cmd, id, approved, m)
	return nil
}

// Reject drops a proposal, whose setting is then not proposed for a while.
func (s *Site) Reject(cmd Command, id int64) error {
	s.Advance(cmd.Time)
	if s.answered(id, rejected) {
		s.keepNote(cmd)
		return nil
	}
	m, err := s.proposal(id)
	if err != nil {
		return err
	}
	s.abandon("its last proposal was rejected")
	s.answer(cmd, id, rejected, m)
	return nil
}

// answered reports whether the last answer was this one. A caller who has lost the reply may give it again.
func (s *Site) answered(id int64, action sonv1.AuditAction) bool {
	last := s.guard().GetAnswer()
	return last.GetProposal() == id && last.GetAction() == action
}

func (s *Site) proposal(id int64) (*record.Move, error) {
	m, last := s.guard().GetMove(), s.guard().GetAnswer()
	switch {
	case last != nil && last.GetProposal() == id:
		return nil, field.Errorf("id",
			"proposal %d was %s already, by %s", id, sonv1.Word(last.GetAction()), last.GetCaller())
	case m.GetProposal() == 0:
		return nil, field.Errorf("id", "the site has no proposal now")
	case m.GetProposal() != id:
		return nil, field.Errorf("id",
			"the site's proposal is now number %d, not %d; look at it first", m.GetProposal(), id)
	}
	return m, nil
}

func (s *Site) answer(cmd Command, id int64, action sonv1.AuditAction, m *record.Move) {
	s.guard().Answer = &record.Answer{Proposal: id, Action: action, Caller: cmd.Caller}
	s.obey(cmd, action, s.config.powersDiffer(s.Setting(), m.GetTargetDbm())...)
}

func (s *Site) proposalStatus(belief policy.Belief) *sonv1.Proposal {
	m := s.guard().GetMove()
	if m.GetProposal() == 0 || s.wouldTry(m) {
		return nil
	}
	return &sonv1.Proposal{
		Id:             m.GetProposal(),
		PowersDbm:      s.powers(m.GetTargetDbm()),
		Reason:         m.GetReason(),
		ExpectedGain:   m.ExpectedGain,
		ExpectedEffect: m.GetExpectedEffect(),
		IsTry:          isTry(m, belief),
		Retreat:        m.GetRule() == sonv1.Rule_RULE_FLOOR,
		CreateTime:     timestamp(m.GetProposed()),
	}
}

func isTry(m *record.Move, belief policy.Belief) bool {
	return m.GetRule() == sonv1.Rule_RULE_POLICY && !belief.Best.Equal(m.GetTargetDbm())
}

func effectOf(e *policy.Effect) *sonv1.Effect {
	if e == nil {
		return nil
	}
	return &sonv1.Effect{CoveragePoints: e.Coverage, LeakagePoints: e.Leakage}
}
