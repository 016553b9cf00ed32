package sim

import (
	"sond/internal/power"
	"sond/internal/sim/radio"
)

// An Oracle holds the optimum of each era of a case.
type Oracle struct {
	*Case
	optima map[*radio.Era]radio.Optimum
}

// NewOracle finds the optima of the eras that begin within a number of slots.
func NewOracle(c *Case, slots int64) *Oracle {
	o := &Oracle{Case: c, optima: map[*radio.Era]radio.Optimum{}}
	for _, era := range c.Radio.Eras() {
		if era.FirstSlot <= slots {
			o.optima[era] = era.Best(c.Config.Grid, c.Config.Alpha)
		}
	}
	return o
}

// OptimumAt returns the best setting for a slot.
func (o *Oracle) OptimumAt(slot int64) radio.Optimum { return o.optima[o.Radio.EraAt(slot)] }

// PIF returns the expected PIF of a setting in a slot.
func (o *Oracle) PIF(s power.Setting, slot int64) float64 {
	return o.Radio.EraAt(slot).Expected(s).PIF(o.Config.Alpha)
}

// walk calls visit for each stretch of a trajectory with one setting and one era.
func (o *Oracle) walk(t Trajectory, visit func(s power.Setting, first, slots int64)) {
	first, eras := int64(1), o.Radio.Eras()[1:]
	for _, span := range t.Spans {
		end := first + span.Slots
		for ; len(eras) > 0 && eras[0].FirstSlot < end; eras = eras[1:] {
			if cut := eras[0].FirstSlot; cut > first {
				visit(span.Setting, first, cut-first)
				first = cut
			}
		}
		visit(span.Setting, first, end-first)
		first = end
	}
}

// raise lets a trajectory correct an optimum that only a search had found.
func (o *Oracle) raise(t Trajectory) {
	o.walk(t, func(s power.Setting, first, _ int64) {
		if era := o.Radio.EraAt(first); o.PIF(s, first) > o.optima[era].PIF {
			o.optima[era] = era.Climb(o.Config.Grid, o.Config.Alpha, s)
		}
	})
}
