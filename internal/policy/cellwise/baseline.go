package cellwise

import (
	"fmt"
	"math"
	"time"
)

const (
	// The initial powers are measured again while the deviation of the gain is over sureEnough, in PIF,
	// and over sureShare of the gain.
	sureEnough, sureShare = 0.6, 0.08
	// That starts after settlingDays, and takes at most baselineShare of the slots.
	settlingDays, baselineShare = 7, 0.015
	// lumpy is the dispersion from which a few hours' counts are no fair sample of the building.
	lumpy = 3
	// A visit must be expected to remove worthVisiting of the gain's variance.
	worthVisiting = 0.1
	// A visit goes at most mostBaselineSteps toward the initial powers.
	mostBaselineSteps = 3
)

// revisitBaseline goes back to the initial powers for part of a day, if the stated gain needs it. A learner
// leaves poor powers within hours, and what those few hours showed may have been one phone, or the weather.
func (a *acquisition) revisitBaseline() (d Decision, ok bool) {
	home := a.leader.setting
	due := float64(a.state.BaselineSlots) <= baselineShare*a.slots && a.state.Log.Days() >= settlingDays
	if a.fairSample() || !due || a.state.Changes > 0 || !a.Present.Equal(home) {
		return d, false
	}
	doubt := a.deviation(a.leader, a.initial)
	target := a.towardBaseline()
	visit := try{spread: a.difference(a.leader, target), noise: a.slotNoise(target)}
	known := doubt < max(sureEnough, sureShare*(a.leader.pif-a.initial.pif))
	if known || visit.step(a.halfDay()) < math.Sqrt(worthVisiting)*doubt {
		return d, false
	}
	slots, travel, ok := a.halfDayAt(target)
	if !ok {
		return d, false
	}
	a.state.BaselineSlots += int64(slots + travel)
	reason := fmt.Sprintf("the gain over the initial powers is known only to within %.1f PIF, "+
		"and a few hours here will narrow that", z90*doubt)
	return Decision{Setting: target.setting, Slots: int64(slots), Reason: reason}, true
}

// halfDay is the number of slots that a visit would like.
func (a *acquisition) halfDay() float64 {
	return min(a.Slots(a.visit), a.Slots(busyHours*time.Hour/2))
}

// halfDayAt returns the slots that a visit can spend at a setting today, and on the way there.
// There is no visit if under half of what it would like is left.
func (a *acquisition) halfDayAt(target *estimate) (slots, travel float64, ok bool) {
	room, wait, _ := a.roomFor(candidate{estimate: target})
	travel = max(0, a.Changes(a.Present, target.setting)-1) * a.Slots(a.LeastHold)
	if wait > 0 || 2*a.Slots(room) < a.halfDay()+travel {
		return 0, 0, false
	}
	return max(1, min(a.halfDay(), a.Slots(room)-travel)), travel, true
}

// fairSample reports whether a few slots show what a setting does, whatever their hour.
func (a *acquisition) fairSample() bool {
	return !a.assumed && !a.state.ServedOnly && a.coverage.dispersion < lumpy
}

// towardBaseline returns the furthest setting on the way to the initial powers that a visit may go to.
// That may be the leader.
func (a *acquisition) towardBaseline() *estimate {
	grid, home := a.site.Grid, a.leader.setting
	initial := grid.Nearest(a.site.Initial)
	reach := home.Stride(initial)
	if a.MaxStepDB > 0 {
		steps := int64(mostBaselineSteps)
		if a.ChangesLeft > 0 {
			steps = min(steps, max(1, a.ChangesLeft/2))
		}
		reach = min(reach, float64(steps)*a.MaxStepDB)
	}
	for ; reach >= grid.StepDB(); reach -= grid.StepDB() {
		if setting := grid.Toward(home, home, initial, reach, reach); !a.site.bars(setting) {
			return a.at(setting)
		}
	}
	return a.leader
}
