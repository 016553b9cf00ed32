package site

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/record"
	"sond/internal/site/summary"
)

// Renames gives the new name of each cell that has only been renamed from one site to another: it has the same
// neighbours and initial power, and the same place in the list unless it is the only one. Both have their defaults.
func Renames(from, to *sonv1.Site) map[string]string {
	gone, come := cellsNotIn(from, to), cellsNotIn(to, from)
	if len(gone) == 0 || len(gone) != len(come) {
		return nil
	}
	names := map[string]string{}
	for i, k := range gone {
		names[from.GetCells()[k].GetName()] = to.GetCells()[come[i]].GetName()
	}
	before := Renamed(from, names)
	for i, k := range gone {
		was, is := before.GetCells()[k], to.GetCells()[come[i]]
		moved := len(gone) > 1 && k != come[i]
		sameNeighbors := slices.Equal(neighborsOf(before, was.GetName()), neighborsOf(to, is.GetName()))
		if moved || !sameNeighbors || was.GetInitialPowerDbm() != is.GetInitialPowerDbm() {
			return nil
		}
	}
	return names
}

// checkRenames refuses a new cell that may or may not be a removed one under another name.
func checkRenames(from, to *sonv1.Site) error {
	staying := func(spec *sonv1.Site, cell string) []string {
		return slices.DeleteFunc(neighborsOf(spec, cell), func(name string) bool {
			return !hasCell(from, name) || !hasCell(to, name)
		})
	}
	for _, k := range cellsNotIn(to, from) {
		name := to.GetCells()[k].GetName()
		for _, gone := range cellsNotIn(from, to) {
			if old := from.GetCells()[gone].GetName(); slices.Equal(staying(from, old), staying(to, name)) {
				return field.Errorf(field.Index("cells", k)+".name",
					"cannot tell whether %q is %q renamed, or a new cell; to rename cells, apply that alone, with "+
						"their order, neighbours and initial powers as they are; to replace one, first apply its removal",
					name, old)
			}
		}
	}
	return nil
}

func hasCell(spec *sonv1.Site, name string) bool {
	return slices.ContainsFunc(spec.GetCells(), func(cell *sonv1.Cell) bool { return cell.GetName() == name })
}

// cellsNotIn lists the places of a site's cells that another lacks.
func cellsNotIn(spec, other *sonv1.Site) (places []int) {
	for k, cell := range spec.GetCells() {
		if !hasCell(other, cell.GetName()) {
			places = append(places, k)
		}
	}
	return places
}

// neighborsOf lists a cell's neighbours in order, whichever of a pair names the other.
func neighborsOf(spec *sonv1.Site, name string) (neighbors []string) {
	for _, cell := range spec.GetCells() {
		if cell.GetName() == name {
			neighbors = append(neighbors, cell.GetNeighbors()...)
		} else if slices.Contains(cell.GetNeighbors(), name) {
			neighbors = append(neighbors, cell.GetName())
		}
	}
	slices.Sort(neighbors)
	return slices.Compact(neighbors)
}

func newName(names map[string]string, name string) string {
	if other, ok := names[name]; ok {
		return other
	}
	return name
}

func renamedKeys(powers map[string]float64, names map[string]string) map[string]float64 {
	renamed := make(map[string]float64, len(powers))
	for name, dbm := range powers {
		renamed[newName(names, name)] = dbm
	}
	return renamed
}

// Renamed returns a site with new names for some cells.
func Renamed(spec *sonv1.Site, names map[string]string) *sonv1.Site {
	spec = proto.CloneOf(spec)
	for _, cell := range spec.GetCells() {
		cell.Name = newName(names, cell.GetName())
		for i, neighbor := range cell.GetNeighbors() {
			cell.Neighbors[i] = newName(names, neighbor)
		}
	}
	for _, value := range spec.GetPolicy().GetPrior() {
		value.PowersDbm = renamedKeys(value.GetPowersDbm(), names)
	}
	return spec
}

// rename gives cells new names, wherever the site goes by name. All else goes by their places, which stay.
func (s *Site) rename(names map[string]string) {
	if names == nil {
		return
	}
	s.guard().PinsDbm = renamedKeys(s.guard().GetPinsDbm(), names)
	for _, cell := range s.state.GetCellsOut() {
		cell.Name = newName(names, cell.GetName())
	}
	for _, o := range s.state.GetOpen() {
		renameReports(o, names)
	}
	s.renameOnShelf(names)
	whole, inService := s.whole, s.config
	s.whole = derive(Renamed(s.whole.Spec, names))
	s.config = s.whole.without(s.namesOut())
	summary.Rename(s.state.GetToday(), s.baseline(whole), s.baseline(s.whole))
	summary.Rename(s.state.GetToday(), s.baseline(inService), s.baseline(s.config))
	if inService.CellFloors != nil {
		s.rejudge() // The cells' own standings go by the order of their names.
	}
	s.state.Suspicions = nil // They name cells, and the next review finds them again.
}

func renameReports(o *record.OpenSlot, names map[string]string) {
	byCell := map[string]*sonv1.Report{}
	for _, r := range o.GetReports() {
		r = proto.CloneOf(r)
		r.Cell = newName(names, r.GetCell())
		byCell[r.GetCell()] = r
	}
	o.Reports = nil
	for _, cell := range slices.Sorted(maps.Keys(byCell)) {
		o.Reports = append(o.Reports, byCell[cell])
	}
}
