package site

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/record"
)

// capHolds is why a cell is lowered for its cap.
const capHolds = "a cap holds at once"

// lowerCap returns the lower of a cell's cap in the site file and its device's own, or +Inf.
func lowerCap(inFile float64, cell *record.CellGuard) float64 {
	return min(inFile, field.Or(cell.CapDbm, math.Inf(1)))
}

func (c *Config) capInFile(cell string) float64 { return c.Caps[slices.Index(c.Cells, cell)] }

func (s *Site) capOf(k int) float64 { return lowerCap(s.config.Caps[k], s.cells()[k]) }

// capOfOut is capOf for a cell that is out of service.
func (s *Site) capOfOut(out *record.CellOut) float64 {
	return lowerCap(s.whole.capInFile(out.GetName()), out.GetGuard())
}

// ceiling returns the highest level under a cell's cap, or the cap itself if there is no such level.
// A power off the levels that the cell has, or is to have, stands, if the cap allows it.
func (s *Site) ceiling(k int) float64 {
	capDBm := s.capOf(k)
	if capDBm >= maxPowerDBm {
		return math.Inf(1)
	}
	highest := s.config.levelUnder(capDBm)
	for _, dbm := range [...]float64{s.Setting()[k], s.assigned()[k]} {
		if dbm <= capDBm {
			highest = max(highest, dbm)
		}
	}
	return highest
}

func (c *Config) levelUnder(capDBm float64) float64 {
	levels, _ := c.Grid.Inward(power.Span{Low: -maxPowerDBm, High: capDBm})
	return min(levels.High, capDBm)
}

// narrow works out the settings that are left to the site. A cap comes before a pin, so it lowers one in its way.
func (s *Site) narrow() {
	s.limited = s.config.Limited
	for k := range s.config.Cells {
		if capDBm := s.capOf(k); capDBm < maxPowerDBm {
			low, _ := s.limited.Range(k)
			s.limited, _ = s.limited.Within(k, -maxPowerDBm, max(low, capDBm))
		}
	}
	s.allowed = s.withPins(s.guard().GetPinsDbm())
}

// withPins returns the settings that the limits, the caps and some pins leave.
func (s *Site) withPins(pins map[string]float64) *power.Grid {
	grid := s.limited
	for k, cell := range s.config.Cells {
		if dbm, pinned := pins[cell]; pinned {
			low, high := grid.Range(k)
			level, _ := grid.Snap(power.Span{Low: low, High: high}.Clamp(dbm))
			grid, _ = grid.Within(k, level, level)
		}
	}
	return grid
}

// strongest is the setting with every cell as high as the limits and the caps allow.
// It lowers no cell that is still above the levels.
func (s *Site) strongest() power.Setting {
	top := s.limited.Fit(slices.Repeat([]float64{maxPowerDBm}, len(s.config.Cells)))
	if s.offGrid() {
		for k, dbm := range s.confined(s.limited) {
			top[k] = max(top[k], dbm)
		}
	}
	return top
}

// capMovesNeighbors reports whether nothing but the neighbour rule with a capped cell calls some cell down.
func (s *Site) capMovesNeighbors() bool {
	if s.keeps(s.limited) || !s.keeps(s.config.Limited) {
		return false
	}
	target := s.confined(s.allowed)
	return s.cellsWhere(func(k int) bool { return target[k] < s.goal(k) }) != nil
}

// asOrdered returns the nearest setting that keeps the pins and the site file's limits. It leaves
// out what a cap asks of the neighbours, since neither of those orders approves that repair.
func (s *Site) asOrdered() power.Setting {
	wanted := slices.Clone(s.Setting())
	var moving, staying []int
	for k, cell := range s.config.Cells {
		switch dbm, pinned := s.guard().GetPinsDbm()[cell]; {
		case !pinned:
		case dbm == wanted[k]:
			staying = append(staying, k)
		default:
			wanted[k], _ = s.allowed.Range(k)
			moving = append(moving, k)
		}
	}
	if s.offGrid() {
		return s.config.Limited.Drag(s.Setting(), wanted, slices.Concat(moving, staying)...)
	}
	return s.config.Limited.Fit(wanted, slices.Concat(moving, staying)...)
}

