package cellwise

import (
	"math"

	"sond/internal/power"
)

// Only the best setting's gain has an interval. Any other was measured for some hours, which show its PIF to about
// otherMargin, or to otherShare of its distance from the best.
const otherMargin, otherShare = 3, 0.3

// A Comparison sets a setting against the initial powers, in average hours.
type Comparison struct {
	// Gain is in PIF, and Margin is half the width of its 90 % interval.
	Gain, Margin float64
	// Coverage and Leakage are the setting's less those of the initial powers, in points. They make up the gain,
	// unless Unsplit is set, as when the initial powers have not been measured since a lasting change.
	Coverage, Leakage float64
	Unsplit           bool
	// Vanished is the share of the people inside whom no report counts at the setting.
	Vanished float64
}

// Compare goes by the last fit, and does no work. It knows only the settings measured since the last lasting change.
func (l *Learner) Compare(setting power.Setting) (c Comparison, ok bool) {
	belief, record := l.state.Belief, l.state.fullest(setting)
	if record == nil {
		return c, false
	}
	c.Vanished = record.Vanished
	if setting.Equal(l.site.Initial) {
		return c, true
	}
	if !belief.Known {
		return c, false
	}
	c.Gain = belief.Gain
	c.Margin = (belief.GainHigh - belief.GainLow) / 2
	if !setting.Equal(belief.Best) {
		distance := record.PIF - belief.PIF
		c.Gain += distance
		c.Margin = math.Hypot(c.Margin, max(otherMargin, otherShare*math.Abs(distance)))
	}
	l.split(&c, record)
	return c, true
}

// split shares a gain between coverage and leakage. The counts give the leakage, and the coverage is what is left,
// since the counts alone do not show the phones that vanish.
func (l *Learner) split(c *Comparison, record *Record) {
	alpha, initial := l.site.Alpha, l.state.fullest(l.site.Initial)
	if initial == nil || alpha == 0 {
		c.Unsplit = true
		return
	}
	perHour := l.state.OutsidersPerHour
	c.Leakage = 100 * (record.leaked(perHour).share() - initial.leaked(perHour).share())
	c.Coverage = (c.Gain + (1-alpha)*c.Leakage) / alpha
}
