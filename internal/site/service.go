package site

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/record"
)

// While a cell is out of service, the site runs as one that lacks it, so that no guard or policy needs to know.
// The cell is only added to what the site says, and what was learned with it waits on a shelf.

// without returns the configuration of the cells that are in service. There may be none.
func (c *Config) without(out []string) *Config {
	isOut := func(name string) bool { return slices.Contains(out, name) }
	if !slices.ContainsFunc(c.Cells, isOut) {
		return c
	}
	spec := proto.CloneOf(c.Spec)
	spec.Cells = slices.DeleteFunc(spec.GetCells(), func(cell *sonv1.Cell) bool { return isOut(cell.GetName()) })
	for _, cell := range spec.GetCells() {
		cell.Neighbors = slices.DeleteFunc(cell.GetNeighbors(), isOut)
	}
	// A prior is of all the cells together.
	spec.Policy.Prior = nil
	spec.Policy.PriorFrom = ""
	if len(spec.GetCells()) == 0 {
		spec.Policy = &sonv1.PolicyConfig{Name: "fixed"}
	}
	return derive(spec)
}

// idle reports whether every cell is out of service.
func (s *Site) idle() bool { return len(s.config.Cells) == 0 }

func (s *Site) namesOut() (names []string) {
	for _, cell := range s.state.GetCellsOut() {
		names = append(names, cell.GetName())
	}
	return names
}

// cellOut returns nil unless a cell is out of service.
func (s *Site) cellOut(name string) *record.CellOut {
	for _, cell := range s.state.GetCellsOut() {
		if cell.GetName() == name {
			return cell
		}
	}
	return nil
}

// inService returns the place of a cell that a command is for.
func (s *Site) inService(name string) (int, error) {
	if s.cellOut(name) != nil {
		return 0, field.Errorf("cell", "%q is out of service; bring it back first", name)
	}
	return slices.Index(s.config.Cells, name), s.whole.checkCell(name)
}

// powers names the powers of a setting, with those that the cells out of service were left at.
func (s *Site) powers(setting power.Setting) map[string]float64 {
	powers := s.config.Powers(setting)
	for _, cell := range s.state.GetCellsOut() {
		powers[cell.GetName()] = cell.GetAssignedDbm()
	}
	return powers
}

// TakeOut takes a cell out of service. But for a cap, it gets no writes and raises no warnings.
// The others learn to do without it.
func (s *Site) TakeOut(cmd Command, name string) error {
	s.Advance(cmd.Time)
	if s.cellOut(name) != nil {
		s.keepNote(cmd)
		return nil
	}
	k, err := s.inService(name)
	if err != nil {
		return err
	}
	s.endOpenSlots(cmd.Time, sonv1.SkipReason_SKIP_REASON_CELLS_CHANGED)
	old, model, regret := s.config, s.model(), s.regret()
	if s.state.GetCellsOut() == nil {
		s.shelve(model)
	}
	s.cells()[k].Order = nil
	s.state.CellsOut = append(s.state.CellsOut, &record.CellOut{
		Name:        name,
		Since:       cmd.Time.UnixNano(),
		AssignedDbm: s.assigned()[k],
		Guard:       s.cells()[k],
		Sighting:    s.state.GetSightings()[k],
	})
	s.config = s.whole.without(s.namesOut())
	s.moveCells(old)
	s.goOn(cmd, old, model, regret)
	s.obey(cmd, sonv1.AuditAction_AUDIT_ACTION_TAKEN_OUT, &sonv1.Difference{Key: name, To: "out of service"})
	s.Advance(cmd.Time) // A lockstep slot may only have waited for this cell.
	return nil
}

// BringBack puts a cell back into service. The site goes back to what it knew with that cell, and once no cell
// is out, to the powers that it had then.
func (s *Site) BringBack(cmd Command, name string) error {
	s.Advance(cmd.Time)
	cell := s.cellOut(name)
	if cell == nil {
		_, err := s.inService(name)
		if err == nil {
			s.keepNote(cmd)
		}
		return err
	}
	s.endOpenSlots(cmd.Time, sonv1.SkipReason_SKIP_REASON_CELLS_CHANGED)
	old, model, regret := s.config, s.model(), s.regret()
	s.state.CellsOut = slices.DeleteFunc(s.state.GetCellsOut(), func(c *record.CellOut) bool { return c == cell })
	s.config = s.whole.without(s.namesOut())
	s.moveCells(old)
	s.seat(cell)
	former := s.powers(s.Setting())
	if s.shelf != nil {
		old, model = s.unshelve(former)
	}
	s.dropSpareShelf()
	s.goOn(cmd, old, model, regret)
	s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_BROUGHT_BACK, []*sonv1.Difference{{Key: name, To: "in service"}})
	if s.state.GetCellsOut() == nil {
		s.returnTo(cmd.Time, s.config.Setting(former), name+" is back in service, and the site had these powers before")
	} else {
		// The former powers would leave dark what the others now cover for a cell that is still out.
		s.returnTo(cmd.Time, s.Setting(), name+" is back in service, and must keep to the levels and the neighbour rule")
	}
	s.revise()
	s.decide(cmd.Time)
	return nil
}

