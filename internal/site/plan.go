package site

import (
	"fmt"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/site/guard"
	"sond/internal/slot"
)

// A rejected or unreachable setting is shunned for a day of 15 minutes. The latest mostShunned are kept.
const shunSlots, mostShunned = 96, 32

// staleSlots is how long a proposal waits before the policy chooses again, by what it has learned since.
const staleSlots = 96

// decide settles where the site should go, and takes it as far as the guards allow.
func (s *Site) decide(now time.Time) {
	if s.blocks.Over() {
		s.blocks.End() // slots spent waiting after a block are no part of a sweep
	}
	waiting := s.guard().GetMove()
	s.plan(now)
	m := s.guard().GetMove()
	if waiting.GetProposal() != 0 && m.GetProposal() == 0 {
		s.audit(now, &sonv1.AuditEntry{
			Action: sonv1.AuditAction_AUDIT_ACTION_WITHDRAWN,
			Rule:   waiting.GetRule(),
			Reason: fmt.Sprintf("proposal %d is no longer wanted", waiting.GetProposal()),
		})
	}
	s.proceed(now)
	// An operator, the limits or a repair may have led to a setting that is known to be below the floor.
	arrived := m != nil && s.guard().GetMove() == nil && m.GetRule() != sonv1.Rule_RULE_FLOOR
	if arrived && (s.floor().Bars(s.Setting()) || s.floor().OutageFailed()) {
		s.plan(now)
		s.proceed(now)
	}
	s.leadStrays(now)
}

// plan sets the site's move, or starts a block where it is. What comes first here overrides what follows.
func (s *Site) plan(now time.Time) {
	g, present := s.guard(), s.Setting()
	if m := g.GetMove(); m != nil && !s.stands(m, now) {
		g.Move = nil
	}
	switch m := g.GetMove(); {
	case m.GetRule() == sonv1.Rule_RULE_REVERT:
	case m.GetRule() == sonv1.Rule_RULE_PIN && s.pinGoesFirst(m.GetTargetDbm()):
	case s.capMovesNeighbors():
		s.followCaps(now)
	case !s.keeps(s.limited):
		s.intend(now, &record.Move{
			Rule:      sonv1.Rule_RULE_LIMITS,
			TargetDbm: s.withinLimits(),
			Urgent:    true,
			Reason:    "the site's limits no longer allow " + s.named(present),
		})
	case m.GetRule() == sonv1.Rule_RULE_PIN:
	case m.GetRule() == sonv1.Rule_RULE_FLOOR && (m.GetOutage() || !s.floor().OutageFailed()):
	case !s.keeps(s.allowed):
		s.intend(now, &record.Move{
			Rule:      sonv1.Rule_RULE_PIN,
			TargetDbm: s.confined(s.allowed),
			Reason:    "a cell is pinned",
		})
	case !s.besideLaggards(present).Equal(present):
		s.repair(now)
	case s.floor().OutageFailed():
		g.Move = nil
		s.makeUpForOutage(now)
	case s.floor().Bars(present):
		g.Move = nil
		s.blocks.End()
		s.retreat(now)
	case s.tooFarApart():
		s.drawTogether(now)
	case (m == nil || s.isStale(m)) && !g.GetPaused() && !s.halting && s.blocks.Over():
		s.consult(now)
	}
}

func (s *Site) isStale(m *record.Move) bool {
	return m.GetRule() == sonv1.Rule_RULE_POLICY && m.GetProposal() != 0 && s.Slot() >= m.GetChosenSlot()+staleSlots
}

// pinGoesFirst reports whether the move for a pin still holds, and any repair for a cap could only be proposed.
func (s *Site) pinGoesFirst(target power.Setting) bool {
	holds := s.allowed.Admits(target) || s.asOrdered().Equal(target)
	return holds && s.repairNeedsApproval(s.confined(s.allowed))
}

// withinLimits returns where a site must go whose limits or caps no longer allow its setting.
func (s *Site) withinLimits() power.Setting {
	target := s.confined(s.allowed)
	if !s.keeps(s.config.Limited) && s.repairNeedsApproval(target) {
		return s.asOrdered()
	}
	return target
}

