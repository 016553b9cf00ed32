package policy

import (
	"math"

	"sond/internal/power"
)

const (
	// sureDeviations is how many standard errors make a measured mean trustworthy.
	sureDeviations = 2
	// z90 is the half-width of a 90 % interval, in standard errors.
	z90 = 1.645
)

// A Belief is what the evidence says of the best setting.
type Belief struct {
	Best power.Setting // nil until an allowed setting is measured
	PIF  float64
	// AtLeast is what the best setting's PIF is surely above; −∞ while that is unknown.
	AtLeast float64
	// Regret is Σ slots at a setting × (the best setting's PIF − that setting's), since the last lasting change.
	Regret float64
	// Gain is over the initial powers.
	// Without a model, it is known once they have been measured by reports of every phone.
	Gain *Interval
}

// An Interval is an estimate, with bounds that hold the truth nine times in ten.
type Interval struct{ Value, Low, High float64 }

// Believe takes as best the allowed setting whose mean PIF, less two standard
// errors, is highest, so that a lucky slot does not win. A bandit's posterior
// would not serve: its prior is optimistic on purpose.
func Believe(p Problem) Belief {
	w := pifWeights(p.Alpha)
	deviation, known := pooledDeviation(p.Evidence, w)
	b := Belief{AtLeast: math.Inf(-1)}
	home := p.home()
	for _, t := range p.Evidence.Tallies() {
		mean := t.All.mean(w)
		atLeast := mean - sureDeviations*deviation/math.Sqrt(float64(t.All.Slots))
		// Scores of served phones alone rise as the building goes dark, so they cannot speak for a change.
		credible := t.Setting.Equal(home) || !p.ServedOnly && p.Grid.Allows(t.Setting)
		if atLeast > b.AtLeast && credible && !p.bars(t.Setting) {
			b.Best = t.Setting
			b.PIF = mean
			b.AtLeast = atLeast
		}
	}
	if !known {
		b.AtLeast = math.Inf(-1)
	}
	if b.Best != nil {
		b.Regret = regret(p.Evidence, b.PIF, func(t *Tally) float64 { return t.All.mean(w) })
	}
	initial, best := p.Evidence.At(p.Initial), p.Evidence.At(b.Best)
	if known && initial != nil && best != nil && !p.ServedOnly {
		b.Gain = &Interval{}
		if best != initial {
			gain := b.PIF - initial.All.mean(w)
			margin := z90 * deviation * math.Sqrt(1/float64(initial.All.Slots)+1/float64(best.All.Slots))
			b.Gain = &Interval{gain, gain - margin, gain + margin}
		}
	}
	return b
}

// Measured is the mean score at one setting less that at another. It is nil unless both were measured.
func Measured(p Problem, from, to power.Setting) (gain *float64, effect *Effect) {
	tallyBefore, tallyAfter := p.Evidence.At(from), p.Evidence.At(to)
	if tallyBefore == nil || tallyAfter == nil || p.ServedOnly {
		return nil, nil
	}
	before, after := tallyBefore.All.Score(), tallyAfter.All.Score()
	effect = &Effect{Coverage: after.Coverage - before.Coverage, Leakage: after.Leakage - before.Leakage}
	return new(after.PIF(p.Alpha) - before.PIF(p.Alpha)), effect
}

// regret takes no setting to be better than the best. Today's estimates say nothing of an earlier era's slots.
func regret(e *Evidence, best float64, estimate func(*Tally) float64) (sum float64) {
	for _, t := range e.Tallies() {
		sum += float64(e.InThisEra(t).Slots) * max(0, best-estimate(t))
	}
	return sum
}

// pooledDeviation estimates the noise of one slot from the settings measured more than once.
func pooledDeviation(e *Evidence, w weights) (deviation float64, known bool) {
	const enoughRepeats = 5
	var scatter, repeats float64
	for _, t := range e.Tallies() {
		scatter += t.All.scatter(w)
		repeats += float64(t.All.Slots - 1)
	}
	return math.Sqrt(scatter / max(1, repeats)), repeats >= enoughRepeats
}

// PriorTooLow reports whether a setting is surely better than a flat prior. The
// policy then expects less of the settings that it has not tried, and may never try them.
func PriorTooLow(o Options, b Belief) bool {
	return kindOf(o.Name).usesPrior && o.Prior == nil && o.Sweep == nil && b.AtLeast > o.PriorMean
}
