package cellwise

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/policy/cellwise/rhythm"
)

// Served-only counts show a loss of phones only after hours, and never show those who were lost already.
// The rules here stand beside the model for that reason, as the model may be wrong about both.
// People's time is counted in hours of average attendance.
const (
	// mostRisked is the share of coverage that a try may lose at one deviation, if it goes further than one level.
	mostRisked = 0.05
	// A setting is dark if it covers darkBy less than both the initial powers and the leader.
	// Dark settings may have darkShare of people's time, and darkStart more.
	darkBy, darkShare, darkStart = 0.08, 0.003, 5 * time.Hour
	// Once they have had that, no setting is tried whose chance of being dark is over leastDarkChance.
	leastDarkChance = 0.05
	// The phones that a lower setting loses have a deviation of at most mostSpared of their expected number.
	mostSpared = 0.5
	// From its third day, a site measures powers well above its leader until they have had aboveTime of people's time.
	aboveAfterDays, aboveTime = 2, 12 * time.Hour
	// It raises them by two long strides, or by one if that is expected to cost over mostAboveCost, in PIF.
	mostAboveCost = 12
)

func (a *acquisition) phonesCanVanish() bool { return a.state.ServedOnly && a.site.Alpha > 0 }

// risksDarkness keeps tries near the leader, and rations even those that are near.
func (a *acquisition) risksDarkness(e *estimate, s spread) bool {
	if !a.phonesCanVanish() {
		return false
	}
	if e.setting.Stride(a.leader.setting) > a.site.Grid.StepDB() {
		return a.leader.coverage()-e.coverage()+a.coverageDeviation(s) > mostRisked
	}
	return a.darkenedEnough && a.chanceOfDark(e) > leastDarkChance
}

// coverageDeviation is that of a difference in the share of people covered.
func (a *acquisition) coverageDeviation(s spread) float64 {
	s.variance[leakedPart] = 0
	return math.Sqrt(s.total()) / (100 * a.site.Alpha)
}

func (a *acquisition) chanceOfDark(e *estimate) float64 {
	lit := a.initial
	if a.leader.coverage() < lit.coverage() {
		lit = a.leader
	}
	loss := distuv.Normal{Mu: lit.coverage() - e.coverage(), Sigma: a.coverageDeviation(a.difference(e, lit))}
	return loss.Survival(darkBy)
}

// hasDarkenedEnough goes by what is now known of the settings that were tried.
func (a *acquisition) hasDarkenedEnough() bool {
	if !a.phonesCanVanish() {
		return false
	}
	var dark, all float64
	for i := range a.state.Records {
		if r := &a.state.Records[i]; r.Age == 0 {
			all += r.Usual[rhythm.Phones]
			dark += r.Usual[rhythm.Phones] * a.chanceOfDark(a.at(r.Setting))
		}
	}
	return dark > darkShare*all+darkStart.Seconds()
}

// withoutFalseHope narrows the spread of a try that raises no cell. Such a try may lose fewer phones than is expected,
// but it cannot win any, which a normal distribution of the loss would have it do.
func (a *acquisition) withoutFalseHope(e *estimate, s spread) spread {
	if !e.setting.AtMost(a.leader.setting) || s.variance[vanishedPart] == 0 {
		return s
	}
	lost := e.weights[vanishedPart] * (e.parts[vanishedPart].share - a.leader.parts[vanishedPart].share)
	by := [parts]float64{uncoveredPart: 1, leakedPart: 1}
	by[vanishedPart] = min(1, square(mostSpared*lost)/s.variance[vanishedPart])
	return s.scaled(by)
}

// lookAbove raises every cell for half a day, whatever the model expects. A site that leaves
// half of its people out can fit its counts as well as one that leaves out none.
func (a *acquisition) lookAbove() (d Decision, ok bool) {
	if !a.phonesCanVanish() || a.overtried || a.state.Log.Days() < aboveAfterDays {
		return d, false
	}
	grid, home := a.site.Grid, a.leader.setting
	above := move{wholeSite, longStrideDB}.from(home, grid)
	var measured float64
	for i := range a.state.Records {
		// A new cell can only serve more people, so what higher powers showed without it still holds.
		r := &a.state.Records[i]
		holds := r.Age == 0 || r.Age == 1 && r.lacksACell()
		if holds && r.wasAtLeast(above) {
			measured += r.Usual[rhythm.Phones]
		}
	}
	if measured > aboveTime.Seconds() {
		return d, false
	}
	target := a.at(move{wholeSite, 2 * longStrideDB}.from(home, grid))
	if a.leader.pif-target.pif > mostAboveCost {
		target = a.at(above)
	}
	// Near the top of their range the cells have too little left to show anything.
	slight := target.setting.Travel(home) < longStrideDB/2.0*float64(len(home))
	busy := !a.Present.Equal(home) && !a.Present.Equal(target.setting)
	if slight || busy || a.site.bars(target.setting) {
		return d, false
	}
	slots, _, ok := a.halfDayAt(target)
	reason := "only higher powers can show whether people inside are being left out"
	return Decision{Setting: target.setting, Slots: int64(slots), Reason: reason}, ok
}
