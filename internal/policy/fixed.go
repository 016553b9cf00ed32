package policy

import (
	"sond/internal/power"
	"sond/internal/slot"
)

// fixed keeps the initial powers. The site still measures them.
type fixed struct{ initial power.Setting }

func newFixed(p Problem, _ Options) Policy { return fixed{p.Grid.Fit(p.Initial)} }

func (p fixed) Choose(power.Setting, int64) (Decision, error) {
	return Decision{Block: slot.Block{Setting: p.initial, Slots: 1}, Reason: "the policy keeps the initial powers"}, nil
}
