// Package policy holds the learners that choose a site's setting.
//
// Most decide from the site's Evidence alone, and keep nothing but caches, so a
// restart or a change of policy loses nothing. A Modeler also has a state to store.
package policy

import (
	"errors"
	"slices"
	"time"

	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/slot"
)

// Default is the policy of a site that names none.
const Default = "cellwise"

// A Policy chooses the next block.
type Policy interface {
	// Choose is called between blocks.
	Choose(Moment) (Decision, error)
}

// A Moment is when a policy is asked to choose.
type Moment struct {
	slot.Moment
	// Clock is the paper's t.
	Clock int64
}

// A Modeler is a policy that keeps a model of the site.
type Modeler interface {
	Policy
	// Observe takes in a slot, even one that has no score or lacks some cells.
	// It reports a lasting change, which ends the block.
	Observe(power.Setting, pif.Slot) (changed bool)
	// Vanished estimates the share of people whom no report counts at a setting, and bounds it from below.
	Vanished(power.Setting) (likely, surely float64)
	// Crowd is the number of phones that is usual at a time, against the week's mean.
	Crowd(time.Time) float64
	// Believe returns the model's belief, once it has one.
	Believe() (Belief, bool)
	// Reconsider brings the belief up to date without a choice, as while a guard holds the site.
	Reconsider()
	// Reassume follows Evidence.Reassume.
	Reassume(perHour float64)
	// Encode returns what must be stored, and given back as Problem.Model.
	Encode() []byte
	// Rebuilt tells why Problem.Model could not be used, if so.
	Rebuilt() error
}

// A Decision is a block, and the reason for it.
type Decision struct {
	slot.Block
	Reason string // a clause for an operator, which follows "because"
	// Gain is the setting's expected PIF less the present one's, if the policy knows more of that than the
	// evidence says.
	Gain *float64
	// Effect is what makes up Gain, if the policy can tell.
	Effect *Effect
}

// An Effect is one setting's coverage and leakage less another's, in points.
type Effect struct{ Coverage, Leakage float64 }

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
	Model []byte
	// ServedOnly is set when phones that no cell serves are in no count.
	ServedOnly bool
}

// open reports whether a setting may be chosen.
func (p Problem) open(s power.Setting) bool { return p.Grid.Allows(s) && !p.bars(s) }

// home returns the initial powers, as far as the grid's limits allow. They may be off the grid.
func (p Problem) home() power.Setting { return p.Grid.Confine(p.Initial) }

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
	// servedOnly is set if counts of served phones alone do not mislead it.
	servedOnly bool
}

var kinds = []kind{
	{name: "cellwise", build: newCellwise, servedOnly: true},
	{name: "uipa", build: everySlot(newUIPA)},
	{name: "bpa", build: everySlot(newBPA), usesPrior: true},
	{name: "cbpa", build: everySlot(newCBPA), usesPrior: true},
	{name: "uipa-sc", build: inBlocks(newUIPA)},
	{name: "bpa-sc", build: inBlocks(newBPA), usesPrior: true},
	{name: "cbpa-sc", build: inBlocks(newCBPA), usesPrior: true},
	{name: "spectral", build: everySlot(newSpectral), usesPrior: true},
	{name: "ucb-v", build: everySlot(newUCBV)},
	{name: "step", build: newStep},
	{name: "fixed", build: newFixed, servedOnly: true},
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
func New(p Problem, o Options) Policy {
	if Unsuited(p, o) {
		return fixed{p, "the reports count only served phones, which would mislead this policy"}
	}
	made := kindOf(o.Name).build(p, o)
	if _, models := made.(Modeler); models || p.Grid.Allows(p.home()) {
		return made
	}
	return baselineFirst{made, p}
}

// Unsuited reports whether a policy cannot learn from a site's reports, and so keeps the initial powers.
func Unsuited(p Problem, o Options) bool { return p.ServedOnly && !kindOf(o.Name).servedOnly }
