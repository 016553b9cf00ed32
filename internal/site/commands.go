package site

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/record"
)

// A Command says when an operator told a site to do something, who that was, and why.
// One that finds the site as it asks changes nothing, and only leaves its note. A refusal is a [field.Error].
type Command struct {
	Time   time.Time
	Caller string
	Note   string
}

// Pause keeps the site's powers, but for a move that an operator or the limits have called for.
func (s *Site) Pause(cmd Command) {
	s.advanceToHalt(cmd.Time)
	g := s.guard()
	if g.GetPaused() {
		s.keepNote(cmd)
		return
	}
	if yieldsToPause(g.GetMove().GetRule()) {
		g.Move = nil
	}
	for _, cell := range s.cells() {
		if yieldsToPause(cell.GetOrder().GetRule()) {
			cell.Order = nil
		}
	}
	s.pauseFor(cmd)
	s.obey(cmd, sonv1.AuditAction_AUDIT_ACTION_PAUSED)
}

// Paused reports whether an operator has paused the site.
func (s *Site) Paused() bool { return s.guard().GetPaused() }

func (s *Site) pauseFor(cmd Command) {
	g := s.guard()
	g.Paused = true
	g.Pause = &sonv1.Pause{Caller: cmd.Caller, Time: timestamppb.New(cmd.Time), Note: cmd.Note}
	s.blocks.End()
}

// advanceToHalt is Advance without the policy's slow work, whose choice a pause or a revert would only drop.
func (s *Site) advanceToHalt(now time.Time) {
	s.halting = true
	s.Advance(now)
	s.halting = false
}

func yieldsToPause(rule sonv1.Rule) bool {
	return slices.Contains([]sonv1.Rule{
		sonv1.Rule_RULE_POLICY, sonv1.Rule_RULE_FLOOR, sonv1.Rule_RULE_REPAIR, sonv1.Rule_RULE_RETURN,
	}, rule)
}

// Resume lets the policy choose again, at once.
func (s *Site) Resume(cmd Command) {
	s.Advance(cmd.Time)
	g := s.guard()
	if !g.GetPaused() {
		s.keepNote(cmd)
		return
	}
	g.Paused = false
	g.Pause = nil
	s.startOver()
	s.obey(cmd, sonv1.AuditAction_AUDIT_ACTION_RESUMED)
}

// Revert goes back to the initial powers, or as near as the limits allow, and pauses there.
func (s *Site) Revert(cmd Command) {
	s.advanceToHalt(cmd.Time)
	g := s.guard()
	target := s.home()
	arrived := s.Setting().Equal(target)
	underWay := g.GetMove().GetRule() == sonv1.Rule_RULE_REVERT
	unordered := s.cellsWhere(func(k int) bool {
		cell := s.cells()[k]
		return cell.GetReportedDbm() != target[k] && cell.GetOrder().GetRule() != sonv1.Rule_RULE_REVERT
	})
	if g.GetPaused() && len(g.GetPinsDbm()) == 0 && (arrived && unordered == nil || underWay) {
		s.keepNote(cmd)
		return
	}
	// Any cell may have been changed by hand.
	for k := range s.cells() {
		s.order(k, sonv1.Rule_RULE_REVERT, true)
	}
	s.pauseFor(cmd)
	g.Move = nil
	if !arrived {
		g.Move = &record.Move{
			Rule:      sonv1.Rule_RULE_REVERT,
			TargetDbm: target,
			Urgent:    true,
			Caller:    cmd.Caller,
			Reason:    s.revertReason(target),
		}
	}
	s.obey(cmd, sonv1.AuditAction_AUDIT_ACTION_REVERTED, s.repin(nil)...)
}

func (s *Site) revertReason(target power.Setting) string {
	if target.Equal(s.config.Initial) {
		return "it was sent back to its initial powers"
	}
	return "it was sent back as near to its initial powers as its limits allow"
}

// Pin holds a cell at a power, or with none at the one that it is assigned.
func (s *Site) Pin(cmd Command, cell string, dbm *float64) error {
	s.Advance(cmd.Time)
	k, err := s.inService(cell)
	if err != nil {
		return err
	}
	pins := maps.Clone(s.guard().GetPinsDbm())
	delete(pins, cell)
	others := s.withPins(pins)
	low, high := others.Range(k)
	level, isLevel := others.Snap(field.Or(dbm, s.Setting()[k]))
	if !isLevel || level < low || level > high {
		return field.Errorf("power_dbm",
			"the limits and the other pins allow %q from %g to %g dBm in steps of %g, not %g",
			cell, low, high, others.StepDB(), field.Or(dbm, s.Setting()[k]))
	}
	if pins == nil {
		pins = map[string]float64{}
	}
	pins[cell] = level
	if _, conflict := s.whole.pinned(pins); conflict != "" && s.whole != s.config {
		return field.Errorf("power_dbm",
			"%g dBm would break the neighbour rule with the pins and limits of the cells out of service", level)
	}
	if level == s.Setting()[k] && !maps.Equal(pins, s.guard().GetPinsDbm()) {
		s.order(k, sonv1.Rule_RULE_PIN, false) // No move will follow, but the cell may be elsewhere.
	}
	s.changePins(cmd, sonv1.AuditAction_AUDIT_ACTION_PINNED, pins)
	return nil
}

