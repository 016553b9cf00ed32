package policy

import "sond/internal/slot"

// baselineSlots are measured at initial powers that are off the grid, as no policy goes back to those.
const baselineSlots = 4

// baselineFirst holds a policy without a model back until such powers have been measured.
type baselineFirst struct {
	Policy
	problem Problem
}

func (p baselineFirst) Choose(m Moment) (Decision, error) {
	t := p.problem.Evidence.At(m.Present)
	measured := t != nil && t.All.Slots >= baselineSlots
	if measured || p.problem.Grid.Allows(m.Present) || !m.Present.Equal(p.problem.home()) {
		return p.Policy.Choose(m)
	}
	block := slot.Block{Setting: m.Present, Slots: 1}
	return Decision{Block: block, Reason: "the initial powers are measured before any others"}, nil
}