// stands reports whether a move is still wanted.
func (s *Site) stands(m *record.Move, now time.Time) bool {
	floor, target := s.floor(), power.Setting(m.GetTargetDbm())
	switch m.GetRule() {
	case sonv1.Rule_RULE_POLICY:
		// The policy has learned more while it waited, so it chooses again.
		due := m.GetNotBefore() != 0 && s.guardTime(now).UnixNano() >= m.GetNotBefore()
		waited := !m.GetBegun() && m.GetCaller() == "" && (due || m.GetObstacle() == unready)
		return !waited && !s.bars(target)
	case sonv1.Rule_RULE_RETURN:
		return !floor.Bars(target)
	case sonv1.Rule_RULE_REPAIR:
		mended := s.besideLaggards(s.Setting())
		if s.capMovesNeighbors() {
			mended = s.confined(s.allowed)
			return mended.Equal(target) || m.GetCaller() != "" && s.allowed.Admits(target)
		}
		if mended.Equal(s.Setting()) && s.tooFarApart() {
			return s.allowed.Allows(target)
		}
		return !mended.Equal(s.Setting()) && (m.GetProposal() == 0 || mended.Equal(target))
	case sonv1.Rule_RULE_FLOOR:
		if m.GetOutage() {
			_, below := floor.OutageBelow()
			return below
		}
		if !m.GetBegun() && !floor.Bars(s.Setting()) {
			return false // the coverage has come back
		}
		// A search for coverage ends when a good setting is found, and a retreat when its target turns out bad.
		return floor.Good(target) || s.lastGood() == nil && m.GetSeeking()
	}
	return true
}

// consult asks the policy for the next block. If that fails, the site keeps its powers for a slot, and says so.
func (s *Site) consult(now time.Time) {
	present := s.Setting()
	waiting := s.guard().GetMove()
	s.guard().Move = nil
	d, err := s.policy.Choose(policy.Moment{Moment: s.moment(now), Clock: s.blocks.Clock()})
	s.state.Block.Failure = ""
	if s.modeler() != nil {
		s.unsaved.learning = true
	}
	switch {
	case err != nil:
		s.state.Block.Failure = strings.ToValidUTF8(err.Error(), "?")
	case !s.mayChoose(d.Setting):
		s.state.Block.Failure = "it chose " + d.Setting.String() + ", which the site does not allow"
	case d.Setting.Equal(present):
		s.begin(d.Block, d.Reason)
		return
	case !s.bars(d.Setting):
		s.intendInPlaceOf(now, waiting, &record.Move{
			Rule:           sonv1.Rule_RULE_POLICY,
			TargetDbm:      d.Setting,
			Slots:          d.Slots,
			Sweep:          d.Sweep,
			Reason:         d.Reason,
			ExpectedGain:   d.Gain,
			ExpectedEffect: effectOf(d.Effect),
			ChosenSlot:     s.Slot(),
		})
		return
	}
	s.begin(slot.Block{Setting: present, Slots: 1}, "a guard bars the policy's choice")
}

// intendInPlaceOf keeps a waiting proposal's number if the target is the same, so that nobody is asked twice.
func (s *Site) intendInPlaceOf(now time.Time, waiting, m *record.Move) {
	if !slices.Equal(waiting.GetTargetDbm(), m.GetTargetDbm()) {
		s.intend(now, m)
		return
	}
	m.Proposal = waiting.GetProposal()
	m.Proposed = waiting.GetProposed()
	s.guard().Move = m
}

// moment tells the policy the time, and the pace that the guards allow.
func (s *Site) moment(now time.Time) slot.Moment {
	c := s.config
	at := s.guardTime(now).In(s.config.Schedule.Zone)
	m := slot.Moment{
		Present:   s.Setting(),
		Time:      at,
		Slot:      s.slotLength(),
		LeastHold: c.Schedule.LeastHold(s.pace(), at),
	}
	if c.MaxStepDB < anyStepDB {
		m.MaxStepDB = c.MaxStepDB
	}
	m.ChangesLeft, m.Rationed = c.Schedule.Left(s.pace(), at)
	return m
}

