package guard

import (
	"math"

	"sond/internal/power"
	"sond/internal/record"
)

const (
	// The slots just before now fade by recentFade a slot, and the longer sums by longFade, over about a week.
	recentFade, longFade = 0.7, 0.9985
	// A change of setting is judged by the jumpSlots after it, unless over longestGap slots lie between two counts.
	jumpSlots, longestGap = 4, 3
	// drift is how much the crowd may change, as a share and in each slot, beyond its usual noise.
	drift = 0.03
	// surely is the deviations by which a count must stand out.
	surely = 3
	// Until the slots say otherwise, their counts have firstDispersion times a Poisson one's variance.
	firstDispersion = 3
	// A phone that reports again and again also stays for several slots. These bound the two factors.
	mostRepeats, mostStay = 10, 6
)

// A Crowd follows the number of reports from slot to slot. That shows how few phones
// make them, which hours are quiet, and whether phones vanish with the power.
type Crowd struct{ State *record.Crowd }

// A Jump is what a change of setting has done to the number of reports, so far.
type Jump struct {
	From, To power.Setting
	// Ratio is the reports after it to those before, for hours as busy. It is surely no more than AtMost.
	Ratio, AtMost float64
	// Done is set at the last slot that is compared.
	Done bool
}

// Since is the number of slots since the last that was observed, up to the longest that is bridged.
func (c Crowd) Since(slot int64) int64 { return min(longestGap, slot-c.State.GetLastSlot()) }

// Observe takes in the reports of a slot that every cell counted. Busier is how many usually come
// at its hour, against that of the last such slot. The jump is nil unless the setting has just changed.
func (c Crowd) Observe(setting power.Setting, reports int64, busier float64, slot int64) *Jump {
	s, count := c.State, float64(reports)
	if slot-s.GetLastSlot() > longestGap {
		s.Recent, s.Before, s.After = nil, nil, nil
	}
	for _, stretch := range []*record.Stretch{s.GetRecent(), s.GetBefore(), s.GetAfter()} {
		if stretch != nil {
			stretch.Usual /= busier
		}
	}
	switch recent := s.GetRecent(); {
	case recent == nil:
		s.Recent = &record.Stretch{SettingDbm: setting}
	case !setting.Equal(recent.GetSettingDbm()):
		c.endJump()
		s.Before, s.After, s.Recent = recent, &record.Stretch{SettingDbm: setting}, &record.Stretch{SettingDbm: setting}
	default:
		expected := perSlot(recent)
		s.Squares = longFade*s.GetSquares() + (count-expected)*(count-expected)
		s.Poisson = longFade*s.GetPoisson() + (count+expected)/2*(1+1/recent.GetUsual())
	}
	s.LastSlot, s.Reports, s.ReportSquares = slot, longFade*s.GetReports()+count, longFade*s.GetReportSquares()+count*count
	extend(s.GetRecent(), recentFade, count)
	if s.GetAfter() == nil {
		return nil
	}
	extend(s.GetAfter(), 1, count)
	logRatio, variance := c.jump()
	j := &Jump{
		From: s.GetBefore().GetSettingDbm(), To: setting, Done: s.GetAfter().GetSlots() == jumpSlots,
		Ratio: math.Exp(logRatio), AtMost: math.Exp(logRatio + surely*math.Sqrt(variance)),
	}
	if j.Done {
		c.endJump()
	}
	return j
}

func extend(s *record.Stretch, fade, reports float64) {
	s.Reports, s.Usual, s.Slots = fade*s.GetReports()+reports, fade*s.GetUsual()+1, s.GetSlots()+1
}

// perSlot is the reports of a stretch's slots, had they been as busy as the last.
func perSlot(s *record.Stretch) float64 { return s.GetReports() / s.GetUsual() }

// jump compares the slots after the change with those before. One witness is added to each, as either may have none.
func (c Crowd) jump() (logRatio, variance float64) {
	before, after, dispersion := c.State.GetBefore(), c.State.GetAfter(), c.dispersion()
	was, is := before.GetReports()+dispersion, after.GetReports()+dispersion
	// Where the crowd usually changes at this hour, today's change may well be half as large again.
	usualChange := math.Log(before.GetUsual() * (1 - recentFade) / (1 - math.Pow(recentFade, float64(before.GetSlots()))))
	drifted := math.Hypot(drift*float64(1+after.GetSlots()), usualChange/2)
	return math.Log(is / after.GetUsual() / (was / before.GetUsual())), dispersion*(1/was+1/is) + drifted*drifted
}

// endJump adds the jump, if there is one, to the response of the reports to the power.
func (c Crowd) endJump() {
	s := c.State
	if s.GetAfter() == nil {
		return
	}
	var db float64
	for cell, dbm := range s.GetAfter().GetSettingDbm() {
		db += (dbm - s.GetBefore().GetSettingDbm()[cell]) / float64(len(s.GetAfter().GetSettingDbm()))
	}
	response := &s.Raised
	if db < 0 {
		response = &s.Lowered
	}
	logRatio, variance := c.jump()
	*response = &record.Response{Products: (*response).GetProducts() + db*logRatio/variance, Squares: (*response).GetSquares() + db*db/variance}
	s.Before, s.After = nil, nil
}

// FollowsPower reports whether the number of reports surely falls with the power. People who come
// or go just as it changes could feign that in one direction, so the other must not deny it.
func (c Crowd) FollowsPower() bool {
	const clearly, atAll = 4, 1
	deviations := func(products, squares float64) float64 { return products / math.Sqrt(squares) }
	up, down := c.State.GetRaised(), c.State.GetLowered()
	agrees := func(r *record.Response) bool {
		return r.GetSquares() == 0 || deviations(r.GetProducts(), r.GetSquares()) > atAll
	}
	return deviations(up.GetProducts()+down.GetProducts(), up.GetSquares()+down.GetSquares()) > clearly && agrees(up) && agrees(down)
}

// Excess is how many of a slot's reports are beyond all that the slots before it lead one to expect. They may all be one phone's.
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

// dispersion is the variance of a slot's reports, over a Poisson count's. It is about twice the reports that a phone makes in a slot.
func (c Crowd) dispersion() float64 {
	prior := max(1, c.busy())
	return max(1, (c.State.GetSquares()+firstDispersion*prior)/(c.State.GetPoisson()+prior))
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

// fullness weighs a slot down if it has under half the reports of a busy one. The last few people inside are no fair sample.
func (c Crowd) fullness(reports float64) float64 { return min(1, 2*reports/max(1, c.busy())) }
