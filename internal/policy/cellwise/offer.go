package cellwise

import (
	"math"

	"sond/internal/pif"
	"sond/internal/power"
)

const (
	// A better setting is taken to pay for shortestHorizon slots, ten days of 15 minutes, plus
	// as long again as the site has stayed the same. So trying never stops, and its cost
	// grows only with the logarithm of time. longestHorizon is a year.
	shortestHorizon, longestHorizon = 1000, 35000
	// nuisance is the PIF charged for any switch, on top of the site's cost, which may be zero.
	nuisance = 3
	// surpriseChance is how often an unmeasured setting is much further from its estimate than the
	// model allows. It shortens the horizon of the doubted try, which stands in for heavy tails.
	surpriseChance = 0.04
	// After freeFits decisions in an epoch, new settings are tried only while decisions average one
	// in slotsPerFit. That bounds the harm where the model fits badly, or evicted records are tried again.
	freeFits, slotsPerFit = 80, 32
)

// An offer is a setting, weighed against the leader.
type offer struct {
	*estimate
	// index is the PIF above the leader's that a sure setting would need, to be as good
	// a choice as trying this one. The leader's own is zero.
	index float64
	// slots is the length of the most rewarding try.
	slots float64
	// advised is set when the forecast speaks for it.
	advised bool
}

// An appraiser weighs settings for one decision.
type appraiser struct {
	*model
	state          *State
	present        power.Setting
	leader         *estimate
	leaderVariance float64
	advice         advice
	// horizon is the number of slots for which a better setting would pay.
	horizon float64
	// rationed is set while no unmeasured setting may be tried.
	rationed bool
}

func newAppraiser(m *model, state *State, present power.Setting, leader *estimate) *appraiser {
	return &appraiser{
		model: m, state: state, present: present, leader: leader, leaderVariance: m.covariance(leader, leader),
		advice:   m.site.forecast.judge(m, state, leader),
		rationed: state.Fits > freeFits+state.Slots/slotsPerFit,
		horizon:  min(longestHorizon, shortestHorizon+float64(state.Slots)),
	}
}

func (a *appraiser) switchCost(from, to power.Setting) float64 {
	if from.Equal(to) {
		return 0
	}
	return nuisance + a.site.Cost.Between(from, to)
}

// offer weighs a setting. Its index is −∞ if it clearly cannot beat the given one.
func (a *appraiser) offer(setting power.Setting, beat float64) offer {
	e := a.at(setting)
	if e == a.leader {
		return offer{estimate: e}
	}
	if a.rationed && a.state.find(setting) == nil || a.site.bars(setting) {
		return offer{estimate: e, index: math.Inf(-1)}
	}
	own, shared := a.covariance(e, e), a.covariance(e, a.leader)
	home := a.leader.setting
	plain := try{
		gain: e.pif - a.leader.pif, variance: max(0, own), reach: max(0, own-shared),
		noise:   a.noise(e, a.uncovered.chancesPerSlot, a.leaked.chancesPerSlot),
		cost:    a.switchCost(a.present, setting) + a.switchCost(setting, home) - a.switchCost(a.present, home),
		horizon: a.horizon, room: pif.Highest(a.site.Alpha) - e.pif,
	}
	plain.spread = max(0, own+a.leaderVariance-2*shared)
	advised := a.advice.revise(setting, plain)
	o := offer{estimate: e, advised: advised.gain > max(0, plain.gain)}
	o.index, o.slots = advised.index(beat)
	if index, slots := a.advice.doubted().revise(setting, a.doubted(e, plain)).index(beat); index > o.index {
		o = offer{estimate: e, index: index, slots: slots}
	}
	return o
}

// doubted returns the try as it would be if the model were too sure.
func (a *appraiser) doubted(e *estimate, t try) try {
	shift, scale := a.doubt(e, t.variance, a.state)
	t = t.scaled(scale)
	t.gain += shift
	// Real sites surprise most often right beside the leader, where a look is also cheapest.
	beside := e.setting.Travel(a.leader.setting) <= max(longStrideDB, a.site.Grid.StepDB())
	if !beside && a.state.find(e.setting) == nil {
		t.horizon *= surpriseChance
	}
	return t
}
