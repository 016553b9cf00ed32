package site

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
)

// stuckSlots is how many slots in a row must fail to show a cell at its assigned power before the others
// make way for it. One may only have crossed with the assignment.
const stuckSlots = 2

func (s *Site) cells() []*record.CellGuard { return s.guard().GetCells() }

func (s *Site) anyStuck() bool {
	stuck := func(cell *record.CellGuard) bool { return cell.GetBehindSlots() >= stuckSlots }
	return slices.ContainsFunc(s.cells(), stuck)
}

// cellAt is what the guards know of a cell that is taken to be at a power.
func cellAt(dbm float64) *record.CellGuard {
	return &record.CellGuard{ReportedDbm: dbm, LowDbm: dbm, HighDbm: dbm}
}

// spanOf returns the powers that a cell may have now. An agent gets only the
// latest assignment, so two steps that it has not yet made would be one long one.
func spanOf(cell *record.CellGuard) power.Span {
	return power.Span{Low: cell.GetLowDbm(), High: cell.GetHighDbm()}
}

func widen(cell *record.CellGuard, dbm float64) {
	cell.LowDbm = min(cell.GetLowDbm(), dbm)
	cell.HighDbm = max(cell.GetHighDbm(), dbm)
}

// reachOf returns the powers that are within one step of any that a cell may have. There may be none.
func (s *Site) reachOf(cell *record.CellGuard) power.Span {
	return power.Span{Low: cell.GetHighDbm() - s.config.MaxStepDB, High: cell.GetLowDbm() + s.config.MaxStepDB}
}

// notePower takes a report's power as the one that the cell's next step is measured from.
func (s *Site) notePower(k int, r *sonv1.Report) {
	cell := s.cells()[k]
	if !givesPower(r) || r.GetSlot() < cell.GetReportedSlot() {
		return
	}
	dbm := s.snap(k, r.GetAppliedPowerDbm())
	cell.ReportedDbm = dbm
	cell.ReportedSlot = r.GetSlot()
	assigned := s.assigned()[k]
	// A report from before the last change of the assignment does not say what the cell has made of that.
	current := r.GetSlot() > cell.GetChangedSlot() || r.GetSlot() == cell.GetChangedSlot() && dbm == assigned
	if !current && spanOf(cell).Holds(dbm) {
		return
	}
	cell.LowDbm = dbm
	cell.HighDbm = dbm
	if s.reachOf(cell).Holds(assigned) {
		widen(cell, assigned) // The write may yet be made.
	}
}

// noteFollowing notes whether an ended slot showed a cell at its power, which fulfils an order.
func (s *Site) noteFollowing(k int, o *record.OpenSlot, r *sonv1.Report) {
	cell := s.cells()[k]
	if !isMissing(r) {
		cell.OffAir = r.GetOffAir()
	}
	current := o.GetSlot() >= cell.GetChangedSlot()
	// A cap's order is done once the cell is low enough, or it would raise one that is then turned down by hand.
	if current && s.mayOnlyFall(k) && givesPower(r) && r.GetAppliedPowerDbm() < s.assigned()[k] {
		cell.Order = nil
		s.revise()
	}
	switch {
	case !current:
	case !s.obeys(r, o.GetAssignedDbm()[k]) || r.GetOffAir():
		cell.BehindSlots++
	default:
		cell.BehindSlots = 0
		arrived := s.assigned()[k] == s.goal(k) || s.mayOnlyFall(k) && s.assigned()[k] < s.goal(k)
		if cell.GetOrder() != nil && arrived {
			cell.Order = nil
			s.revise()
		}
	}
}

func (s *Site) obeys(r *sonv1.Report, assignedDBm float64) bool {
	return givesPower(r) && s.config.readsAs(r.GetAppliedPowerDbm(), assignedDBm)
}

// besideLaggards returns the setting nearest to a target that keeps the neighbour rule with the powers of the
// cells that do not follow. The others move no further from those, and come back within reach once they are stuck.
func (s *Site) besideLaggards(target power.Setting) power.Setting {
	var following, lagging []int
	for k, cell := range s.cells() {
		switch {
		case cell.GetBehindSlots() == 0:
			following = append(following, k)
		case !cell.GetOffAir() && !cell.GetRestored():
			lagging = append(lagging, k)
		}
	}
	if lagging == nil {
		return target
	}
	grid, present := s.config.Grid, s.Setting()
	if !grid.Allows(target) && (s.offGrid() || !target.Equal(present)) {
		return s.besideLaggardsOffGrid(target, following, lagging)
	}
	wanted := slices.Clone(target)
	var bound, free []int
	for _, k := range following {
		for _, other := range lagging {
			laggard := s.cells()[other]
			if !grid.Linked(k, other) {
				continue
			}
			near, _ := grid.Inward(power.Around(laggard.GetReportedDbm(), grid.MaxGapDB(k, other)))
			if laggard.GetBehindSlots() < stuckSlots {
				near = near.With(present[k])
			}
			wanted[k] = near.Clamp(wanted[k])
		}
		low, high := s.allowed.Range(k)
		wanted[k] = power.Span{Low: low, High: high}.With(present[k]).With(target[k]).Clamp(wanted[k])
		if own := s.ownLimits(k).With(target[k]); own.Holds(wanted[k]) {
			free = append(free, k)
		} else {
			wanted[k] = target[k]
			bound = append(bound, k)
		}
	}
	return grid.Fit(wanted, slices.Concat(bound, free)...)
}

// ownLimits returns the powers that a cell's own limits, cap and pin leave it. These come before the neighbour rule.
func (s *Site) ownLimits(k int) power.Span {
	if dbm, pinned := s.guard().GetPinsDbm()[s.config.Cells[k]]; pinned {
		dbm = min(dbm, s.ceiling(k))
		return power.Span{Low: dbm, High: dbm}
	}
	own := s.config.limitsOf(k)
	own.High = min(own.High, s.ceiling(k))
	return own
}

// cellsWhere names the cells of which something is true.
func (s *Site) cellsWhere(is func(k int) bool) (names []string) {
	for k, name := range s.config.Cells {
		if is(k) {
			names = append(names, name)
		}
	}
	return names
}

// upgradeCells makes what the guards know of each cell from what the first release stored.
func (s *Site) upgradeCells() {
	g := s.guard()
	for k, dbm := range s.Setting() {
		cell := cellAt(dbm)
		if seen := s.state.GetSightings()[k]; seen.AppliedDbm != nil {
			cell = cellAt(seen.GetAppliedDbm())
			widen(cell, dbm)
		}
		if len(g.GetConfirmedDbm()) == len(s.Setting()) {
			widen(cell, g.GetConfirmedDbm()[k])
		} else {
			widen(cell, -maxPowerDBm)
			widen(cell, maxPowerDBm)
		}
		g.Cells = append(g.Cells, cell)
	}
	g.ConfirmedDbm = nil
}
