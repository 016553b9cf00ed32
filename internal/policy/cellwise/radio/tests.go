package radio

import "math"

// A Test is something that a phone passes or fails.
type Test int

// Cuts is the number of levels at which a histogram is cut.
const Cuts = 3

// The tests. Those of one histogram are in rising order.
const (
	Nobody    Test = iota // no phone passes it
	Everyone              // all do
	Served                // a small cell serves it
	Covered               // it is served, and has the signal that the operator asks for
	FirstSINR             // it is counted, and has at least SINRCuts[0]
	FirstRSRP = FirstSINR + Cuts
	allTests  = FirstRSRP + Cuts
)

// The cuts are in dB and dBm. They span what one or two steps down would take below a usual threshold.
var (
	SINRCuts = [Cuts]float64{-2, 3, 10}
	RSRPCuts = [Cuts]float64{-110, -100, -90}
)

const (
	// leastRSRP, in dBm, is about where phones give a cell up.
	leastRSRP = -120
	// perDB turns decibels into natural logarithms.
	perDB = math.Ln10 / 10
	// never is a threshold, as a logarithm, that no phone fails.
	never = -30
	// sharpness is the power of the norm that stands for the stricter of two thresholds. It is high, since
	// service ends at a sharp edge: a histogram with no phones below it is then no sign that none have vanished.
	sharpness = 20
)

// A Rule is the operator's test of coverage.
type Rule struct {
	// ByRSRP is set for a threshold on the RSRP, and clear for one on the SINR.
	ByRSRP bool
	// Threshold is in dBm or dB. It is nil unless a histogram has named it, and is then fitted.
	Threshold *float64
}

// The ways to fail a test. Its odds of failure are the sum of a coefficient times each of these.
const (
	jammed  = iota // by the other cells and the macro cell together: x^jamSteepness
	drowned        // by the macro cell, when fading favours it: (M / best)^macroSteepness
	weak           // by too little signal: best^−weakSteepness
	dead           // at any power: 1
	hazards
)

type coefficients [allTests][hazards]float64

// coefficientsOf works out each test's coefficients from the site's parameters.
func coefficientsOf(v *[SiteParameters]float64, s *Setup) (c coefficients) {
	rsrp := func(dbm float64) float64 { return (dbm-s.CenterDBm)*perDB - v[PathGain] }
	// A test has thresholds for the SINR, for the best cell against the macro cell, and for the RSRP.
	test := func(sinr, overMacro, level float64) [hazards]float64 {
		return [hazards]float64{
			jammed:  math.Exp(math.Exp(v[JamSteepness]) * sinr),
			drowned: math.Exp(math.Exp(v[MacroSteepness])*overMacro + v[MacroFading]),
			weak:    math.Exp(math.Exp(v[WeakSteepness]) * level),
		}
	}
	served := test(v[ServedSINR], v[Handover], rsrp(leastRSRP))
	served[dead] = math.Exp(v[DeadSpots])
	sinr, dbm := v[CoveredSINR], v[CoveredRSRP]/perDB
	if named := s.Rule.Threshold; named != nil {
		sinr, dbm = *named*perDB+v[SINROffset], *named
	}
	rule := test(sinr, sinr, never)
	if s.Rule.ByRSRP {
		rule = test(never, never, rsrp(dbm))
	}
	c[Served], c[Covered] = served, both(served, rule)
	if s.Histograms {
		for i := range Test(Cuts) {
			sinr := SINRCuts[i]*perDB + v[SINROffset]
			c[FirstSINR+i] = both(c[s.Counted], test(sinr, sinr, never))
			c[FirstRSRP+i] = both(c[s.Counted], test(never, never, rsrp(RSRPCuts[i])))
		}
	}
	return c
}

// both returns the coefficients for passing two tests: for each hazard, a smooth maximum of theirs.
func both(a, b [hazards]float64) (c [hazards]float64) {
	for h := range c {
		c[h] = math.Pow(math.Pow(a[h], sharpness)+math.Pow(b[h], sharpness), 1.0/sharpness)
	}
	return c
}
