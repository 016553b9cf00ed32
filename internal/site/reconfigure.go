package site

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
)

// Reconfigure changes the configuration, unless [Handover.Check] refuses it.
// One that lowers a cap is as urgent as a pause, so the policy's slow work then waits for the next slot.
func (s *Site) Reconfigure(cmd Command, c *Config, learning Learning) (sonv1.PutOutcome, error) {
	now := cmd.Time
	s.halting = s.Handover().LowersCap(c)
	defer func() { s.halting = false }()
	s.Advance(now)
	outcome, err := s.Handover().Check(c, learning)
	if err != nil {
		return 0, err
	}
	if outcome == sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		return outcome, nil
	}
	action, reason := sonv1.AuditAction_AUDIT_ACTION_CONFIGURED, sonv1.SkipReason_SKIP_REASON_CELLS_CHANGED
	differences := Differences(s.whole.Spec, c.Spec)
	if learning == ResetLearning {
		action, reason = sonv1.AuditAction_AUDIT_ACTION_RESET, sonv1.SkipReason_SKIP_REASON_RESET
		s.spoilOpenSlots(reason)
	} else {
		s.rename(Renames(s.whole.Spec, c.Spec))
	}
	old, next := s.config, c.without(s.namesOut())
	otherCells := old.cellsDiffer(next) != ""
	if otherCells {
		s.endOpenSlots(now, reason)
	}
	// Ended slots cannot wait without a clock.
	for len(s.state.GetOpen()) > 1 && c.Timing.Lockstep {
		s.closeOldest(now, onlyClose)
	}
	offGrid, model, regret := s.Handover().leavesOffGrid(next), s.model(), s.regret()
	s.adopt(now, c, next)
	s.guard().OffGrid = offGrid
	s.auditCommand(cmd, action, differences)
	s.capCellsOut(now)
	switch {
	case learning == ResetLearning && otherCells:
		s.restart(now)
	case learning == ResetLearning:
		s.forget(s.Setting())
	case otherCells:
		s.startOver()
		s.inherit(old, model)
		s.carryRegret(regret)
	default:
		s.inherit(old, model)
	}
	s.retarget()
	s.decide(now)
	s.Advance(now)
	return outcome, nil
}

// adopt puts a configuration in force, with that of its cells in service. Cells that stay keep their powers and pins.
func (s *Site) adopt(now time.Time, whole, inService *Config) {
	old := s.config
	s.whole = whole
	s.config = inService
	gone := func(cell string) bool { return !slices.Contains(whole.Cells, cell) }
	maps.DeleteFunc(s.guard().GetPinsDbm(), func(cell string, _ float64) bool { return gone(cell) })
	s.state.CellsOut = slices.DeleteFunc(s.state.GetCellsOut(), func(c *record.CellOut) bool { return gone(c.GetName()) })
	s.dropSpareShelf()
	s.moveCells(old)
	s.retime(now, old)
	if old.cellsDiffer(inService) != "" || !old.Timing.Lockstep {
		s.startWaiting(now.UnixNano())
	}
	s.unsaved.config = true
	s.revise() // The write rules may have changed.
}

// Reset forgets what was learned. Slot numbers and revisions go on, so that no
// report still on its way is taken for a later slot's.
func (s *Site) Reset(cmd Command) {
	_, _ = s.Reconfigure(cmd, s.whole, ResetLearning) // which refuses no reset of the same configuration
}

// restart begins again with another set of cells.
func (s *Site) restart(now time.Time) {
	s.guard().Move = nil
	for k := range s.state.GetSightings() {
		s.state.Sightings[k] = &record.Sighting{}
	}
	s.forget(s.Setting())
	s.chooseFirst(now)
	s.switched(now, nil)
}

// retarget fits a revert that is under way to a new configuration.
func (s *Site) retarget() {
	if g := s.guard(); g.GetMove().GetRule() == sonv1.Rule_RULE_REVERT {
		g.Move.TargetDbm = s.allowed.Confine(s.config.Initial)
		g.Move.Reason = s.revertReason(g.GetMove().GetTargetDbm())
		if s.Setting().Equal(g.GetMove().GetTargetDbm()) {
			g.Move = nil
		}
	}
}

// spoilOpenSlots keeps counts from before a reset, or a change of the cells, out of what comes after it.
func (s *Site) spoilOpenSlots(reason sonv1.SkipReason) {
	for _, o := range s.state.GetOpen() {
		if !s.config.Timing.Lockstep || len(o.GetReports()) > 0 {
			o.Spoiled = reason
		}
	}
}

func (s *Site) retime(now time.Time, old *Config) {
	t, running := s.config.Timing, s.running()
	if t.Length == old.Timing.Length {
		return
	}
	running.End = 0
	if !t.Lockstep {
		running.End = t.EndAfter(now).UnixNano()
	}
	if old.Timing.Lockstep {
		running.Start = now.UnixNano()
	}
	if g := s.guard(); t.Lockstep != old.Timing.Lockstep && g.GetLastChange() != 0 {
		g.LastChange = s.guardTime(now).UnixNano() // the last change was timed by the other clock
	}
}

// adapt carries what was learned over to a new configuration, once it is in the order of its cells.
func (s *Site) adapt(old *Config, model []byte) {
	c := s.config
	reassumed := c.OutsidersPerHour > 0 && c.OutsidersPerHour != old.OutsidersPerHour
	if reassumed {
		s.evidence.Reassume(c.OutsidersPerHour)
		s.unsaved.allTallies = true
	}
	newFloor := c.MinCoverage != old.MinCoverage || !slices.Equal(c.CellFloors, old.CellFloors)
	if newFloor {
		s.rejudge()
	}
	s.buildPolicy(model)
	s.followCounting()
	if m := s.modeler(); m != nil && reassumed {
		m.Reassume(c.OutsidersPerHour)
	} else if newFloor {
		s.reconsider()
	}
	// A block can last for days, so it ends at any change but one of the slots' timing or the labels.
	retimed := proto.CloneOf(old.Spec)
	retimed.Slot = c.Spec.GetSlot()
	retimed.Labels = c.Spec.GetLabels()
	if !proto.Equal(retimed, c.Spec) {
		s.startOver()
	}
}
