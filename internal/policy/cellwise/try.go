package cellwise

import "math"

const (
	// mostPremium bounds a premium, in deviations, to skip hopeless settings early.
	mostPremium = 4
	// The errors are in log odds, so a setting can be much worse than expected, but not much
	// better. A premium levels off at this share of the room below the highest PIF.
	upside = 0.6
)

// A try is the gamble of holding a setting for some slots, and then keeping it or going back.
type try struct {
	gain     float64 // its expected PIF, less the leader's
	variance float64 // of its PIF
	reach    float64 // the covariance of its PIF with the gain
	spread   float64 // the variance of the gain
	noise    float64 // the variance of one slot
	cost     float64 // of the detour's switches
	horizon  float64
	room     float64 // how far its PIF is below the highest possible
}

// scaled returns the try with its uncertainty, as a variance, multiplied.
func (t try) scaled(by float64) try {
	t.variance, t.reach, t.spread = by*t.variance, by*t.reach, by*t.spread
	return t
}

// index approximates the Gittins index by looking one try ahead, for the best length of try.
// After m slots, the expected gain will have moved by a normal step
// with deviation reach / √(variance + noise / m).
func (t try) index(beat float64) (index, slots float64) {
	index = math.Inf(-1)
	if !(t.reach > 0) || t.gain+mostPremium*t.reach/math.Sqrt(t.variance) < beat {
		return index, 0
	}
	for m := 1.0; m < t.horizon; m *= 2 {
		premium := t.premium(t.reach/math.Sqrt(t.variance+t.noise/m), m)
		if most := upside * t.room; premium > 0 {
			premium = -most * math.Expm1(-premium/most)
		}
		longer := t.gain + premium
		if !(longer > index) {
			break
		}
		index, slots = longer, m
	}
	return index, slots
}

// premium is the handicap u at which a try breaks even: what it may win over the
// horizon equals what it loses while it runs, horizon × E[(step − u)⁺] = slots × u + cost.
// The left side is convex and falling, so Newton's method converges from zero.
func (t try) premium(deviation, slots float64) (u float64) {
	const mostIterations, tolerance = 12, 0.02
	for range mostIterations {
		z := u / deviation
		tail := math.Erfc(z/math.Sqrt2) / 2
		win := deviation*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi) - u*tail
		move := (t.horizon*win - slots*u - t.cost) / (t.horizon*tail + slots)
		if u += move; math.Abs(move) < tolerance*deviation {
			break
		}
	}
	return u
}
