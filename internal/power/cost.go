package power

import "math"

// A Cost prices a switch, in PIF. Each cell that changes pays PerCell + PerDB × |Δp|,
// at most MaxPerCell if that is above zero.
type Cost struct {
	PerDB      float64
	PerCell    float64
	MaxPerCell float64
}

// Between returns the cost of a switch from one setting to another.
func (c Cost) Between(from, to Setting) (total float64) {
	for k := range from {
		if from[k] == to[k] {
			continue
		}
		cost := c.PerCell + c.PerDB*math.Abs(from[k]-to[k])
		if c.MaxPerCell > 0 {
			cost = min(cost, c.MaxPerCell)
		}
		total += cost
	}
	return total
}