// repairNeedsApproval reports whether a repair toward some setting can only be proposed.
func (s *Site) repairNeedsApproval(target power.Setting) bool { return s.held() || s.lowersPin(target) }

// lowersPin reports whether a setting would take a cell down from its pin, and further than its own cap asks.
func (s *Site) lowersPin(target power.Setting) bool {
	return s.cellsWhere(func(k int) bool {
		dbm, pinned := s.guard().GetPinsDbm()[s.config.Cells[k]]
		return pinned && target[k] < min(dbm, s.goal(k))
	}) != nil
}

// followCaps brings the neighbours of capped cells within reach of them. That is a repair, so it is only proposed
// on a site that is held, or against a pin. The capped cells themselves go down at once, whatever becomes of it.
func (s *Site) followCaps(now time.Time) {
	if s.guard().GetMove().GetRule() == sonv1.Rule_RULE_REPAIR {
		return
	}
	s.guard().Move = nil
	capped := s.cellsWhere(func(k int) bool { return s.Setting()[k] > s.ceiling(k) })
	s.intendUnlessRejected(now, &record.Move{
		Rule:      sonv1.Rule_RULE_REPAIR,
		TargetDbm: s.confined(s.allowed),
		Urgent:    true,
		Reason:    "the neighbour rule must hold with the cap of " + field.List(capped),
	})
}

// noteCap takes the cap that a cell's device gave, and reports whether that changes the powers left to it.
func (s *Site) noteCap(k int, r *sonv1.Report) (changed bool) {
	if !givesPower(r) && (r == nil || r.CapDbm == nil) {
		return false
	}
	before := s.ceiling(k)
	allowedInitial := s.config.Initial[k] <= s.capOf(k)
	takeCap(s.cells()[k], r)
	return s.ceiling(k) != before || allowedInitial != (s.config.Initial[k] <= s.capOf(k))
}

func takeCap(cell *record.CellGuard, r *sonv1.Report) {
	cell.CapDbm = nil
	if r.CapDbm != nil {
		cell.CapDbm = new(r.GetCapDbm())
	}
}

// aboveCap reports whether a cell is above its cap, and has had its chance to come down.
func (s *Site) aboveCap(k int) bool {
	return staysAbove(s.cells()[k], s.capOf(k)) || s.faultOf(k, sonv1.FaultKind_FAULT_KIND_ABOVE_CAP) != nil
}

func staysAbove(cell *record.CellGuard, capDBm float64) bool {
	return cell.GetBehindSlots() >= stuckSlots && cell.GetReportedSlot() > 0 && onAirAbove(cell, capDBm)
}

func onAirAbove(cell *record.CellGuard, capDBm float64) bool {
	return !cell.GetOffAir() && cell.GetReportedDbm() > capDBm+power.ReadBackDB
}

// warnOfCaps includes the cells that are out of service, as a cap binds them while they are on the air.
func (s *Site) warnOfCaps(w *warnings) {
	var above []string
	inService := s.describe(s.aboveCap, func(k int) string {
		return describeCap(s.cells()[k], s.state.GetSightings()[k], s.capOf(k))
	})
	if inService != "" {
		above = append(above, inService)
	}
	for _, out := range s.state.GetCellsOut() {
		if capDBm := s.capOfOut(out); staysAbove(out.GetGuard(), capDBm) {
			above = append(above,
				out.GetName()+" is out of service, and "+describeCap(out.GetGuard(), out.GetSighting(), capDBm))
		}
	}
	if above != nil {
		w.add(sonv1.WarningKind_WARNING_KIND_ABOVE_CAP,
			"A cap is exceeded: %s. Lower the power by hand, or take the cell off the air.", strings.Join(above, "; "))
	}
}

func describeCap(cell *record.CellGuard, seen *record.Sighting, capDBm float64) string {
	return fmt.Sprintf("was last at %g dBm, above its %g%s", cell.GetReportedDbm(), capDBm, whyUnwritten(seen))
}
