package site

import (
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
)

// The site's setting keeps the neighbour rule once it is on the grid, and a cell is usually assigned its power in it.
// It is assigned another while it is above its cap, and while it is led back from a power over a step away.

// assigned returns the power that each cell is assigned.
func (s *Site) assigned() power.Setting { return s.running().GetAssignedDbm() }

// goal returns the power at which a cell has arrived.
func (s *Site) goal(k int) float64 { return min(s.Setting()[k], s.ceiling(k)) }

// held reports whether cells are written to only for an order.
func (s *Site) held() bool { return s.guard().GetPaused() || s.config.Advisory || s.watching() }

// frozen reports whether a cell's assignment must wait for its first report since a restore. A pin may still change
// it, as the first release's agent knows no hold, and only the right assignment keeps it from writing.
func (s *Site) frozen(k int) bool {
	_, pinned := s.guard().GetPinsDbm()[s.config.Cells[k]]
	return s.cells()[k].GetRestored() && !pinned
}

// order lets the agent bring a cell to its assigned power, though the site is held.
func (s *Site) order(k int, rule sonv1.Rule, urgent bool) {
	s.revise()
	cell := s.cells()[k]
	cell.Order = &record.Order{Number: s.state.GetRevision(), Urgent: urgent, Rule: rule}
	cell.ChangedSlot = s.Slot()
}

// mayOnlyFall reports whether a held cell has no order but a cap's, which is no leave to rise when the cap does.
func (s *Site) mayOnlyFall(k int) bool {
	low, _ := s.config.Limited.Range(k)
	return s.held() && s.cells()[k].GetOrder().GetRule() == sonv1.Rule_RULE_LIMITS && s.assigned()[k] >= low
}

// nextPower returns the power to assign to a cell: the nearest to the setting that is one step from what it
// reported. Moved says that its power in the setting has just changed.
func (s *Site) nextPower(k int, moved bool) float64 {
	cell, wanted := s.cells()[k], s.Setting()[k]
	reach := s.reachOf(cell)
	switch {
	case s.frozen(k), s.held() && cell.GetOrder() == nil && !moved, reach.Low > reach.High:
		wanted = s.assigned()[k]
	case cell.GetRestored() && wanted == s.assigned()[k]:
		// What it reported before the restore is no reason to move it.
	case s.config.MaxStepDB >= anyStepDB || reach.Holds(wanted):
	case s.offGrid():
		wanted = s.config.Grid.Notch(wanted, reach)
	default:
		levels, _ := s.config.Grid.Inward(reach)
		wanted = levels.Clamp(wanted)
	}
	if s.mayOnlyFall(k) {
		wanted = min(wanted, s.assigned()[k])
	}
	return min(wanted, s.ceiling(k))
}

// assign brings the assignment as near to the setting as each cell may go, and audits any change with an entry.
func (s *Site) assign(now time.Time, before power.Setting, why *sonv1.AuditEntry) {
	was := s.assigned()
	powers := make(power.Setting, len(was))
	for k, cell := range s.cells() {
		powers[k] = s.nextPower(k, before[k] != s.Setting()[k])
		if powers[k] == was[k] {
			continue
		}
		widen(cell, powers[k])
		cell.ChangedSlot = s.Slot()
		if was[k] > s.ceiling(k) {
			s.order(k, sonv1.Rule_RULE_LIMITS, true)
		} else if order := cell.GetOrder(); order != nil {
			s.order(k, order.GetRule(), order.GetUrgent())
		}
	}
	if powers.Equal(was) {
		return
	}
	why.Action = sonv1.AuditAction_AUDIT_ACTION_SWITCHED
	why.Differences = s.config.powersDiffer(was, powers)
	s.audit(now, why)
	s.running().AssignedDbm = powers
	if !s.unassigned {
		s.switched(now, was)
	}
}

