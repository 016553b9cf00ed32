package site

import (
	"math"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// freshSlots is how many slots may end after one before its figures are marked as old.
const freshSlots = 4

// Status says what the site is doing, and why. It is a snapshot: later steps do not change it.
func (s *Site) Status() *sonv1.SiteStatus {
	belief := s.belief()
	status := &sonv1.SiteStatus{
		Name:              s.config.Spec.GetName(),
		Labels:            s.whole.Spec.GetLabels(),
		Policy:            s.whole.Policy.Name,
		Assignment:        s.Assignment(),
		HoldSlots:         s.blocks.Block.Slots,
		EstimatedRegret:   s.state.GetEarlierRegret() + belief.Regret + s.state.GetCostSinceReset(),
		Totals:            proto.CloneOf(s.state.GetTotals()),
		Cells:             s.cellStatuses(),
		Warnings:          s.warnings(belief),
		LastReportTime:    s.state.GetLastReportTime(),
		CreateTime:        s.state.GetCreateTime(),
		LastingChangeSlot: s.state.GetLastingChangeSlot(),
		LastingChangeTime: s.state.GetLastingChangeTime(),
		Pause:             s.guard().GetPause(),
		OldestOpenSlot:    s.state.GetOpen()[0].GetSlot(),
		Paused:            s.guard().GetPaused(),
		Proposal:          s.proposalStatus(belief),
		Move:              s.moveStatus(),
		Best:              s.bestStatus(belief),
		LastScore:         s.lastScore(),
		CoverageBasis:     s.coverageBasis(),
	}
	if status.GetLastScore() != nil {
		status.LastScoreTime = s.state.GetLastScoreTime()
		status.LastScoreOld = s.isOld(s.state.GetLastScoreSlot())
	}
	if m := s.guard().GetMove(); s.wouldTry(m) {
		status.WouldTryPowersDbm = s.powers(m.GetTargetDbm())
	}
	status.State, status.Summary = s.summary(belief)
	status.Summary += s.serviceSummary()
	status.Attention = s.attention(status)
	return status
}

// isOld reports whether the figures of a slot may no longer be true.
func (s *Site) isOld(slot int64) bool { return s.Slot()-1-slot > freshSlots }

// wouldTry reports whether a move is one that nobody can approve, as its cells are only watched.
func (s *Site) wouldTry(m *record.Move) bool {
	return m.GetProposal() != 0 && s.watchedCells(m.GetTargetDbm()) != nil
}

func (s *Site) belief() policy.Belief {
	m := s.modeler()
	if m == nil {
		return policy.Believe(s.problem())
	}
	if belief, known := m.Believe(); known {
		return belief
	}
	belief := policy.Believe(s.problem())
	// What was best with other cells is not where the model will take the site.
	if t := s.evidence.At(belief.Best); t != nil && s.evidence.InThisEra(t).Slots == 0 {
		belief.Best = nil
	}
	return belief
}

func (s *Site) bestStatus(belief policy.Belief) *sonv1.Estimate {
	if belief.Best == nil {
		return nil
	}
	best := &sonv1.Estimate{PowersDbm: s.powers(belief.Best), Pif: belief.PIF}
	// A model may believe in a setting that the grid has only just made of a measured one.
	if tally := s.evidence.At(belief.Best); tally != nil {
		best.Slots = tally.All.Slots
	}
	if gain := belief.Gain; gain != nil {
		best.Gain = &sonv1.Interval{Value: gain.Value, Low: gain.Low, High: gain.High}
		best.Effect = effectOf(s.overInitial(belief.Best))
	}
	return best
}

// overInitial returns what makes up a setting's gain, from the same source as the gain itself.
func (s *Site) overInitial(setting power.Setting) *policy.Effect {
	if setting.Equal(s.config.Initial) {
		return nil
	}
	model, compares := s.policy.(policy.Comparer)
	if !compares {
		_, effect := policy.Measured(s.problem(), s.config.Initial, setting)
		return effect
	}
	if c, known := model.Compare(setting); known && !c.Unsplit {
		return &policy.Effect{Coverage: c.Coverage, Leakage: c.Leakage}
	}
	return nil
}

// lastScore is the score of the last slot learned from, by today's alpha.
func (s *Site) lastScore() *sonv1.Score {
	last := s.state.GetLastScore()
	if last == nil {
		return nil
	}
	score := pif.Score{Coverage: last.GetCoveragePercent(), Leakage: last.GetLeakagePercent()}
	return s.scoreOf(score, last.GetCoverageEstimated())
}

func (s *Site) scoreOf(score pif.Score, estimated bool) *sonv1.Score {
	return &sonv1.Score{
		CoveragePercent:   score.Coverage,
		LeakagePercent:    score.Leakage,
		Pif:               score.PIF(s.config.Alpha),
		CoverageEstimated: estimated,
	}
}

func (s *Site) coverageBasis() sonv1.CoverageBasis {
	switch {
	case s.state.GetServedOnly():
		return sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
	case s.state.GetLastScore() != nil:
		return sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED
	}
	return sonv1.CoverageBasis_COVERAGE_BASIS_UNSPECIFIED
}

func (s *Site) cellStatuses() []*sonv1.CellStatus {
	cells := make([]*sonv1.CellStatus, 0, len(s.whole.Cells))
	var home power.Setting
	if !s.idle() {
		home = s.underCaps(s.home())
	}
	k := 0 // among those in service
	for place, name := range s.whole.Cells {
		cell, known := &sonv1.CellStatus{Name: name}, s.cellOut(name).GetGuard()
		if out := s.cellOut(name); out != nil {
			describeOut(cell, out)
		} else {
			s.describeInService(cell, k, home[k])
			known = s.cells()[k]
			k++
		}
		cell.ReportOld = cell.GetReportedSlot() > 0 && s.isOld(cell.GetReportedSlot())
		if capDBm := lowerCap(s.whole.Caps[place], known); !math.IsInf(capDBm, 1) {
			cell.CapDbm = &capDBm
		}
		if dbm, pinned := s.guard().GetPinsDbm()[name]; pinned {
			cell.PinnedPowerDbm = new(dbm)
		}
		cells = append(cells, cell)
	}
	return cells
}

func (s *Site) describeInService(cell *sonv1.CellStatus, k int, homeDBm float64) {
	seen := s.state.GetSightings()[k]
	cell.AssignedPowerDbm = s.assigned()[k]
	cell.AppliedPowerDbm = seen.AppliedDbm
	cell.ReportedSlot = seen.GetSlot()
	cell.Faults = seen.GetFaults()
	cell.WatchOnly = s.cells()[k].GetWatchOnly()
	if !cell.GetWatchOnly() {
		cell.RevertPowerDbm = &homeDBm
		cell.PinRange = s.pinRange(k)
	}
	if s.isSilent(k) {
		cell.SilentSinceTime = timestamp(s.silence(k).GetSilentSince())
	}
}

func describeOut(cell *sonv1.CellStatus, out *record.CellOut) {
	cell.AssignedPowerDbm = out.GetAssignedDbm()
	cell.AppliedPowerDbm = out.GetSighting().AppliedDbm
	cell.ReportedSlot = out.GetSighting().GetSlot()
	cell.OutOfServiceTime = timestamp(out.GetSince())
}

func (s *Site) moveStatus() *sonv1.Move {
	m := s.guard().GetMove()
	if m == nil || m.GetProposal() != 0 {
		return nil
	}
	move := &sonv1.Move{PowersDbm: s.powers(m.GetTargetDbm())}
	if m.GetNotBefore() != 0 && !s.config.Timing.Lockstep {
		move.NextStepTime = timestamp(m.GetNotBefore())
	}
	return move
}
