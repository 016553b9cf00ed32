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
	gain   float64        // its expected PIF, less the leader's
	spread spread         // of the part of that gain which slots there can reveal
	noise  [parts]float64 // the variances of one slot
	room   float64        // how far its PIF is below the highest possible
	// A visit lasts from shortest to longest slots, and its switches have a cost. A longer try takes several.
	shortest, longest, cost float64
	horizon                 float64
}

// step is the deviation of the normal step by which so many slots will move the expected gain.
// With S the spread and N the noise, its square is 1ᵀS (S + N / slots)⁻¹ S1.
func (t *try) step(slots float64) float64 {
	s := &t.spread
	seen := func(part int) float64 { return s.variance[part] + t.noise[part]/slots + jitter*jitter }
	u := s.variance[uncoveredPart] + s.coupling
	v := s.variance[vanishedPart] + s.coupling
	// The vanished part adds what the uncovered one leaves unexplained.
	explained := s.coupling / seen(uncoveredPart)
	v -= explained * u
	leaked := s.variance[leakedPart]
	inside := u*u/seen(uncoveredPart) + v*v/(seen(vanishedPart)-explained*s.coupling)
	return math.Sqrt(inside + leaked*leaked/seen(leakedPart))
}

// index approximates the Gittins index by looking one try ahead, for the best length of try.
func (t *try) index(beat float64) (index, slots float64) {
	index = math.Inf(-1)
	if most := math.Sqrt(t.spread.total()); !(most > 0) || t.gain+mostPremium*most < beat {
		return index, 0
	}
	for m := t.shortest; m < t.horizon; m *= 2 {
		premium := t.premium(t.step(m), m)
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
func (t *try) premium(deviation, slots float64) (u float64) {
	const mostIterations, tolerance = 12, 0.02
	cost := t.cost * math.Ceil(slots/t.longest)
	for range mostIterations {
		win, tail := expectedExcess(u, deviation)
		move := (t.horizon*win - slots*u - cost) / (t.horizon*tail + slots)
		if u += move; math.Abs(move) < tolerance*deviation {
			break
		}
	}
	return u
}

// expectedExcess returns E[(x − u)⁺] and P(x > u), for a normal x with a mean of zero.
func expectedExcess(u, deviation float64) (excess, tail float64) {
	z := u / deviation
	tail = math.Erfc(z/math.Sqrt2) / 2
	return deviation*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi) - u*tail, tail
}
