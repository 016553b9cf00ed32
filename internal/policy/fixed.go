package policy

import "sond/internal/slot"

// fixed keeps the initial powers. The site still measures them.
type fixed struct {
	problem Problem
	reason  string
}

func newFixed(p Problem, _ Options) Policy { return fixed{p, "the policy keeps the initial powers"} }

func (p fixed) Choose(Moment) (Decision, error) {
	return Decision{Block: slot.Block{Setting: p.problem.home(), Slots: 1}, Reason: p.reason}, nil
}
