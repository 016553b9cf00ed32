package policy

import (
	"slices"

	"sond/internal/power"
	"sond/internal/slot"
)

// A score is sure once its standard error is down to sureError, in PIF, within these slots.
const (
	sureError      = 0.1
	leastSureSlots = 20
	mostSureSlots  = 200
)

// step is the industry's heuristic: hold a setting until its score is sure, then
// try one step down or up from the best so far. It stops at the first peak.
type step struct {
	Problem
	home  power.Setting
	moves []power.Setting // from home
}

func newStep(p Problem, _ Options) Policy { return &step{Problem: p} }

func (p *step) sure(t *Tally) bool {
	if t == nil || t.All.Slots < leastSureSlots {
		return false
	}
	n := float64(t.All.Slots)
	return n >= mostSureSlots || t.All.scatter(pifWeights(p.Alpha))/((n-1)*n) <= sureError*sureError
}

func (p *step) Choose(m Moment) (Decision, error) {
	present := m.Present
	hold := func(s power.Setting, reason string) (Decision, error) {
		return Decision{Block: slot.Block{Setting: s, Slots: 1}, Reason: reason}, nil
	}
	if !p.sure(p.Evidence.At(present)) || !p.Grid.Allows(present) {
		return hold(p.Grid.Nearest(present), "its score is not sure yet")
	}
	best, w := p.Evidence.At(present), pifWeights(p.Alpha)
	for _, t := range p.Evidence.Tallies() {
		if t.All.mean(w) > best.All.mean(w) && p.sure(t) && p.open(t.Setting) {
			best = t
		}
	}
	if !best.Setting.Equal(present) {
		return hold(best.Setting, "it scored better than the step away from it")
	}
	if !p.home.Equal(present) {
		p.home = present
		p.moves = p.Grid.Moves(present)
	}
	untried := func(s power.Setting) bool { return !p.sure(p.Evidence.At(s)) && !p.bars(s) }
	if i := slices.IndexFunc(p.moves, untried); i >= 0 {
		return hold(p.moves[i], "it is one step from the best so far")
	}
	return hold(present, "no step away from it scores better")
}
