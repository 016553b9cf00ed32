package guard

import (
	"math"

	"sond/internal/power"
	"sond/internal/record"
)

const (
	// jumpSlots is the number of slots after a change of setting that are compared with those before it.
	jumpSlots = 4
	// drift is how much the crowd may change, as a share and in each slot, beyond its usual noise.
	drift = 0.03
	// mostUnrest is the unrest beyond which people who come or go would hide what a step does.
	mostUnrest = 0.05
	// tellingWitnesses is the number of independent reports in a slot from which the loss of half shows at once.
	tellingWitnesses = 100
)

// A Jump is what a change of setting has done to the number of reports, so far.
type Jump struct {
	From, To power.Setting
	// Ratio is the reports after it to those before, for hours as busy. It is surely no more than AtMost.
	Ratio, AtMost float64
	// Quiet is set if few people were inside before it.
	Quiet bool
	// Done is set at the last slot that is compared.
	Done bool
}

func (c Crowd) beginJump(setting power.Setting) {
	c.endJump()
	s := c.State
	s.Before = s.GetRecent()
	s.Before.Unrest = c.unrest()
	s.After = &record.Stretch{SettingDbm: setting}
	s.Recent = &record.Stretch{SettingDbm: setting}
}

// continueJump adds a slot to the jump that is being measured, if there is one.
func (c Crowd) continueJump(count float64) *Jump {
	if c.State.GetAfter() == nil {
		return nil
	}
	extend(c.State.GetAfter(), 1, count)
	jump := c.jump()
	if jump.Done {
		c.endJump()
	}
	return jump
}

func (c Crowd) jump() *Jump {
	before, after := c.State.GetBefore(), c.State.GetAfter()
	logRatio, variance := c.compare(before, after)
	deviation := math.Sqrt(variance)
	done := after.GetSlots() == jumpSlots
	margin := surely * deviation
	if done && logRatio < -margin {
		// Phones have surely gone, and no later slot will tell better how many.
		margin = probably * deviation
	}
	return &Jump{
		From:   before.GetSettingDbm(),
		To:     after.GetSettingDbm(),
		Ratio:  math.Exp(logRatio),
		AtMost: math.Exp(logRatio + margin),
		Quiet:  c.fullness(perSlot(before)) < quietFullness,
		Done:   done,
	}
}

func (c Crowd) endJump() {
	s := c.State
	if s.GetAfter() == nil {
		return
	}
	c.addResponse(s.GetBefore(), s.GetAfter())
	s.Before = nil
	s.After = nil
}

// compare returns ln of the ratio of two stretches' reports, and its variance.
// One witness is added to each, as either may have none.
func (c Crowd) compare(before, after *record.Stretch) (logRatio, variance float64) {
	noise := c.noise()
	was := before.GetReports() + noise
	is := after.GetReports() + noise
	logRatio = math.Log(is / after.GetUsual() / (was / before.GetUsual()))
	variance = noise*(1/was+1/is) + square(usualUnrest(before)) + square(before.GetUnrest())
	if c.steady() {
		return logRatio, variance + square(drift)
	}
	return logRatio, variance + square(drift*float64(1+after.GetSlots()))
}

// usualUnrest is the doubt where the crowd usually changes at this hour: today's change may be half as large again.
func usualUnrest(s *record.Stretch) float64 {
	fadedSlots := (1 - math.Pow(recentFade, float64(s.GetSlots()))) / (1 - recentFade)
	return math.Abs(math.Log(s.GetUsual()/fadedSlots)) / 2
}

func square(x float64) float64 { return x * x }

// unrest is how far the last count was from those just before it, as ln of their ratio, less what noise explains.
// It is large while people come or go.
func (c Crowd) unrest() float64 {
	last := c.State.GetLast() + c.noise()
	recent := perSlot(c.State.GetRecent()) + c.noise()
	return max(0, math.Abs(math.Log(last/recent))-math.Sqrt(c.noise()/recent))
}

// Falling returns the jump that is being measured, if it has probably lost phones, and kept under a share of them.
func (c Crowd) Falling(share float64) *Jump {
	if c.State.GetAfter() == nil {
		return nil
	}
	logRatio, variance := c.compare(c.State.GetBefore(), c.State.GetAfter())
	if logRatio >= min(math.Log(share), -probably*math.Sqrt(variance)) {
		return nil
	}
	return c.jump()
}

// Unready reports whether a loss of phones would show better at a later hour: people are coming or going, or
// the first day has had too few so far. After that day, thin counts are all that the site will get.
func (c Crowd) Unready() bool {
	recent := c.State.GetRecent()
	if recent == nil {
		return true
	}
	thin := perSlot(recent) < tellingWitnesses*c.noise()
	return thin && c.firstDay() || math.Hypot(c.unrest(), usualUnrest(recent)) > mostUnrest
}
