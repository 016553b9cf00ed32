package cellwise

import (
	"math"
	"time"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/slot"
)

const (
	// A better setting is taken to pay for shortestHorizon slots, two weeks of 15 minutes, plus
	// as long again as the site has stayed the same. So trying never stops, and its cost
	// grows only with the logarithm of time. longestHorizon is a year.
	shortestHorizon, longestHorizon = 1500, 35000
	// nuisance is the PIF charged for any switch, on top of the site's cost, which may be zero.
	nuisance = 5
	// surpriseChance is how often an unmeasured setting is much further from its estimate than the
	// model allows. It shortens the horizon of the doubted try, which stands in for heavy tails.
	surpriseChance = 0.04
	// After freeFits decisions in an epoch, new settings are tried only while decisions average one
	// in slotsPerFit. That bounds the harm where the model fits badly, or evicted records are tried again.
	freeFits, slotsPerFit = 80, 32
)

// A candidate is a setting, weighed against the leader.
type candidate struct {
	*estimate
	// index is the PIF above the leader's that a sure setting would need, to be as good
	// a choice as trying this one. The leader's own is zero.
	index float64
	// slots is the length of the most rewarding try.
	slots float64
	// advised is set when the forecast speaks for it.
	advised bool
}

// An acquisition weighs settings for one decision.
type acquisition struct {
	*model
	*agenda
	state  *State
	leader *estimate
	advice advice
	// slots have passed since the last change, and horizon is the number for which a better setting would pay.
	slots, horizon float64
	// phones and outsiders are expected in each slot of a try, and visit is the longest that one may last in a day.
	phones, outsiders float64
	visit             time.Duration
	// overtried is set while no unmeasured setting may be tried.
	overtried bool
	// darkenedEnough is set while tries that may darken the building have had their share of people's time.
	darkenedEnough bool
	// hope is the highest gain that any weighed setting may have.
	hope float64
}

func newAcquisition(m *model, state *State, moment *slot.Moment, leader *estimate) *acquisition {
	var slots int64
	var outsiders, hours float64
	for i := range state.Records {
		r := &state.Records[i]
		if outsiders, hours = outsiders+r.Outsiders, hours+r.Hours; r.Age == 0 {
			slots += r.Slots
		}
	}
	crowd := m.exposures[rhythm.Phones].Factor
	passing := m.exposures[rhythm.Attempts].Factor
	a := &acquisition{
		model: m, agenda: newAgenda(moment, &state.Profiles[rhythm.Phones], crowd), state: state, leader: leader,
		advice:    m.site.forecast.judge(m, state, leader),
		overtried: state.Fits > freeFits+slots/slotsPerFit,
		slots:     float64(slots),
		horizon:   min(longestHorizon, shortestHorizon+float64(slots)),
	}
	whole, _ := a.busyDay()
	ahead := max(moment.LeastHold, time.Duration(triedShare*float64(whole)))
	if a.visit = longestHold * moment.Slot; !a.slow() && (m.assumed || state.ServedOnly || whole < day) {
		a.visit = max(moment.Slot, ahead)
	}
	a.phones = m.phonesPerSecond() * moment.Slot.Seconds() * a.mean(crowd, ahead)
	if a.outsiders = outsiders / hours * moment.Slot.Hours(); m.assumed {
		a.outsiders = state.OutsidersPerHour * moment.Slot.Hours() * a.mean(passing, ahead)
	}
	a.darkenedEnough = a.hasDarkenedEnough()
	return a
}

// switchCost allows for the steps that the guards make of a move, each of which loses about half the gap for a while.
func (a *acquisition) switchCost(from, to power.Setting, gap float64) float64 {
	changes := a.Changes(from, to)
	if changes == 0 {
		return 0
	}
	return nuisance*changes + a.site.Cost.Between(from, to) + (changes-1)*max(1, a.Slots(a.LeastHold))*gap/2
}

// weigh returns a setting as a candidate. Its index is −∞ if it clearly cannot beat the given one.
func (a *acquisition) weigh(setting power.Setting, beat float64) candidate {
	if setting.Equal(a.leader.setting) {
		return candidate{estimate: a.leader}
	}
	e := a.at(setting)
	measured := float64(a.state.slotsAt(setting))
	if a.overtried && measured == 0 || a.site.bars(setting) {
		return candidate{estimate: e, index: math.Inf(-1)}
	}
	home := a.leader.setting
	gain := e.pif - a.leader.pif
	spread := a.difference(e, a.leader)
	a.hope = max(a.hope, gain+z90*math.Sqrt(spread.total()))
	if a.risksDarkness(e, spread) {
		return candidate{estimate: e, index: math.Inf(-1)}
	}
	spread = a.withoutFalseHope(e, spread)
	// Slots at a setting that is better measured than the leader would leave most of the doubt.
	led := float64(max(1, a.state.slotsAt(home)))
	revealed := led / (led + measured)
	gap := max(0, -gain)
	detour := a.switchCost(a.Present, setting, gap) + a.switchCost(setting, home, gap)
	detour -= a.switchCost(a.Present, home, gap)
	plain := try{
		gain:     gain,
		spread:   spread.scaled([parts]float64{revealed, revealed, revealed}),
		noise:    a.slotNoise(e),
		room:     pif.Highest(a.site.Alpha) - e.pif,
		shortest: max(1, a.Slots(a.LeastHold)),
		longest:  a.Slots(a.visit),
		horizon:  a.horizon,
		cost:     detour,
	}
	advised := a.advice.revise(setting, plain)
	c := candidate{estimate: e, advised: advised.gain > max(0, plain.gain)}
	c.index, c.slots = advised.index(beat)
	doubted := a.advice.doubted().revise(setting, a.doubted(e, plain))
	if index, slots := doubted.index(beat); index > c.index {
		c = candidate{estimate: e, index: index, slots: slots}
	}
	return c
}

// slotNoise is the variance of one slot of a try. A day's own rate adds to it, though by no
// more than as much again where the leader can be measured on the same day.
func (a *acquisition) slotNoise(e *estimate) [parts]float64 {
	noise := a.noise(e, a.phones, a.outsiders)
	uncovered := e.parts[uncoveredPart].share
	vanished := e.parts[vanishedPart].share
	leaked := e.parts[leakedPart].share
	levels := [parts]float64{uncovered * (1 - uncovered), 1 - vanished}
	if a.assumed {
		levels[leakedPart] = leaked
	}
	for part, series := range seriesOf {
		level := e.weights[part] * levels[part]
		daily := a.state.Profiles[series].DayVariance(series) * level * level * a.Slots(busyHours*time.Hour)
		if !a.slow() {
			daily = min(daily, noise[part])
		}
		noise[part] += daily
	}
	return noise
}

// doubted returns the try as it would be if the model were too sure.
func (a *acquisition) doubted(e *estimate, t try) try {
	shift, scale := a.doubt(e, t.spread, a.state)
	t.gain, t.spread = t.gain+shift, t.spread.scaled(scale)
	// Real sites surprise most often right beside the leader, where a look is also cheapest.
	beside := e.setting.Travel(a.leader.setting) <= max(longStrideDB, a.site.Grid.StepDB())
	if !beside && a.state.slotsAt(e.setting) == 0 {
		t.horizon *= surpriseChance
	}
	return t
}