// repair moves the cells that follow, so that they keep the neighbour rule with those that are stuck.
func (s *Site) repair(now time.Time) {
	if s.guard().GetMove().GetRule() == sonv1.Rule_RULE_REPAIR {
		return
	}
	s.guard().Move = nil
	stuck := s.cellsWhere(func(k int) bool {
		cell := s.cells()[k]
		return cell.GetBehindSlots() >= stuckSlots && !cell.GetOffAir() && cell.GetReportedDbm() != s.Setting()[k]
	})
	s.intendUnlessRejected(now, &record.Move{
		Rule:      sonv1.Rule_RULE_REPAIR,
		TargetDbm: s.besideLaggards(s.Setting()),
		Urgent:    true,
		Reason:    "the neighbour rule must hold with the power last reported by " + field.List(stuck),
	})
}

// intendUnlessRejected does not propose a rejected move again. The site still makes it once it needs no approval.
func (s *Site) intendUnlessRejected(now time.Time, m *record.Move) {
	target := power.Setting(m.GetTargetDbm())
	wasRejected := s.needsApproval(m) && s.shuns(target)
	if target != nil && !target.Equal(s.Setting()) && !wasRejected {
		s.intend(now, m)
	}
}

// intend makes a move the site's own, or proposes it where an operator has the last word.
func (s *Site) intend(now time.Time, m *record.Move) {
	g := s.guard()
	if old := g.GetMove(); old.GetRule() == m.GetRule() && slices.Equal(old.GetTargetDbm(), m.GetTargetDbm()) {
		return
	}
	g.Move = m
	if s.needsApproval(m) {
		if m.ExpectedGain == nil {
			gain, effect := policy.Measured(s.problem(), s.Setting(), m.GetTargetDbm())
			m.ExpectedGain = gain
			m.ExpectedEffect = effectOf(effect)
		}
		s.audit(now, &sonv1.AuditEntry{
			Action:      sonv1.AuditAction_AUDIT_ACTION_PROPOSED,
			Rule:        m.GetRule(),
			Reason:      m.GetReason(),
			Differences: s.config.powersDiffer(s.Setting(), m.GetTargetDbm()),
		})
		m.Proposal = s.state.GetAudited()
		m.Proposed = now.UnixNano()
	}
}

func (s *Site) needsApproval(m *record.Move) bool {
	switch m.GetRule() {
	case sonv1.Rule_RULE_POLICY, sonv1.Rule_RULE_RETURN:
		return s.held()
	case sonv1.Rule_RULE_REPAIR:
		return s.repairNeedsApproval(m.GetTargetDbm())
	case sonv1.Rule_RULE_FLOOR:
		return s.held() || s.hasPin()
	}
	// A cell that is only watched would not follow, whoever asks.
	return s.watchedCells(m.GetTargetDbm()) != nil
}

// watchedCells names the cells that are only watched, of those that a setting would move.
func (s *Site) watchedCells(target power.Setting) []string {
	return s.cellsWhere(func(k int) bool { return s.cells()[k].GetWatchOnly() && target[k] != s.Setting()[k] })
}

func (s *Site) guard() *record.Guard { return s.state.GetGuard() }

func (s *Site) floor() guard.Floor {
	return guard.Floor{Share: s.config.MinCoverage / 100, Cells: s.config.CellFloors, State: s.guard()}
}

// bars tells the settings that the policy is kept from.
func (s *Site) bars(setting power.Setting) bool {
	return s.floor().Bars(setting) || s.shuns(setting) || s.movesUnreachable(setting)
}

func (s *Site) shuns(setting power.Setting) bool {
	return slices.ContainsFunc(s.guard().GetShunned(), func(sh *record.Shunned) bool {
		return s.Slot() < sh.GetUntilSlot() && setting.Equal(sh.GetSettingDbm())
	})
}

// abandon drops the move, keeps its target from being chosen for a while, and stays for a slot.
func (s *Site) abandon(reason string) {
	g := s.guard()
	expired := func(sh *record.Shunned) bool { return sh.GetUntilSlot() <= s.Slot() }
	g.Shunned = slices.DeleteFunc(g.GetShunned(), expired)
	shunned := &record.Shunned{SettingDbm: g.GetMove().GetTargetDbm(), UntilSlot: s.Slot() + shunSlots}
	g.Shunned = append(g.Shunned, shunned)
	g.Shunned = g.Shunned[max(0, len(g.Shunned)-mostShunned):]
	g.Move = nil
	s.begin(slot.Block{Setting: s.Setting(), Slots: 1}, reason)
}
