package cellwise

import (
	"fmt"
	"math"

	"sond/internal/power"
)

const (
	// firstSlots at the initial powers give a first measure of the noise, and of the gain to come.
	firstSlots = 3
	// growth is the share by which a block adds to the slots already spent at its setting.
	growth = 0.4
	// commitment is the share of a try's best length that is promised, so that a bad one ends early.
	commitment = 0.75
	// afterChangeSlots are measured before the model is asked what a change has done.
	afterChangeSlots = 4
	// A block at the leader is from shortestHold to longestHold slots. The longest,
	// four days of 15 minutes, bounds how old the belief can be.
	shortestHold, longestHold = 4, 384
	// longestRetry bounds how far growth alone lengthens a try.
	longestRetry = 96
)

// A Decision is the next block.
type Decision struct {
	Setting power.Setting
	// Slots is the number of slots to learn from at the setting before the next decision.
	Slots int64
	// Reason is a clause for the operator, which follows "because".
	Reason string
	// Gain is the setting's estimated PIF less the present one's, once there is a model.
	Gain *float64
}

// Choose decides on the next block. After an error the site should hold its
// setting and ask again later; nothing that was measured is lost.
func (l *Learner) Choose(present power.Setting) (Decision, error) {
	state := &l.state
	switch {
	case len(state.Records) == 0:
		return Decision{l.site.Grid.Fit(l.site.Initial), firstSlots, "the initial powers are measured before any others", nil}, nil
	case state.Changes > 0 && state.Slots < afterChangeSlots:
		return Decision{l.site.Grid.Fit(present), afterChangeSlots, "the site has changed, and must be measured again", nil}, nil
	}
	m, err := fitAndAdapt(l.site, state)
	var leader *estimate
	if err == nil {
		leader, err = state.believe(m)
	}
	if err != nil {
		// The next fit starts from the prior, in case these weights were the cause.
		state.Coverage.Weights, state.Leakage.Weights = nil, nil
		return Decision{}, err
	}
	a := newAppraiser(m, state, present, leader)
	best := a.bestOffer()
	return Decision{best.setting, a.blockSlots(best), a.reason(best), new(best.pif - m.at(present).pif)}, nil
}

// blockSlots grows with the evidence at a setting, so that decisions become rare.
func (a *appraiser) blockSlots(o offer) int64 {
	slots := growth * float64(a.state.slotsAt(o.setting))
	if o.estimate == a.leader {
		return int64(math.Ceil(max(shortestHold, min(longestHold, slots))))
	}
	return int64(math.Ceil(min(longestHold, max(commitment*o.slots, min(longestRetry, slots)))))
}

func (a *appraiser) reason(o offer) string {
	if o.estimate == a.leader {
		return "no other setting is likely enough to repay a try"
	}
	if o.advised && a.state.slotsAt(o.setting) == 0 {
		return "the survey or floor plan expects it to beat the best so far"
	}
	gain, margin := o.pif-a.leader.pif, z90*a.deviation(o.estimate, a.leader)
	if gain+margin <= 0 {
		return "too little is known to rule it out, though it is probably worse than the best so far"
	}
	return fmt.Sprintf("it may beat the best so far: the difference is probably between %+.2f and %+.2f PIF", gain-margin, gain+margin)
}
