package policy

import (
	"context"
	"math"

	"sond/internal/pif"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
	"sond/internal/slot"
)

// modeler makes a Modeler of a cellwise.Learner.
type modeler struct {
	*cellwise.Learner
	// The regret is cached, as working it out takes O(tallies × records).
	regret       float64
	regretCached bool
	regretEra    int64
	problem      Problem
	rebuilt      error
}

// newCellwise goes on from the stored model. Without one that it can use, it starts from the evidence.
func newCellwise(p Problem, o Options) Policy {
	problem := cellwise.Problem{
		Grid:       p.Grid,
		Alpha:      p.Alpha,
		Cost:       p.Cost,
		Initial:    p.Initial,
		Seed:       p.Seed,
		ServedOnly: p.ServedOnly,
		Barred:     p.Barred,
	}
	for _, e := range o.Prior {
		problem.Forecast = append(problem.Forecast, cellwise.Prediction(e))
	}
	m := &modeler{problem: p}
	m.problem.Model = nil
	if len(p.Model) > 0 {
		m.Learner, m.rebuilt = restore(problem, p.Model)
		if m.rebuilt == nil {
			return m
		}
	}
	var history []cellwise.Measurement
	for _, t := range p.Evidence.Tallies() {
		history = append(history, cellwise.Measurement{Setting: t.Setting, Slots: t.All.Slots, Sum: t.Sum})
	}
	learner, err := cellwise.New(problem, history)
	if err != nil {
		return failed{err}
	}
	m.Learner = learner
	return m
}

func restore(problem cellwise.Problem, encoded []byte) (*cellwise.Learner, error) {
	state, err := cellwise.Decode(encoded)
	if err != nil {
		return nil, err
	}
	return cellwise.Restore(problem, state)
}

// A ProfilePoint is the PIF expected with one cell at one power.
type ProfilePoint = cellwise.ProfilePoint

// Profiles is [cellwise.Learner.Profiles] for a site with any policy.
// One that keeps no model gets one fitted to its evidence.
func Profiles(ctx context.Context, p Problem, around power.Setting) ([][]ProfilePoint, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	made := newCellwise(p, Options{})
	if m, ok := made.(*modeler); ok {
		return m.Profiles(ctx, around)
	}
	return nil, made.(failed).err
}

// failed is a policy that could not be made. Its site holds its powers, and says why.
type failed struct{ err error }

func (f failed) Choose(Moment) (Decision, error) { return Decision{}, f.err }

func (m *modeler) Choose(moment Moment) (Decision, error) {
	m.regretCached = false
	d, err := m.Learner.Choose(moment.Moment)
	// Only a choice that rests on counts takes a site onto the grid.
	if present := moment.Present; d.Waits() && !m.problem.Grid.Allows(present) {
		d.Setting = present
	}
	decision := Decision{Block: slot.Block{Setting: d.Setting, Slots: d.Slots}, Reason: d.Reason, Gain: d.Gain}
	if d.Gain != nil {
		decision.Effect = &Effect{Coverage: d.Coverage, Leakage: d.Leakage}
	}
	return decision, err
}

func (m *modeler) Observe(setting power.Setting, counted pif.Slot) bool {
	leads := m.Leads(setting)
	changed := m.Learner.Observe(setting, counted)
	if changed || !leads {
		m.regretCached = false
	}
	return changed
}

func (m *modeler) Reconsider() {
	m.regretCached = false
	m.Learner.Reconsider()
}

func (m *modeler) Reassume(perHour float64) {
	m.regretCached = false
	m.Learner.Reassume(perHour)
}

func (m *modeler) Rebuilt() error { return m.rebuilt }

func (m *modeler) Believe() (Belief, bool) {
	b := m.Belief()
	if !b.Known {
		return Belief{}, false
	}
	estimate := func(t *Tally) float64 {
		if value, ok := m.Estimate(t.Setting); ok {
			return value
		}
		return t.All.Score().PIF(m.problem.Alpha)
	}
	if era := m.problem.Evidence.Era; !m.regretCached || m.regretEra != era {
		m.regretEra = era
		m.regret = regret(m.problem.Evidence, b.PIF, estimate)
		m.regretCached = true
	}
	return Belief{
		Best:    b.Best,
		PIF:     b.PIF,
		AtLeast: math.Inf(-1),
		Regret:  m.regret,
		Gain:    &Interval{b.Gain, b.GainLow, b.GainHigh},
	}, true
}
