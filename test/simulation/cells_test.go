package simulation

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
)

// comeOrGo takes a cell out of service or back, or takes the last of the row out of the site or back.
func (w *world) comeOrGo(c *cell) {
	switch out := slices.IndexFunc(w.cells, w.isOut); {
	case w.controller == nil:
	case out >= 0 && !w.chance(3):
		w.bringBack(w.cells[out])
	case len(w.cells) < len(w.everyCell):
		w.addCell()
	case len(w.cells) > 2 && w.chance(2):
		w.removeCell()
	default:
		w.takeOut(c)
	}
}

func (w *world) isOut(c *cell) bool { return w.orders.out[c.index] }

func (w *world) inService() []*cell { return slices.DeleteFunc(slices.Clone(w.cells), w.isOut) }

func (w *world) takeOut(c *cell) {
	w.tell("take out "+c.Name, func(s *site.Site, cmd site.Command) error { return s.TakeOut(cmd, c.Name) })
	w.orders.out[c.index] = true
}

func (w *world) bringBack(c *cell) {
	if !w.isOut(c) {
		return
	}
	w.orders.out[c.index] = false
	w.orders.reverted = time.Time{} // which was no order for this cell
	outOfReach := func(other *cell) bool { return w.tooFar(w.assigned(c), w.assigned(other)) }
	if slices.ContainsFunc(w.neighbours(c), outOfReach) {
		w.license(&w.orders.urgent, w.cells...)
	}
	w.tell("bring back "+c.Name, func(s *site.Site, cmd site.Command) error { return s.BringBack(cmd, c.Name) })
}

// addCell gives the site a cell at the power that it has.
func (w *world) addCell() {
	c := w.everyCell[len(w.cells)]
	w.note("%s is added, at %g", c.Name, c.DBm())
	c.reportedDBm = c.DBm()
	// An order or a repair that is under way may move it along with its neighbour.
	w.orders.ordered[c.index] = w.orders.ordered[c.index-1]
	w.orders.urgent[c.index] = w.orders.urgent[c.index-1]
	w.edit(func(spec *sonv1.Site) {
		neighbors := []string{w.cells[c.index-1].Name}
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: c.Name, Neighbors: neighbors, InitialPowerDbm: new(c.DBm())})
	})
	w.followSiteFile()
}

func (w *world) removeCell() {
	c := w.cells[len(w.cells)-1]
	w.note("%s is removed", c.Name)
	w.edit(func(spec *sonv1.Site) { spec.Cells = spec.GetCells()[:c.index] })
	w.orders.out[c.index] = w.isOut(c) && len(w.orders.spec.GetCells()) > c.index
	w.followSiteFile()
}

// followSiteFile gives an agent a new file, if the site's cells have changed.
func (w *world) followSiteFile() {
	before := len(w.cells)
	w.cells = w.everyCell[:len(w.orders.spec.GetCells())]
	if last := w.everyCell[len(w.everyCell)-1]; len(w.cells) != before {
		w.spans.end(last.Name)
		w.look()
		last.gateway.stop()
		last.gateway.start()
	}
}
