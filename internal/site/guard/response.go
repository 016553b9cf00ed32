package guard

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"sond/internal/power"
	"sond/internal/record"
)

const (
	// A slot is quiet if its fullness is under quietFullness.
	quietFullness = 0.5
	// leastKept is the least share of the phones that one change of power is believed to keep,
	// unless the reports are known to be served-only. A steeper fall is the end of a shift.
	leastKept = 0.25
)

// FollowsPower reports whether the number of reports surely falls with the power. Either many changes
// of power show that, or the number has moved with the power, and for a day with nothing else.
func (c Crowd) FollowsPower() bool {
	explained := c.State.GetExplainedSlot()
	return c.responds() || c.steady() && explained > 0 && c.State.GetLastSlot() >= explained+daySlots
}

// BlamesPower reports whether a jump is the power's doing, though the reports claim to count everyone.
func (c Crowd) BlamesPower(j Jump) bool { return c.responds() || c.steady() && j.Ratio >= leastKept }

// steady reports whether nothing but the power has moved the number of reports for a week.
func (c Crowd) steady() bool {
	unexplained := c.State.GetUnexplainedSlot()
	return unexplained == 0 || c.State.GetLastSlot() >= unexplained+weekSlots
}

// explainStep notes whether a count that is far from the last went the way of the power.
func (c Crowd) explainStep(setting power.Setting, count float64) {
	s := c.State
	step := c.stepTo(count)
	quiet := c.fullness(count) < quietFullness
	switch {
	case !quiet && math.Abs(step) > surely && c.goesWithPower(setting, count):
		if s.GetExplainedSlot() == 0 {
			s.ExplainedSlot = s.GetLastSlot()
		}
	case quiet || math.Abs(step) > surely+1:
		s.UnexplainedSlot = s.GetLastSlot()
		s.ExplainedSlot = 0
	}
}

func (c Crowd) goesWithPower(setting power.Setting, count float64) bool {
	last := c.State.GetLast()
	db := meanChange(c.State.GetRecent().GetSettingDbm(), setting)
	return db*(count-last) > 0 && min(count, last) >= leastKept*max(count, last)
}

// stepTo is the number of deviations by which a count is above the last.
func (c Crowd) stepTo(count float64) float64 {
	if c.State.GetRecent() == nil {
		return 0
	}
	was := c.State.GetLast() + c.noise()
	is := count + c.noise()
	return math.Log(is/was) / math.Sqrt(c.noise()*(1/was+1/is)+square(2*drift))
}

// meanChange is the mean of the cells' changes, in dB.
func meanChange(from, to power.Setting) float64 { return stat.Mean(to, nil) - stat.Mean(from, nil) }

// addResponse adds a jump to the regression of the reports on the power.
func (c Crowd) addResponse(before, after *record.Stretch) {
	db := meanChange(before.GetSettingDbm(), after.GetSettingDbm())
	logRatio, variance := c.compare(before, after)
	if math.Abs(logRatio) > -math.Log(leastKept) {
		return
	}
	added := func(r *record.Response) *record.Response {
		return &record.Response{
			Products: r.GetProducts() + db*logRatio/variance,
			Squares:  r.GetSquares() + db*db/variance,
		}
	}
	if db < 0 {
		c.State.Lowered = added(c.State.GetLowered())
	} else {
		c.State.Raised = added(c.State.GetRaised())
	}
}

// responds reports whether that regression's slope is surely positive. People who come or go
// just as the power changes could feign that in one direction, so the other must not deny it.
func (c Crowd) responds() bool {
	const clearly, atAll = 4, 1
	deviations := func(products, squares float64) float64 { return products / math.Sqrt(squares) }
	agrees := func(r *record.Response) bool {
		return r.GetSquares() == 0 || deviations(r.GetProducts(), r.GetSquares()) > atAll
	}
	up, down := c.State.GetRaised(), c.State.GetLowered()
	both := deviations(up.GetProducts()+down.GetProducts(), up.GetSquares()+down.GetSquares())
	return both > clearly && agrees(up) && agrees(down)
}

// ForgetResponse drops what is known of how the reports follow the power, as they now count other phones.
func (c Crowd) ForgetResponse() {
	s := c.State
	s.Raised = nil
	s.Lowered = nil
	s.ExplainedSlot = 0
	c.BreakOff()
}
