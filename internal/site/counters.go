package site

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/power"
)

const (
	// Counts are suspected only after leastSlots, and a cell only if its two groups of slots are
	// contrastDB apart, or half its range if that is less, and hold leastPhones reports each.
	leastSlots  = 16
	contrastDB  = 6
	leastPhones = 1000
	// sameWithin is the standard errors within which two shares are taken to be the same.
	sameWithin = 3
)

// A pool sums the slots in which one cell's power was low, or high.
type pool struct {
	cell, site       pif.Counts
	outsiders, slots float64
	// dbmSlots sums each cell's power over the slots.
	dbmSlots []float64
}

// A measured is a setting's slots since the last lasting change.
type measured struct {
	policy.Era
	setting power.Setting
	total   pif.Counts
}

// checkCounters looks in what was measured for signs that the equipment does not do what it says. It leaves out
// the slots before a lasting change, as a higher power may have just made up for that. O(tallies × cells²).
func (s *Site) checkCounters() {
	s.state.Suspicions = nil
	var tallies []measured
	whole := pif.Sample{Cells: make([]pif.Counts, len(s.config.Cells))}
	slots := int64(0)
	for _, t := range s.evidence.Tallies() {
		if era := s.evidence.InThisEra(t); era.Slots > 0 {
			tallies = append(tallies, measured{era, t.Setting, era.Sum.Total()})
			whole.Add(era.Sum)
			slots += era.Slots
		}
	}
	if len(tallies) < 2 || slots < leastSlots {
		return
	}
	var zero, deaf []string
	// The phones that a cell serves may well all be covered.
	if whole.Total().Uncovered == 0 && !s.state.GetServedOnly() {
		zero = append(zero, "uncovered")
	}
	if whole.Total().Attempts == 0 {
		zero = append(zero, "registration_attempts")
	}
	for k, cell := range s.config.Cells {
		if whole.Cells[k].Covered == 0 {
			zero = append(zero, "covered at "+cell)
		} else if s.unresponsive(k, tallies) {
			deaf = append(deaf, cell)
		}
	}
	var w warnings
	if deaf != nil {
		w.add(sonv1.WarningKind_WARNING_KIND_COUNTS_UNRESPONSIVE,
			"The counts do not respond to the power of %s. Its writes may have no effect on the air: "+
				"check the driver's parameter, and which cell the source counts.", field.List(deaf))
	}
	if zero != nil {
		w.add(sonv1.WarningKind_WARNING_KIND_COUNT_ALWAYS_ZERO,
			"These counts have been zero at every power so far: %s. Check that the source counts them.",
			field.List(zero))
	}
	s.state.Suspicions = w
}

// unresponsive reports whether a cell's coverage, its attempts and its share of the phones are all the
// same at its low and its high powers, where those of a working cell would have differed.
func (s *Site) unresponsive(k int, tallies []measured) bool {
	low, high := s.split(k, tallies)
	if high.slots == 0 {
		return false
	}
	least, most := s.limited.Range(k)
	enoughDB := max(probeDB, min(contrastDB, (most-least)/2))
	apartDB := riseDB(low, high, []int{k})
	sameShare := same(phones(low.cell), phones(low.site), phones(high.cell), phones(high.site))
	if apartDB < enoughDB || !sameShare || !sameRates(low.cell, high.cell, low.outsiders, high.outsiders) {
		return false
	}
	// A cell that rises above its neighbours takes phones from them, which shows once it has enough of its own.
	aboveNeighbors := apartDB-riseDB(low, high, s.rivals(k)) >= enoughDB/2
	if aboveNeighbors && min(phones(low.cell), phones(high.cell)) >= leastPhones {
		return true
	}
	// Cells that rise together keep their phones and their interference, so only the whole site's counts can tell.
	together := riseDB(low, high, s.otherCells(k)) >= enoughDB/2
	return together && min(phones(low.site), phones(high.site)) >= leastPhones &&
		sameRates(low.site, high.site, low.outsiders, high.outsiders)
}

// split pools the slots in the lower and the upper half of the powers that a cell has had.
func (s *Site) split(k int, tallies []measured) (low, high *pool) {
	powers := make([]float64, len(tallies))
	for i, t := range tallies {
		powers[i] = t.setting[k]
	}
	low = &pool{dbmSlots: make([]float64, len(s.config.Cells))}
	high = &pool{dbmSlots: make([]float64, len(s.config.Cells))}
	middle := (slices.Min(powers) + slices.Max(powers)) / 2
	for i, t := range tallies {
		p := low
		if powers[i] > middle {
			p = high
		}
		p.cell = p.cell.Plus(t.Sum.AtMost(k))
		p.site = p.site.Plus(t.total)
		p.outsiders += t.Sum.Outsiders
		p.slots += float64(t.Slots)
		floats.AddScaled(p.dbmSlots, float64(t.Slots), t.setting)
	}
	return low, high
}

func (s *Site) otherCells(k int) (cells []int) {
	for other := range s.config.Cells {
		if other != k {
			cells = append(cells, other)
		}
	}
	return cells
}

// rivals are a cell's neighbours, or all the other cells if it names none.
func (s *Site) rivals(k int) []int {
	neighbors := slices.DeleteFunc(s.otherCells(k), func(other int) bool { return !s.config.Grid.Linked(k, other) })
	if len(neighbors) == 0 {
		return s.otherCells(k)
	}
	return neighbors
}

// riseDB is how much higher some cells' mean power was in one pool than in the other. For no cells it is zero.
func riseDB(low, high *pool, cells []int) (db float64) {
	for _, k := range cells {
		db += high.dbmSlots[k]/high.slots - low.dbmSlots[k]/low.slots
	}
	return db / float64(max(1, len(cells)))
}

func phones(c pif.Counts) float64 { return float64(c.Covered + c.Uncovered) }

// sameRates reports whether two counts show the same coverage and the same leakage.
func sameRates(a, b pif.Counts, aOutsiders, bOutsiders float64) bool {
	return same(float64(a.Uncovered), phones(a), float64(b.Uncovered), phones(b)) &&
		same(float64(a.Attempts), aOutsiders, float64(b.Attempts), bOutsiders)
}

// same is the test of two proportions, a of m and b of n. A count beyond its whole is taken as Poisson.
func same(a, m, b, n float64) bool {
	p := (a + b) / (m + n)
	variance := p * (1 - p)
	if p > 1 {
		variance = p
	}
	return math.Abs(a/m-b/n) <= sameWithin*math.Sqrt(variance*(1/m+1/n))
}
