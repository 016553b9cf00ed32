package site

import (
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
)

func (s *sight) status() *sonv1.SiteStatus {
	belief := s.belief
	status := &sonv1.SiteStatus{
		Name: s.config.Spec.GetName(), Policy: s.config.Policy.Name, Assignment: s.assignment, HoldSlots: s.block.Slots,
		EstimatedRegret:   belief.Regret + s.state.GetCostSinceReset(),
		Totals:            proto.CloneOf(s.state.GetTotals()),
		Cells:             s.cellStatuses(),
		Warnings:          s.warnings(),
		LastReportTime:    s.state.GetLastReportTime(),
		CreateTime:        s.state.GetCreateTime(),
		LastingChangeSlot: s.state.GetLastingChangeSlot(),
		OldestOpenSlot:    s.oldestOpen,
	}
	status.State, status.Summary = s.summary()
	status.Paused, status.Proposal, status.Move = s.guard().GetPaused(), s.proposalStatus(), s.moveStatus()
	status.Attention = s.attention(status)
	if belief.Best != nil {
		status.Best = &sonv1.Estimate{PowersDbm: s.config.Powers(belief.Best), Pif: belief.PIF, Slots: s.slotsAtBest}
		if gain := belief.Gain; gain != nil {
			status.Best.Gain = &sonv1.Interval{Value: gain.Value, Low: gain.Low, High: gain.High}
		}
	}
	if last := s.state.GetLastScore(); last != nil {
		score := pif.Score{Coverage: last.GetCoveragePercent(), Leakage: last.GetLeakagePercent()}
		status.LastScore = &sonv1.Score{CoveragePercent: score.Coverage, LeakagePercent: score.Leakage, Pif: score.PIF(s.config.Alpha)}
	}
	return status
}

func (s *sight) cellStatuses() []*sonv1.CellStatus {
	cells, all := make([]*sonv1.CellStatus, len(s.config.Cells)), make([]sonv1.CellStatus, len(s.config.Cells))
	for k, seen := range s.state.GetSightings() {
		cell := &all[k]
		cell.Name, cell.AssignedPowerDbm, cell.AppliedPowerDbm, cell.ReportedSlot = s.config.Cells[k], s.block.Setting[k], seen.AppliedDbm, seen.GetSlot()
		if dbm, pinned := s.guard().GetPinsDbm()[cell.GetName()]; pinned {
			cell.PinnedPowerDbm = new(dbm)
		}
		cells[k] = cell
	}
	return cells
}

func (s *sight) proposalStatus() *sonv1.Proposal {
	m := s.guard().GetMove()
	if m.GetProposal() == 0 {
		return nil
	}
	return &sonv1.Proposal{
		Id: m.GetProposal(), PowersDbm: s.config.Powers(m.GetTargetDbm()), Reason: m.GetReason(), ExpectedGain: m.ExpectedGain,
		Retreat: m.GetRule() == sonv1.Rule_RULE_FLOOR, CreateTime: timestamp(m.GetProposed()),
	}
}

func (s *sight) moveStatus() *sonv1.Move {
	m := s.guard().GetMove()
	if m == nil || m.GetProposal() != 0 {
		return nil
	}
	move := &sonv1.Move{PowersDbm: s.config.Powers(m.GetTargetDbm())}
	if m.GetNotBefore() != 0 && !s.config.Timing.Lockstep {
		move.NextStepTime = timestamp(m.GetNotBefore())
	}
	return move
}
