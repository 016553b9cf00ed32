package radio

import (
	"cmp"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"sond/internal/power"
)

// loadShares says how the members' time is spread over the macro cells' loads.
type loadShares struct {
	// loads rise, and below[i] is the share of the time spent under loads[:i].
	loads []float32
	below []float64
}

func newLoadShares(people *People) loadShares {
	slots := make([]int64, slotsAWeek)
	for i := range slots {
		slots[i] = int64(i + 1)
	}
	slices.SortStableFunc(slots, func(a, b int64) int {
		return cmp.Compare(people.MacroLoad.At(a), people.MacroLoad.At(b))
	})
	shares := loadShares{below: []float64{0}}
	var total float64
	for _, slot := range slots {
		total += people.Hours.At(slot)
		shares.loads = append(shares.loads, float32(people.MacroLoad.At(slot)))
		shares.below = append(shares.below, total)
	}
	floats.Scale(1/total, shares.below)
	return shares
}

// coveredTime is the share of the members' hours in which a phone is covered, on average over some rows of a bank.
func (l loadShares) coveredTime(r *receiver, rows []float32) float64 {
	width := len(r.sent) + 2
	heaviest := l.loads[len(l.loads)-1]
	var sum float64
	for row := range slices.Chunk(rows, width) {
		heard := r.receive(row)
		if r.judge(heard, heaviest).Covered {
			sum++
			continue
		}
		// More load never helps, so a phone is covered under all loads up to some limit.
		sum += l.below[sort.Search(len(l.loads), func(i int) bool { return !r.judge(heard, l.loads[i]).Covered })]
	}
	return sum / float64(len(rows)/width)
}

// memberCoverage is the percentage of all members' time in the building during which they are served and covered.
func (e *Era) memberCoverage(setting power.Setting) float64 {
	c := e.model.crowd
	r := e.receiver(setting)
	var atDesks float64
	for member, regularity := range c.regularity {
		atDesks += regularity * c.loads.coveredTime(r, c.desks.of(member))
	}
	atDesks /= floats.Sum(c.regularity)
	roaming := c.loads.coveredTime(r, e.model.inside.rows)
	return 100 * ((1-c.Roaming)*atDesks + c.Roaming*roaming)
}
