package site

import (
	"math"
	"slices"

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
	cell, site      pif.Counts
	outsiders       float64
	slots, dbmSlots float64
}

// A measured is a setting's slots since the last lasting change.
type measured struct {
	policy.Era
	setting power.Setting
	total   pif.Counts
}

// checkCounters looks in what was measured for signs that the equipment does not do what it says. It leaves out
// the slots before a lasting change, as a higher power may have just made up for that. O(tallies × cells).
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
// same at its low and its high powers.
func (s *Site) unresponsive(k int, tallies []measured) bool {
	powers := make([]float64, len(tallies))
	for i, t := range tallies {
		powers[i] = t.setting[k]
	}
	var low, high pool
	middle := (slices.Min(powers) + slices.Max(powers)) / 2
	for i, t := range tallies {
		p := &low
		if powers[i] > middle {
			p = &high
		}
		p.cell = p.cell.Plus(t.Sum.AtMost(k))
		p.site = p.site.Plus(t.total)
		p.outsiders += t.Sum.Outsiders
		p.slots += float64(t.Slots)
		p.dbmSlots += float64(t.Slots) * powers[i]
	}
	phones := func(c pif.Counts) float64 { return float64(c.Covered + c.Uncovered) }
	least, most := s.limited.Range(k)
	apartDB := high.dbmSlots/high.slots - low.dbmSlots/low.slots
	enoughDB := max(probeDB, min(contrastDB, (most-least)/2))
	if min(phones(low.site), phones(high.site)) < leastPhones || apartDB < enoughDB {
		return false
	}
	return same(float64(low.cell.Uncovered), phones(low.cell), float64(high.cell.Uncovered), phones(high.cell)) &&
		same(float64(low.cell.Attempts), low.outsiders, float64(high.cell.Attempts), high.outsiders) &&
		same(phones(low.cell), phones(low.site), phones(high.cell), phones(high.site))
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