// leadStrays assigns the cells that are above a cap, or away from the setting, their next power.
func (s *Site) leadStrays(now time.Time) {
	why := &sonv1.AuditEntry{
		Rule:   sonv1.Rule_RULE_REPAIR,
		Reason: "a cell is led to its power in steps, from the one that it reported",
	}
	if s.cellsWhere(func(k int) bool { return s.assigned()[k] > s.ceiling(k) }) != nil {
		why = &sonv1.AuditEntry{Rule: sonv1.Rule_RULE_LIMITS, Reason: capHolds}
	}
	s.assign(now, s.Setting(), why)
}

// switched applies new powers to the running slot.
func (s *Site) switched(now time.Time, before power.Setting) {
	running := s.running()
	if len(running.GetReports()) > 0 && running.GetSpoiled() == learned {
		running.Spoiled = sonv1.SkipReason_SKIP_REASON_STRADDLED
	}
	running.PreviousDbm = before
	running.Switched = now.UnixNano()
	s.state.Totals.Switches++
	s.revise()
}

// Assignment returns the present assignment, but for the time remaining, which is the sender's to fill in.
func (s *Site) Assignment() *sonv1.Assignment {
	a := &sonv1.Assignment{
		Site: s.config.Spec.GetName(), Slot: s.Slot(), PowersDbm: s.powers(s.assigned()),
		Revision: s.state.GetRevision(), Incarnation: s.state.GetIncarnation(), WriteRules: s.writeRules(),
	}
	if t := s.config.Timing; !t.Lockstep {
		a.Timing = &sonv1.SlotTiming{EndTime: timestamp(s.running().GetEnd()), Length: durationpb.New(t.Length)}
	}
	return a
}

func (s *Site) writeRules() *sonv1.WriteRules {
	rules := &sonv1.WriteRules{Windows: s.writeWindows()}
	if s.config.MaxStepDB < anyStepDB {
		rules.MaxStepDb = s.config.MaxStepDB
	}
	add := func(name string, own *sonv1.CellRules) {
		if capDBm := s.whole.capInFile(name); !math.IsInf(capDBm, 1) {
			own.CapDbm = &capDBm
		}
		if rules.Cells == nil {
			rules.Cells = map[string]*sonv1.CellRules{}
		}
		rules.Cells[name] = own
	}
	held := s.held()
	for k, cell := range s.cells() {
		uncapped := math.IsInf(s.config.Caps[k], 1)
		if !held && !cell.GetRestored() && cell.GetOrder() == nil && cell.GetRetry() == 0 && uncapped {
			continue
		}
		own := &sonv1.CellRules{Held: held || cell.GetRestored(), Retry: cell.GetRetry()}
		if !cell.GetRestored() {
			own.Order = cell.GetOrder().GetNumber()
			own.Urgent = cell.GetOrder().GetUrgent()
		}
		add(s.config.Cells[k], own)
	}
	for _, cell := range s.state.GetCellsOut() {
		add(cell.GetName(), &sonv1.CellRules{Held: true, OutOfService: true, Retry: cell.GetGuard().GetRetry()})
	}
	return rules
}

// slotWindows are the write windows of one slot. They take a walk through the week to find.
type slotWindows struct {
	config     *Config
	start, end int64
	windows    []*sonv1.WriteWindow
}

func (s *Site) writeWindows() []*sonv1.WriteWindow {
	if s.config.Timing.Lockstep {
		return nil
	}
	start, end := s.running().GetStart(), s.running().GetEnd()
	if w := s.windows; w.config != s.config || w.start != start || w.end != end {
		s.windows = slotWindows{config: s.config, start: start, end: end}
		for _, open := range s.config.Schedule.Openings(time.Unix(0, start), time.Unix(0, end)) {
			window := &sonv1.WriteWindow{StartTime: timestamppb.New(open.From), EndTime: timestamppb.New(open.To)}
			s.windows.windows = append(s.windows.windows, window)
		}
	}
	return slices.Clone(s.windows.windows)
}
