// Package policy holds the learners that choose a site's setting.
//
// Most decide from the site's Evidence alone, and keep nothing but caches, so a
// restart or a change of policy loses nothing. A Modeler also has a state to store.
package policy

import (
	"errors"
	"slices"

	"sond/internal/policy/cellwise"
	"sond/internal/power"
	"sond/internal/slot"
)

// Default is the policy of a site that names none.
const Default = "cellwise"

// A Policy chooses the next block.
type Policy interface {
	// Choose is called between blocks, with the present setting and the paper's t.
	Choose(present power.Setting, clock int64) (Decision, error)
}

// A Modeler is a policy that keeps a model of the site.
type Modeler interface {
	Policy
	// Observe follows Evidence.Add. It reports a lasting change, which ends the block.
	Observe(Observation) (changed bool)
	// Believe returns the model's belief, once it has one.
	Believe() (Belief, bool)
	// Reconsider brings the belief up to date without a choice, as while a guard holds the site.
	Reconsider()
	// Reassume follows Evidence.Reassume.
	Reassume(perHour float64)
	// Model returns what must be stored.
	Model() *cellwise.State
}

// A Decision is a block, and the reason for it.
type Decision struct {
	slot.Block
	Reason string // a clause for an operator, which follows "because"
	// Gain is the setting's expected PIF less the present one's, if the policy knows more of that than the evidence says.
	Gain *float64
}

// A Problem is what a policy must solve.
type Problem struct {
	Grid     *power.Grid
	Initial  power.Setting
	Alpha    float64
	Cost     power.Cost
	Seed     uint64
	Evidence *Evidence
	// Barred tells the settings of the grid that a guard keeps the policy from, for now. It may be nil.
	Barred func(power.Setting) bool
	// Model is what a Modeler had learned of this site, if one was running it.
	Model *cellwise.State
}

// open reports whether a setting may be chosen.
func (p Problem) open(s power.Setting) bool { return p.Grid.Allows(s) && !p.bars(s) }

func (p Problem) bars(s power.Setting) bool { return p.Barred != nil && p.Barred(s) }

// Options are the operator's choices for a policy.
type Options struct {
	Name string
	// The prior is the Sweep's results if there is one, else Prior if that is given, else flat at PriorMean.
	PriorMean     float64
	Prior         []Expectation
	Sweep         *Sweep
	Clusters      int // 0 clusters only where it must
	Sigma         float64
	CorrelationDB float64
	Lambda        float64
	RewardRange   float64
}

// ErrNumerical means that the arithmetic of a policy broke down.
var ErrNumerical = errors.New("numerical failure")

type kind struct {
	name      string
	build     func(Problem, Options) Policy
	usesPrior bool
}

var kinds = []kind{
	{"cellwise", newCellwise, false},
	{"uipa", everySlot(newUIPA), false},
	{"bpa", everySlot(newBPA), true},
	{"cbpa", everySlot(newCBPA), true},
	{"uipa-sc", inBlocks(newUIPA), false},
	{"bpa-sc", inBlocks(newBPA), true},
	{"cbpa-sc", inBlocks(newCBPA), true},
	{"spectral", everySlot(newSpectral), true},
	{"ucb-v", everySlot(newUCBV), false},
	{"step", newStep, false},
	{"fixed", newFixed, false},
}

func kindOf(name string) kind {
	return kinds[slices.IndexFunc(kinds, func(k kind) bool { return k.name == name })]
}

// Names lists the policies.
func Names() []string {
	names := make([]string, len(kinds))
	for i, k := range kinds {
		names[i] = k.name
	}
	return names
}

// New returns the policy that the options name, which must be one of Names.
func New(p Problem, o Options) Policy { return kindOf(o.Name).build(p, o) }
