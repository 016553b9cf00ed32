package guard

import (
	"fmt"

	"sond/internal/record"
)

// A CellFloor is a floor for one cell's own reports. A setting is below the floor if the site or any such cell is.
type CellFloor struct {
	Name  string
	Share float64
}

// A CellCount is one cell's part of a Count.
type CellCount struct{ Covered, Reports int64 }

// A Shortfall is a coverage, with the floor that it is held against. Both are shares.
type Shortfall struct {
	Cell            string // empty for the whole site
	Coverage, Floor float64
}

func (s Shortfall) margin() float64 { return s.Coverage - s.Floor }

// Clause words a shortfall that was found somewhere, such as "at these powers".
func (s Shortfall) Clause(where string) string {
	whose := "the"
	if s.Cell != "" {
		where = "of " + s.Cell + " " + where
		whose = "its own"
	}
	return fmt.Sprintf("coverage %s is %.1f %%, below %s floor of %.6g %%", where, 100*s.Coverage, whose, 100*s.Floor)
}

// worst returns the site's coverage, or a cell's if that is further below its floor.
func (f Floor) worst(s *record.Standing) Shortfall {
	worst := Shortfall{Coverage: 1, Floor: f.Share}
	if s.GetReports() > 0 {
		worst.Coverage = share(s)
	}
	for i, cell := range s.GetCells() {
		if cell.GetReports() < leastReports {
			continue
		}
		own := Shortfall{f.Cells[i].Name, share(cell), f.Cells[i].Share}
		if own.margin() < worst.margin() {
			worst = own
		}
	}
	return worst
}

func (f Floor) addCells(s *record.Standing, c Count, fullness float64) {
	for i, count := range c.Cells {
		if i == len(s.GetCells()) {
			s.Cells = append(s.Cells, &record.CellStanding{})
		}
		// The busy phone may be this cell's.
		reports := float64(max(count.Covered, count.Reports-c.Excess))
		if reports == 0 {
			continue
		}
		cell := s.GetCells()[i]
		weight := min(reports, slotWeight*float64(c.Slots)) * fullness
		cell.Reports += weight
		cell.Covered += weight * float64(count.Covered) / reports
		cell.Slots = cell.GetSlots() + c.Slots
	}
}

// judgeCells starts the sums of each cell that meets its floor again, and reports whether any falls short.
// A cell that has no phones now keeps no setting from being good, but neither has it recovered.
func (f Floor) judgeCells(s *record.Standing, c Count) (anyShort bool) {
	for i, cell := range s.GetCells() {
		enough := cell.GetReports() >= leastReports
		switch {
		case isShort(cell, f.Cells[i].Share):
			anyShort = anyShort || c.Cells[i].Reports > 0 || enough && s.GetBelow()
			if s.GetBelow() {
				fade := min(1, recentWeight/cell.GetReports())
				cell.Reports *= fade
				cell.Covered *= fade
			}
		case enough:
			cell.Reset()
		}
	}
	return anyShort
}

func (f Floor) cellClearlyShort(s *record.Standing) bool {
	for i, cell := range s.GetCells() {
		if f.clearlyShort(cell, f.Cells[i].Share) {
			return true
		}
	}
	return false
}
