package sim

import (
	"fmt"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/sim/radio"
	"sond/internal/site"
)

// A Course is what one run did.
type Course struct {
	Spans []Span
	// Believed is the setting that it ended up believing best.
	Believed power.Setting
	// Gain is what it took that to be worth over the initial powers, if it said.
	Gain *sonv1.Interval
	// Alarms counts the lasting changes that it noticed.
	Alarms int64
	// Spent is the time in the site's code.
	Spent time.Duration
}

// A Span is a run of slots at one setting.
type Span struct {
	Setting power.Setting
	Slots   int64
}

// Add appends one slot.
func (c *Course) Add(s power.Setting) {
	if n := len(c.Spans); n > 0 && c.Spans[n-1].Setting.Equal(s) {
		c.Spans[n-1].Slots++
	} else {
		c.Spans = append(c.Spans, Span{s, 1})
	}
}

// Conclude takes what the site believes at the end from its status.
func (c *Course) Conclude(config *site.Config, status *sonv1.SiteStatus) error {
	best := status.GetBest()
	if best == nil {
		return fmt.Errorf("no slot was learned from. %s", status.GetSummary())
	}
	c.Believed, c.Gain, c.Alarms = config.Setting(best.GetPowersDbm()), best.GetGain(), status.GetTotals().GetLastingChanges()
	return nil
}

// A Yardstick holds the optimum of each era of a case.
type Yardstick struct {
	*Case
	optima map[*radio.Era]radio.Optimum
}

// NewYardstick finds the optima of the eras that begin within a number of slots.
func NewYardstick(c *Case, slots int64) *Yardstick {
	y := &Yardstick{Case: c, optima: map[*radio.Era]radio.Optimum{}}
	for _, era := range c.Radio.Eras() {
		if era.FirstSlot <= slots {
			y.optima[era] = era.Best(c.Config.Grid, c.Config.Alpha)
		}
	}
	return y
}

// OptimumAt returns the best setting for a slot.
func (y *Yardstick) OptimumAt(slot int64) radio.Optimum { return y.optima[y.Radio.EraAt(slot)] }

// PIF returns the expected PIF of a setting in a slot.
func (y *Yardstick) PIF(s power.Setting, slot int64) float64 {
	return y.Radio.EraAt(slot).Expected(s).PIF(y.Config.Alpha)
}

// walk calls visit for each stretch of a course with one setting and one era.
func (y *Yardstick) walk(c Course, visit func(s power.Setting, first, slots int64)) {
	first, eras := int64(1), y.Radio.Eras()[1:]
	for _, span := range c.Spans {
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

// raise lets a course correct an optimum that only a search had found.
func (y *Yardstick) raise(c Course) {
	y.walk(c, func(s power.Setting, first, _ int64) {
		if era := y.Radio.EraAt(first); y.PIF(s, first) > y.optima[era].PIF {
			y.optima[era] = era.Climb(y.Config.Grid, y.Config.Alpha, s)
		}
	})
}
