package simulation

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/testkit"
)

// orders are what the operator has told the site. The checks go by these, and not by the rules that
// the controller sends, so that they find a controller's faults as well as an agent's.
type orders struct {
	spec     *sonv1.Site // never changed in place
	paused   bool
	reverted time.Time // zero unless a revert stands
	restored time.Time
	out      [maxCells]bool // of service
	// A cell may be written to on a held site while it has an order, and outside the windows while it has urgency.
	ordered, urgent licences
}

// licences say for each cell when it was last given leave to move. They are zero once it has arrived.
type licences [maxCells]time.Time

// A moment is when some orders came into force.
type moment struct {
	at     time.Time
	orders orders
}

func (o orders) held() bool { return o.paused || o.spec.GetGuard().GetAdvisory() }

var noCap = math.Inf(1)

func (w *world) license(l *licences, cells ...*cell) {
	for _, c := range cells {
		l[c.index] = time.Now()
	}
}

// followTrail gives urgency to the cells that a guard moves, and leave to those that a cap does.
func (w *world) followTrail(entries []*sonv1.AuditEntry) {
	urgentRules := []sonv1.Rule{sonv1.Rule_RULE_FLOOR, sonv1.Rule_RULE_LIMITS, sonv1.Rule_RULE_REVERT}
	for _, e := range entries {
		forCap := e.GetRule() == sonv1.Rule_RULE_REPAIR && strings.Contains(e.GetReason(), "with the cap of")
		urgent := forCap || slices.Contains(urgentRules, e.GetRule())
		if e.GetAction() != sonv1.AuditAction_AUDIT_ACTION_SWITCHED || !urgent {
			continue
		}
		for _, d := range e.GetDifferences() {
			c := w.cells[slices.IndexFunc(w.cells, func(c *cell) bool { return c.Name == d.GetKey() })]
			w.license(&w.orders.urgent, c)
			// The agent takes a cell just under its cap, and the controller then takes it to a level.
			from, err := strconv.ParseFloat(d.GetFrom(), 64)
			testkit.Must(w.t, err)
			if from > field.Or(w.status.GetCells()[c.index].CapDbm, noCap) {
				w.license(&w.orders.ordered, c)
			}
		}
	}
}

// followCells gives urgency to cells whose reports break the neighbour rule,
// and ends the licences of those that have arrived.
func (w *world) followCells() {
	for _, c := range w.cells {
		c.reportedDBm = field.Or(w.status.GetCells()[c.index].AppliedPowerDbm, c.reportedDBm)
	}
	for _, c := range w.cells {
		breaksRule := func(other *cell) bool {
			asStarted := c.reportedDBm == w.initial(c) && other.reportedDBm == w.initial(other)
			return w.tooFar(c.reportedDBm, other.reportedDBm) && !asStarted
		}
		if slices.ContainsFunc(w.neighbours(c), breaksRule) && time.Since(w.orders.urgent[c.index]) > slotLength {
			w.license(&w.orders.urgent, w.cells...) // a repair may move the next cells along
		}
		moving := w.status.GetMove() != nil
		there := w.allLinked() && c.isSound() && c.DBm() == w.assigned(c) && !moving
		arrived := w.spans.since(c.Name, "arrived", there, c.DBm())
		for _, l := range []*licences{&w.orders.ordered, &w.orders.urgent} {
			if there && time.Since(later(arrived, l[c.index])) > 3*slotLength {
				l[c.index] = time.Time{}
			}
		}
	}
}

func (w *world) initial(c *cell) float64 {
	return w.orders.spec.GetCells()[c.index].GetInitialPowerDbm()
}

// neighbours gives a cell that is out of service none, and makes it nobody's.
func (w *world) neighbours(c *cell) (cells []*cell) {
	for _, other := range w.inService() {
		if !w.isOut(c) && (other.index == c.index-1 || other.index == c.index+1) {
			cells = append(cells, other)
		}
	}
	return cells
}

func (w *world) gapDB() float64 { return w.layout.spec.GetPower().GetMaxNeighborGapDb() }

func (w *world) tooFar(a, b float64) bool { return math.Abs(a-b) > w.gapDB() }

func (w *world) allLinked() bool {
	return !slices.ContainsFunc(w.agents, func(g *gateway) bool { return !g.isLinked() })
}

// ordersAround returns the orders that were in force at about a time. A write that
// is on its way takes a moment to call off, and the world sees a guard's move a tick late.
func (w *world) ordersAround(t time.Time) (found []orders) {
	for i, m := range w.past {
		over := i+1 < len(w.past) && w.past[i+1].at.Before(t.Add(-time.Second))
		if !over && !m.at.After(t.Add(tick)) {
			found = append(found, m.orders)
		}
	}
	return found
}

// spans remember since when conditions have held, by their subject and name.
type spans map[[2]string]span

type span struct {
	since time.Time
	value float64
}

// since returns since when a condition has held with one value, which is now if it does not.
func (s spans) since(subject, condition string, holds bool, value float64) time.Time {
	key := [2]string{subject, condition}
	if old, ok := s[key]; !ok || old.value != value {
		s[key] = span{time.Now(), value}
	}
	if !holds {
		delete(s, key)
		return time.Now()
	}
	return s[key].since
}

// end starts all of a subject's spans again.
func (s spans) end(subject string) {
	for key := range s {
		if key[0] == subject {
			delete(s, key)
		}
	}
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
