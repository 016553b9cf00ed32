package policy

import (
	"cmp"
	"fmt"

	"sond/internal/power"
	"sond/internal/slot"
)

// largeSweep is how many settings are swept on a site with too many to sweep all.
const largeSweep = 100

// A Sweep is the paper's self-configuration: it measures some settings, and the results become the prior.
type Sweep struct {
	Settings int // 0 for the default
	Slots    int64
}

// sweep returns the nearest target that still lacks slots, if there is one.
func (b *bandit) sweep(present power.Setting) (d Decision, sweeping bool) {
	plan := b.options.Sweep
	if plan == nil {
		return d, false
	}
	if b.targets == nil {
		all := candidates(b.problem)
		n := len(all)
		if n > MaxArms {
			n = largeSweep
		}
		b.targets = power.Spread(all, cmp.Or(plan.Settings, n), b.problem.Initial)
	}
	done := 0
	for _, s := range b.targets {
		lacking := plan.Slots
		if t := b.problem.Evidence.At(s); t != nil {
			lacking -= t.Sweep.Slots
		}
		if lacking <= 0 || b.problem.bars(s) {
			done++
		} else if !sweeping || present.Travel(s) < present.Travel(d.Setting) {
			d.Block = slot.Block{Setting: s, Slots: lacking, Sweep: true}
			sweeping = true
		}
	}
	d.Reason = fmt.Sprintf("it is setting %d of the %d that self-configuration measures", done+1, len(b.targets))
	return d, sweeping
}
