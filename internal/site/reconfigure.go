package site

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// Reconfigure changes the configuration, unless [Handover.Check] refuses it.
// One that lowers a cap is as urgent as a pause, so the policy's slow work then waits for the next slot.
func (s *Site) Reconfigure(cmd Command, c *Config, learning Learning) (sonv1.PutOutcome, error) {
	now, old := cmd.Time, s.config
	s.halting = s.Handover().LowersCap(c)
	defer func() { s.halting = false }()
	s.Advance(now)
	handover := s.Handover()
	outcome, err := handover.Check(c, learning)
	if err != nil {
		return 0, err
	}
	if outcome == sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		return outcome, nil
	}
	otherCells := old.cellsDiffer(c)
	reset := learning == ResetLearning
	if reset {
		s.spoilOpenSlots()
	}
	// Ended slots cannot wait under other cells or without a clock.
	for len(s.state.GetOpen()) > 1 && (otherCells != "" || c.Timing.Lockstep) {
		s.closeOldest(now, onlyClose)
	}
	s.config = c
	s.unsaved.config = true
	s.revise() // The write rules may have changed.
	s.retime(now, old)
	s.guard().OffGrid = handover.leavesOffGrid(c)
	action := sonv1.AuditAction_AUDIT_ACTION_RESET
	if !reset {
		action = sonv1.AuditAction_AUDIT_ACTION_CONFIGURED
	}
	s.auditCommand(cmd, action, Differences(old.Spec, c.Spec))
	switch {
	case otherCells != "":
		s.restart(now, old)
	case reset:
		s.reorder(old)
		s.forget(s.Setting())
	default:
		s.adapt(old, s.reorder(old))
	}
	s.retarget()
	s.decide(now)
	s.Advance(now)
	return outcome, nil
}

// Reset forgets what was learned. Slot numbers and revisions go on, so that no
// report still on its way is taken for a later slot's.
func (s *Site) Reset(cmd Command) {
	_, _ = s.Reconfigure(cmd, s.config, ResetLearning) // which refuses no reset of the same configuration
}

// restart begins again with another set of cells. Those that stay go on from the powers and pins that they have.
func (s *Site) restart(now time.Time, old *Config) {
	g := s.guard()
	maps.DeleteFunc(g.GetPinsDbm(), func(cell string, _ float64) bool { return !slices.Contains(s.config.Cells, cell) })
	g.Move = nil
	cells := make([]*record.CellGuard, len(s.config.Cells))
	for k, name := range s.config.Cells {
		cells[k] = cellAt(s.config.Initial[k])
		if was := slices.Index(old.Cells, name); was >= 0 {
			cells[k] = g.GetCells()[was]
		}
	}
	g.Cells = cells
	s.running().AssignedDbm = s.config.startingFrom(old.Powers(s.assigned()))
	s.state.Sightings = nil
	s.forget(s.config.startingFrom(old.Powers(s.Setting())))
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

// spoilOpenSlots keeps counts from before a reset out of what comes after it.
func (s *Site) spoilOpenSlots() {
	for _, o := range s.state.GetOpen() {
		if !s.config.Timing.Lockstep || len(o.GetReports()) > 0 {
			o.Spoiled = sonv1.SkipReason_SKIP_REASON_RESET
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

// adapt carries what was learned over to a new configuration of the same cells.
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

// reorder follows the same cells into another order, and returns the policy's model in that order.
func (s *Site) reorder(old *Config) []byte {
	if slices.Equal(old.Cells, s.config.Cells) {
		return s.model()
	}
	from := make([]int, len(old.Cells))
	for k, name := range s.config.Cells {
		from[k] = slices.Index(old.Cells, name)
	}
	s.blocks.Block.Setting = power.Reordered(s.Setting(), from)
	s.state.Sightings = power.Reordered(s.state.GetSightings(), from)
	for _, o := range s.state.GetOpen() {
		o.AssignedDbm = power.Reordered(o.GetAssignedDbm(), from)
		o.PreviousDbm = power.Reordered(o.GetPreviousDbm(), from)
	}
	g := s.guard()
	g.Cells = power.Reordered(g.GetCells(), from)
	if outage := g.GetOutage(); outage != nil {
		outage.SettingDbm = power.Reordered(outage.GetSettingDbm(), from)
	}
	for _, standing := range g.GetStandings() {
		standing.SettingDbm = power.Reordered(standing.GetSettingDbm(), from)
	}
	crowd := g.GetCrowd()
	for _, stretch := range []*record.Stretch{crowd.GetRecent(), crowd.GetBefore(), crowd.GetAfter()} {
		if stretch != nil {
			stretch.SettingDbm = power.Reordered(stretch.GetSettingDbm(), from)
		}
	}
	for _, shunned := range g.GetShunned() {
		shunned.SettingDbm = power.Reordered(shunned.GetSettingDbm(), from)
	}
	for _, t := range s.evidence.Tallies() {
		t.Setting = power.Reordered(t.Setting, from)
		t.Sum.Cells = power.Reordered(t.Sum.Cells, from)
		t.Latest.Sum.Cells = power.Reordered(t.Latest.Sum.Cells, from)
	}
	s.evidence = policy.NewEvidence(s.evidence.Tallies())
	s.evidence.Era = s.state.GetEra()
	s.unsaved.allTallies = true
	if m := s.modeler(); m != nil {
		return m.EncodeReordered(from)
	}
	return nil
}