// goOn runs the cells that are now in service, from what was learned under another configuration.
func (s *Site) goOn(cmd Command, old *Config, model []byte, regret float64) {
	s.guard().OffGrid = !s.config.Grid.Allows(s.Setting())
	s.startOver()
	s.inherit(old, model)
	s.carryRegret(regret)
	s.retarget()
	s.startWaiting(cmd.Time.UnixNano())
	s.unsaved.config = true // With that, the stored model is replaced or dropped.
}

// seat puts a cell that has come back where it was left. What was wrong with it before is forgotten.
func (s *Site) seat(out *record.CellOut) {
	k := slices.Index(s.config.Cells, out.GetName())
	cell, seen := out.GetGuard(), out.GetSighting()
	cell.BehindSlots = 0
	cell.UnheardSlots = 0
	cell.OffAir = false
	cell.ChangedSlot = s.Slot()
	s.cells()[k] = cell
	s.state.Sightings[k] = &record.Sighting{
		Slot:       seen.GetSlot(),
		AppliedDbm: seen.AppliedDbm,
		ServedOnly: seen.GetServedOnly(),
		EventsSlot: seen.GetEventsSlot(),
	}
	// moveCells has made these lists anew, so nothing shares them.
	s.Setting()[k] = out.GetAssignedDbm()
	s.assigned()[k] = out.GetAssignedDbm()
}

// returnTo heads for the powers that suit a cell's return. That is urgent if the others have
// meanwhile gone out of its reach. Otherwise a paused site stays where it is.
func (s *Site) returnTo(now time.Time, wanted power.Setting, reason string) {
	target := s.allowed.Nearest(wanted)
	if home := s.allowed.Confine(s.config.Initial); wanted.Equal(home) {
		target = home
	}
	urgent := !s.config.Grid.NoFurtherApart(s.Setting(), target, s.config.Initial)
	stays := target.Equal(s.Setting()) || s.guard().GetPaused() && !urgent
	if stays || s.guard().GetMove() != nil || s.floor().Bars(target) {
		return
	}
	s.intend(now, &record.Move{
		Rule:      sonv1.Rule_RULE_RETURN,
		TargetDbm: target,
		Urgent:    urgent,
		Reason:    reason,
	})
}

// noteOut takes from a report of a cell that is out of service only where that cell is, its cap,
// and for how long and why it has been above that.
func (s *Site) noteOut(out *record.CellOut, r *sonv1.Report) {
	cell, seen := out.GetGuard(), out.GetSighting()
	if r.GetSlot() < cell.GetReportedSlot() {
		return
	}
	if !givesPower(r) {
		cell.BehindSlots = 0 // It was taken out to be switched off, and may well be.
		return
	}
	isNew := r.GetSlot() > cell.GetReportedSlot()
	dbm := r.GetAppliedPowerDbm()
	seen.Slot = r.GetSlot()
	seen.AppliedDbm = new(dbm)
	if s.config.readsAs(dbm, out.GetAssignedDbm()) {
		dbm = out.GetAssignedDbm()
	}
	cell.ReportedSlot = r.GetSlot()
	cell.ReportedDbm = dbm
	cell.LowDbm = dbm
	cell.HighDbm = dbm
	cell.OffAir = r.GetOffAir()
	takeCap(cell, r)
	seen.Faults = cloneFaults(r.GetFaults())
	switch {
	case !onAirAbove(cell, s.capOfOut(out)):
		cell.BehindSlots = 0
	case isNew:
		cell.BehindSlots++
	}
}

// capCellsOut keeps the cells that are out of service under their caps, which come before any order.
func (s *Site) capCellsOut(now time.Time) {
	for _, cell := range s.state.GetCellsOut() {
		was, capDBm := cell.GetAssignedDbm(), s.whole.capInFile(cell.GetName())
		if was <= capDBm {
			continue
		}
		cell.AssignedDbm = s.whole.levelUnder(capDBm)
		widen(cell.GetGuard(), cell.GetAssignedDbm())
		s.audit(now, &sonv1.AuditEntry{
			Action:      sonv1.AuditAction_AUDIT_ACTION_SWITCHED,
			Rule:        sonv1.Rule_RULE_LIMITS,
			Reason:      capHolds,
			Differences: []*sonv1.Difference{{Key: cell.GetName(), From: number(was), To: number(cell.GetAssignedDbm())}},
		})
	}
}

// serviceSummary is a sentence to end a summary, or is empty.
func (s *Site) serviceSummary() string {
	switch out := s.namesOut(); len(out) {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf(" The cell %s is out of service.", out[0])
	default:
		return fmt.Sprintf(" The cells %s are out of service.", field.List(out))
	}
}
