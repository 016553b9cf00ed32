package policy

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/power"
	"sond/internal/slot"
)

// tieTolerance is far above rounding error and far below any real difference,
// so that a posterior rebuilt after a restart decides as the running one did.
const tieTolerance = 1e-9

// An arm is a setting that a bandit may choose, with the rewards that it has had.
type arm struct {
	setting power.Setting
	prior   float64
	n       float64
	mean    float64
	scatter float64 // Σ (r − mean)²

	tally *Tally
	seen  int64 // how many of the tally's slots n, mean and scatter reflect
}

// An index gives each arm a utility at clock t.
type index interface {
	utilities(dst []float64, arms []arm, t float64) error
}

// An armSet is complete if it holds every setting, and not only medoids.
type armSet struct {
	arms     []arm
	complete bool
}

type newIndex func(armSet, Options) (index, error)

// A bandit chooses the arm with the highest utility.
type bandit struct {
	problem  Problem
	options  Options
	newIndex newIndex
	weights  weights
	hold     func(clock int64) int64

	targets []power.Setting // of the sweep
	arms    []arm
	tallies int // how many tallies the arms were matched with
	index   index
	utility []float64
}

// everySlot is the plain form of a policy, which chooses for each slot and ignores switching cost.
func everySlot(build newIndex) func(Problem, Options) Policy {
	return func(p Problem, o Options) Policy {
		return &bandit{
			problem:  p,
			options:  o,
			newIndex: build,
			weights:  pifWeights(p.Alpha),
			hold:     func(int64) int64 { return 1 },
		}
	}
}

// inBlocks is the paper's switching-cost form, with its block schedule and rewards net of that cost.
func inBlocks(build newIndex) func(Problem, Options) Policy {
	return func(p Problem, o Options) Policy {
		return &bandit{problem: p, options: o, newIndex: build, weights: netWeights(p.Alpha), hold: slot.FrameSlots}
	}
}

func (b *bandit) Choose(m Moment) (Decision, error) {
	present, clock := m.Present, m.Clock
	// A target that a guard had barred can come up long after the others.
	if d, sweeping := b.sweep(present); sweeping {
		b.index = nil
		return d, nil
	}
	if b.index == nil {
		if err := b.prepare(); err != nil {
			return Decision{}, err
		}
	}
	b.readEvidence()
	err := b.index.utilities(b.utility, b.arms, float64(clock))
	if err == nil && floats.HasNaN(b.utility) {
		err = fmt.Errorf("%w: a utility is NaN", ErrNumerical)
	}
	if err != nil {
		b.index = nil // the next choice starts again from the evidence
		return Decision{}, err
	}
	for i := range b.arms {
		if b.problem.bars(b.arms[i].setting) {
			b.utility[i] = math.Inf(-1)
		}
	}
	chosen := &b.arms[b.highest(present)]
	d := Decision{
		Block:  slot.Block{Setting: chosen.setting, Slots: b.hold(clock)},
		Reason: "its PIF may be the highest, given the doubt that remains",
	}
	if chosen.tally == nil {
		d.Reason = "it has not been measured, and may be the best"
		if here := b.problem.Evidence.At(present); here != nil && len(b.options.Prior) > 0 {
			d.Gain = new(chosen.prior - here.All.Score().PIF(b.problem.Alpha))
		}
	}
	return d, nil
}

func (b *bandit) prepare() error {
	set, err := listArms(b.problem, b.options, b.targets)
	if err != nil {
		return err
	}
	b.arms = set.arms
	b.utility = make([]float64, len(set.arms))
	b.tallies = 0
	b.index, err = b.newIndex(set, b.options)
	return err
}

func (b *bandit) readEvidence() {
	evidence := b.problem.Evidence
	grew := len(evidence.Tallies()) != b.tallies
	b.tallies = len(evidence.Tallies())
	for i := range b.arms {
		a := &b.arms[i]
		if a.tally == nil && grew {
			a.tally = evidence.At(a.setting)
		}
		if a.tally == nil || a.tally.All.Slots == a.seen {
			continue
		}
		rewards := a.tally.All
		a.seen = rewards.Slots
		if b.options.Sweep != nil {
			rewards.remove(&a.tally.Sweep) // which the prior has counted
		}
		a.n = float64(rewards.Slots)
		a.mean = rewards.mean(b.weights)
		a.scatter = rewards.scatter(b.weights)
	}
}

// highest breaks a tie by the least travel from the present setting, then by the order of the list.
func (b *bandit) highest(present power.Setting) (best int) {
	top, least := floats.Max(b.utility), math.Inf(1)
	for i, u := range b.utility {
		if u < top-tieTolerance {
			continue
		}
		if travel := present.Travel(b.arms[i].setting); travel < least {
			best = i
			least = travel
		}
	}
	return best
}

// credibleWidth is the paper's Φ⁻¹(1 − 1/(√(2πe) t²)), taken from the lower tail, where no digits are lost.
func credibleWidth(t float64) float64 {
	return -distuv.UnitNormal.Quantile(1 / (math.Sqrt(2*math.Pi*math.E) * t * t))
}
