package sim

import (
	"slices"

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

// ChangeSlots lists the slots at which the radio changes, up to the last of a run.
func (o *Oracle) ChangeSlots(last int64) (slots []int64) {
	for _, era := range o.Radio.Eras() {
		if era.FirstSlot > 1 && era.FirstSlot <= last {
			slots = append(slots, era.FirstSlot)
		}
	}
	return slices.Compact(slots)
}

// A Stretch is a span that lies within one era.
type Stretch struct {
	Span
	First int64 // slot
}

// Stretches cuts a trajectory's spans where an era begins.
func (o *Oracle) Stretches(t Trajectory) []Stretch {
	var all []Stretch
	first := int64(1)
	for _, span := range t.Spans {
		end := first + span.Slots
		for _, era := range o.Radio.Eras() {
			if cut := era.FirstSlot; first < cut && cut < end {
				all = append(all, Stretch{Span{span.Setting, cut - first}, first})
				first = cut
			}
		}
		all = append(all, Stretch{Span{span.Setting, end - first}, first})
		first = end
	}
	return all
}

// improve lets a trajectory correct an optimum that only a search had found.
func (o *Oracle) improve(t Trajectory) {
	for _, s := range o.Stretches(t) {
		era := o.Radio.EraAt(s.First)
		if o.PIF(s.Setting, s.First) > o.optima[era].PIF {
			o.optima[era] = era.Climb(o.Config.Grid, o.Config.Alpha, s.Setting)
		}
	}
}