// pinRange returns the levels that Pin takes for a cell in service.
func (s *Site) pinRange(k int) *sonv1.PowerRange {
	cell, pins, grid := s.config.Cells[k], s.guard().GetPinsDbm(), s.allowed
	if _, pinned := pins[cell]; pinned {
		pins = maps.Clone(pins)
		delete(pins, cell)
		grid = s.withPins(pins)
	}
	low, high := grid.Range(k)
	if s.whole != s.config {
		whole, _ := s.whole.pinned(pins)
		wholeLow, wholeHigh := whole.Range(slices.Index(s.whole.Cells, cell))
		low = max(low, wholeLow)
		high = min(high, wholeHigh)
	}
	return &sonv1.PowerRange{MinDbm: low, MaxDbm: high}
}

// Unpin gives a cell back to the policy.
func (s *Site) Unpin(cmd Command, cell string) error {
	s.Advance(cmd.Time)
	if err := s.whole.checkCell(cell); err != nil {
		return err
	}
	pins := maps.Clone(s.guard().GetPinsDbm())
	delete(pins, cell)
	s.changePins(cmd, sonv1.AuditAction_AUDIT_ACTION_UNPINNED, pins)
	return nil
}

// Retry orders another try at a cell's assigned power, with a whole write budget, even on a site that is held.
func (s *Site) Retry(cmd Command, name string) error {
	s.Advance(cmd.Time)
	k, err := s.inService(name)
	if err != nil {
		return err
	}
	cell := s.cells()[k]
	if cell.GetWatchOnly() {
		return watchOnlyError("cell", []string{name})
	}
	s.order(k, sonv1.Rule_RULE_UNSPECIFIED, cell.GetOrder().GetUrgent())
	cell.Retry = s.state.GetRevision()
	s.obey(cmd, sonv1.AuditAction_AUDIT_ACTION_RETRIED, &sonv1.Difference{Key: name, To: number(s.assigned()[k])})
	return nil
}

func watchOnlyError(path string, cells []string) error {
	return field.Errorf(path, "no power can be written to %s; first take watch_only out of the agent file",
		field.List(cells))
}

func (s *Site) changePins(cmd Command, action sonv1.AuditAction, pins map[string]float64) {
	differences := s.repin(pins)
	if differences == nil {
		s.keepNote(cmd)
		return
	}
	g, present := s.guard(), s.Setting()
	s.startOver()
	if m := g.GetMove(); m != nil && !s.allowed.Admits(m.GetTargetDbm()) {
		m.TargetDbm = s.allowed.Confine(m.GetTargetDbm()) // a revert goes on with the other cells
		if present.Equal(m.GetTargetDbm()) {
			g.Move = nil
		}
	} else if m == nil && s.keeps(s.config.Limited) && !s.asOrdered().Equal(present) {
		g.Move = &record.Move{
			Rule:      sonv1.Rule_RULE_PIN,
			TargetDbm: s.asOrdered(),
			Caller:    cmd.Caller,
			Reason:    "a cell is pinned",
		}
	}
	s.obey(cmd, action, differences...)
}

// hasPin reports whether any cell in service is pinned.
func (s *Site) hasPin() bool {
	return slices.ContainsFunc(s.config.Cells, func(cell string) bool {
		_, pinned := s.guard().GetPinsDbm()[cell]
		return pinned
	})
}

// repin replaces the pins, which must leave some setting, and says how they differ.
func (s *Site) repin(pins map[string]float64) (differences []*sonv1.Difference) {
	text := func(pins map[string]float64) map[string]string {
		texts := map[string]string{}
		for cell, dbm := range pins {
			texts[cell] = number(dbm)
		}
		return texts
	}
	differences = differ(text(s.guard().GetPinsDbm()), text(pins))
	if differences != nil {
		s.guard().PinsDbm = pins
		s.buildPolicy(s.model())
	}
	return differences
}

// startOver ends the block and drops any move but a revert, as their grounds have changed.
func (s *Site) startOver() {
	s.blocks.End()
	if g := s.guard(); g.GetMove().GetRule() != sonv1.Rule_RULE_REVERT {
		g.Move = nil
	}
}

// obey audits a command that has changed the site, and then decides again.
func (s *Site) obey(cmd Command, action sonv1.AuditAction, differences ...*sonv1.Difference) {
	s.auditCommand(cmd, action, differences)
	s.revise() // The write rules may have changed.
	s.decide(cmd.Time)
}

// checkCell refuses a name that is no cell's.
func (c *Config) checkCell(name string) error {
	if slices.Contains(c.Cells, name) {
		return nil
	}
	if name == "" {
		return field.Errorf("cell", "is required")
	}
	return field.Errorf("cell", "%s", field.Unknown("cell", name, c.Cells))
}

// pinned returns the settings that the limits and the pins leave, or the first cell whose pin leaves none.
func (c *Config) pinned(pins map[string]float64) (grid *power.Grid, conflict string) {
	grid = c.Limited
	for k, cell := range c.Cells {
		if dbm, ok := pins[cell]; ok {
			grid, ok = grid.Within(k, dbm, dbm)
			if !ok {
				return c.Limited, cell
			}
		}
	}
	return grid, ""
}

func number(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
