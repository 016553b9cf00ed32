package inventory

import (
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// The levels of a cell that has no limits. They reach further down than up, as sond is there to spare
// the passers-by, and nothing says that a radio can go much above its present power.
const (
	belowTodayDB = 8
	aboveTodayDB = 4
)

// What the defaults file gives every site.
const (
	usualStepDB = 2
	usualGapDB  = 6
)

// rounded drops the crumbs of binary arithmetic.
func rounded(db float64) float64 { return math.Round(db*1e6)/1e6 + 0 }

// start returns today's power, as far as the cell's limits allow it.
func (c *cell) start() float64 {
	highest := min(field.Or(c.maxDBm, maxPowerDBm), field.Or(c.capDBm, maxPowerDBm))
	return max(field.Or(c.minDBm, -maxPowerDBm), min(c.powerDBm, highest))
}

// limits returns the cell's own, or else some around its start. Those take in a power that is above the cell's cap:
// a site leaves that at once, but a revert can go back there once the cap is lifted.
func (c *cell) limits() (low, high float64) {
	low = field.Or(c.minDBm, max(-maxPowerDBm, rounded(c.start()-belowTodayDB)))
	high = field.Or(c.maxDBm, min(maxPowerDBm, max(c.powerDBm, rounded(c.start()+aboveTodayDB))))
	return low, high
}

// A ladder is the levels that lie whole steps from an offset.
type ladder struct{ stepDB, offsetDB float64 }

// ladders are in the order of preference. Many radios take only whole dB.
var ladders = []ladder{{usualStepDB, 0}, {usualStepDB, 1}, {1, 0}, {0.5, 0}, {0.1, 0}}

func (l ladder) level(dbm float64, round func(float64) float64) float64 {
	return rounded(l.offsetDB + l.stepDB*round(rounded((dbm-l.offsetDB)/l.stepDB)))
}

// nearest returns the level nearest to a cell's start, of those that its limits and cap allow.
func (l ladder) nearest(c *cell) (dbm float64, ok bool) {
	low, high := c.limits()
	low = l.level(low, math.Ceil)
	high = l.level(min(high, field.Or(c.capDBm, high)), math.Floor)
	return max(low, min(l.level(c.start(), math.Round), high)), low <= high
}

// distance sums how far the cells must move to be on the ladder. It is infinite if one has no level there.
func (l ladder) distance(cells []*cell) (db float64) {
	for _, c := range cells {
		level, ok := l.nearest(c)
		if !ok {
			return math.Inf(1)
		}
		db += math.Abs(level - c.start())
	}
	return db
}

// bestLadder returns the coarsest that leaves each cell a level, and of those the nearest to today's powers.
func bestLadder(cells []*cell) ladder {
	best := ladders[0]
	for _, l := range ladders[1:] {
		fails := math.IsInf(best.distance(cells), 1)
		if fails || l.stepDB == best.stepDB && l.distance(cells) < best.distance(cells) {
			best = l
		}
	}
	return best
}

// widestGap is that between two neighbours, at the levels nearest to their starts.
func (l ladder) widestGap(cells []*cell) (db float64) {
	for _, c := range cells {
		own, _ := l.nearest(c)
		for _, other := range cells {
			if slices.Contains(c.neighbors, other.name) {
				theirs, _ := l.nearest(other)
				db = max(db, rounded(math.Abs(own-theirs)))
			}
		}
	}
	return db
}

// spec returns what a site's file says, which is only what differs from site to site.
func (s *site) spec() *sonv1.Site {
	l := bestLadder(s.cells)
	lowest, highest := math.Inf(1), math.Inf(-1)
	spec := &sonv1.Site{Name: s.name}
	for _, c := range s.cells {
		low, high := c.limits()
		lowest = min(lowest, l.level(low, math.Ceil))
		highest = max(highest, l.level(high, math.Floor))
		spec.Cells = append(spec.Cells, &sonv1.Cell{
			Name:            c.name,
			Neighbors:       c.neighbors,
			InitialPowerDbm: &c.powerDBm,
			MinDbm:          &low,
			MaxDbm:          &high,
			CapDbm:          c.capDBm,
		})
	}
	spec.Power = &sonv1.PowerConfig{MinDbm: &lowest, MaxDbm: &highest}
	if l.stepDB != usualStepDB {
		spec.Power.StepDb = &l.stepDB
	}
	// Somebody chose that gap. A narrower rule would move the cells on the first day, with nothing measured.
	if gap := l.widestGap(s.cells); gap > usualGapDB {
		spec.Power.MaxNeighborGapDb = &gap
	}
	if s.outsiders.line > 0 {
		spec.Pif = &sonv1.PifConfig{OutsidersPerHour: &s.outsiders.value}
	}
	if s.timeZone.line > 0 {
		spec.Guard = &sonv1.GuardConfig{TimeZone: s.timeZone.value}
	}
	for key, stated := range s.labels {
		if spec.Labels == nil {
			spec.Labels = map[string]string{}
		}
		spec.Labels[key] = stated.value
	}
	return spec
}
