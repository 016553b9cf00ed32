package guard

import (
	"math"

	"sond/internal/power"
	"sond/internal/record"
)

const (
	// The slots just before now fade by recentFade a slot, and the longer sums by longFade, over about a week.
	recentFade = 0.7
	longFade   = 0.9985
	// Two counts are compared only if they are at most longestGap slots apart.
	longestGap = 3
	// A count that stands out by these numbers of deviations is probably, or surely, different.
	probably = 2
	surely   = 3
	// Until the slots say otherwise, their counts have firstDispersion times a Poisson one's variance.
	firstDispersion = 3
	// For the noise, that guess weighs as firstNoiseSlots, and no slot counts as over mostNoise times the mean.
	firstNoiseSlots = 4
	mostNoise       = 6
	// A phone that reports again and again also stays for several slots. These bound the two factors.
	mostRepeats = 10
	mostStay    = 6
	// A day and a week of 15 minutes.
	daySlots  = 96
	weekSlots = 672
)

// A Crowd follows the number of reports from slot to slot. That shows how few phones
// make them, which hours are quiet, and whether phones vanish with the power.
type Crowd struct{ State *record.Crowd }

// Since is the number of slots since the last that was observed, up to the longest that is bridged.
func (c Crowd) Since(slot int64) int64 { return min(longestGap, slot-c.State.GetLastSlot()) }

// Current reports whether the crowd has been followed up to about a slot. It is not while a cell is silent.
func (c Crowd) Current(slot int64) bool { return slot-c.State.GetLastSlot() <= longestGap }

// Observe takes in the reports of a slot that every cell counted. Busier is how many usually come
// at its hour, against that of the last such slot. The jump is nil unless the setting has just changed.
func (c Crowd) Observe(setting power.Setting, reports int64, busier float64, slot int64) *Jump {
	s := c.State
	count := float64(reports)
	c.moveTo(slot, busier)
	c.explainStep(setting, count)
	switch recent := s.GetRecent(); {
	case recent == nil:
		s.Recent = &record.Stretch{SettingDbm: setting}
	case !setting.Equal(recent.GetSettingDbm()):
		if math.Abs(c.stepTo(count)) > probably {
			s.Latest = nil // What the power did is no noise.
		}
		c.beginJump(setting)
	default:
		if math.Abs(c.stepTo(count)) > surely {
			c.endJump() // A power acts at once, so this is not its doing.
		}
		c.measureDispersion(count)
	}
	s.Slots++
	s.Last = count
	s.Reports = longFade*s.GetReports() + count
	s.ReportSquares = longFade*s.GetReportSquares() + count*count
	extend(s.GetRecent(), recentFade, count)
	jump := c.continueJump(count)
	c.measureNoise(count)
	return jump
}

// moveTo makes the earlier counts comparable with a slot's, or forgets them if they are too old.
func (c Crowd) moveTo(slot int64, busier float64) {
	s := c.State
	if slot-s.GetLastSlot() > longestGap {
		c.BreakOff()
	}
	s.LastSlot = slot
	if c.firstDay() {
		return // Nothing is usual yet, whatever a model makes of a few hours.
	}
	for _, stretch := range []*record.Stretch{s.GetRecent(), s.GetBefore(), s.GetAfter()} {
		if stretch != nil {
			stretch.Usual /= busier
		}
	}
	s.Last *= busier
}

func (c Crowd) firstDay() bool { return c.State.GetSlots() < daySlots }

// BreakOff keeps the next count from being compared with those before it.
func (c Crowd) BreakOff() {
	c.State.Recent = nil
	c.State.Before = nil
	c.State.After = nil
	c.State.Latest = nil
}

func extend(s *record.Stretch, fade, reports float64) {
	s.Reports = fade*s.GetReports() + reports
	s.Usual = fade*s.GetUsual() + 1
	s.Slots++
}

// perSlot is the reports of a stretch's slots, had they been as busy as the last.
func perSlot(s *record.Stretch) float64 { return s.GetReports() / s.GetUsual() }

// Excess is how many of a slot's reports are far beyond what the slots before it lead one to expect.
// They may all be one phone's.
func (c Crowd) Excess(reports int64, busier float64) int64 {
	recent := c.State.GetRecent()
	if recent == nil {
		return 0
	}
	expected := busier * perSlot(recent)
	if float64(reports) < expected+surely*math.Sqrt(c.dispersion()*expected) {
		return 0
	}
	return reports - int64(expected)
}

func (c Crowd) measureDispersion(count float64) {
	s := c.State
	expected := perSlot(s.GetRecent())
	s.Squares = longFade*s.GetSquares() + (count-expected)*(count-expected)
	s.Poisson = longFade*s.GetPoisson() + (count+expected)/2*(1+1/s.GetRecent().GetUsual())
}

// dispersion is the variance of a slot's reports, over a Poisson count's.
// It is about twice the reports that a phone makes in a slot.
func (c Crowd) dispersion() float64 {
	prior := max(1, c.busy())
	return max(1, (c.State.GetSquares()+firstDispersion*prior)/(c.State.GetPoisson()+prior))
}

// measureNoise compares the last count with the mean of the two around it, and remembers the newer two.
func (c Crowd) measureNoise(count float64) {
	s := c.State
	s.Latest = append(s.Latest, count)
	if len(s.GetLatest()) < 3 {
		return
	}
	first, middle := s.GetLatest()[0], s.GetLatest()[1]
	s.Latest = []float64{middle, count}
	poisson := first + 4*middle + count
	if poisson == 0 {
		return
	}
	bend := first - 2*middle + count
	noise := min(bend*bend/poisson, mostNoise*c.noise())
	s.Noise = longFade*s.GetNoise() + noise
	s.NoiseSlots = longFade*s.GetNoiseSlots() + 1
}

// noise is the dispersion without the part that comes of a building which fills or empties.
func (c Crowd) noise() float64 {
	sum := c.State.GetNoise() + firstDispersion*firstNoiseSlots
	return max(1, sum/(c.State.GetNoiseSlots()+firstNoiseSlots))
}

// reportsPerWitness is the number of reports that weigh as one independent one.
func (c Crowd) reportsPerWitness() float64 {
	if c.State.GetPoisson() == 0 {
		return 1
	}
	return min(c.dispersion(), mostRepeats) * min(c.dispersion(), mostStay)
}

// busy is the number of reports in the slot of the average report.
func (c Crowd) busy() float64 { return c.State.GetReportSquares() / max(1, c.State.GetReports()) }

// fullness weighs a slot down if it has under half the reports of a busy one.
// The last few people inside are no fair sample.
func (c Crowd) fullness(reports float64) float64 { return min(1, 2*reports/max(1, c.busy())) }
