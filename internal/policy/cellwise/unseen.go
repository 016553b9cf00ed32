package cellwise

import (
	"math"
	"time"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// Served-only counts show a loss of phones only after hours, and never show those who were lost already.
// The rules here stand beside the model for that reason, as the model may be wrong about both.
const (
	// mostRisked is the share of coverage that a try may lose at one deviation, if it goes further than one level.
	mostRisked = 0.05
	// A try of one level is dim if it risks over dimRisk. Dim settings get dimShare of people's time, and dimStart.
	dimRisk, dimShare, dimStart = 0.03, 0.01, 24 * time.Hour
	// A try that would gain plainGain, in PIF, if nobody vanished, is made even when that time is spent.
	// Otherwise one unlucky day could keep a site at full power.
	plainGain = 4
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
		return a.risked(e, s) > mostRisked
	}
	lost := e.weights[vanishedPart] * (e.parts[vanishedPart].share - a.leader.parts[vanishedPart].share)
	return a.dimmedEnough && a.risked(e, s) > dimRisk && e.pif-a.leader.pif+lost < plainGain
}

// risked is the share of coverage that a setting may lose against the leader, at one deviation.
func (a *acquisition) risked(e *estimate, s spread) float64 {
	s.variance[leakedPart] = 0
	return a.leader.coverage() - e.coverage() + math.Sqrt(s.total())/(100*a.site.Alpha)
}

// hasDimmedEnough goes by what is now known of the settings that were tried.
// One that covers as many as the initial powers did has cost nobody anything that they had.
func (a *acquisition) hasDimmedEnough() bool {
	if !a.phonesCanVanish() {
		return false
	}
	dim := a.peopleTime(func(setting power.Setting) bool {
		e := a.at(setting)
		return e.coverage() < a.initial.coverage() && a.risked(e, a.difference(e, a.leader)) > dimRisk
	})
	all := a.peopleTime(func(power.Setting) bool { return true })
	return dim > dimShare*all+dimStart.Seconds()
}

// peopleTime is the time at some settings since the last change, in seconds of an average hour.
func (a *acquisition) peopleTime(among func(power.Setting) bool) (seconds float64) {
	for i := range a.state.Records {
		if r := &a.state.Records[i]; r.Age == 0 && among(r.Setting) {
			seconds += r.Usual[rhythm.Phones]
		}
	}
	return seconds
}

// lookAbove raises every cell for half a day, whatever the model expects. A site that leaves
// half of its people out can fit its counts as well as one that leaves out none.
func (a *acquisition) lookAbove() (d Decision, ok bool) {
	if !a.phonesCanVanish() || a.overtried || a.state.Log.Days() < aboveAfterDays {
		return d, false
	}
	grid, home := a.site.Grid, a.leader.setting
	above := move{wholeSite, longStrideDB}.from(home, grid)
	if a.peopleTime(above.AtMost) > aboveTime.Seconds() {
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
