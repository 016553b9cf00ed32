// Package cellwise learns a site's pilot powers from each cell's counts.
//
// Package rhythm first takes the hour and the day out of the counts. What is left is modelled as rates:
// each cell's uncovered reports and its registration attempts, and the phones that stay where
// only those are counted. Each is a Gaussian process around a trend that the cells share, and the
// trend for coverage is package radio's model of the floor. A setting is tried when what that may
// teach is worth more than what it costs, and a change detector watches every slot.
//
// Every decision is a function of the Problem, the State and the Moment alone. The
// equations are in docs/cellwise.md.
package cellwise

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

// A Problem describes a site. All of it but the number of cells may differ at a Restore.
type Problem struct {
	Grid    *power.Grid
	Alpha   float64
	Cost    power.Cost
	Initial power.Setting
	Seed    uint64
	// ServedOnly is set when phones that no cell serves are in no count.
	ServedOnly bool
	// Barred tells the settings of the grid that must not be chosen, for now. It may be nil.
	Barred func(power.Setting) bool
	// Forecast comes from a survey or a floor plan. It may be empty, or wrong.
	Forecast []Prediction
	// Prior is nil but for the tool that fits the built-in one.
	Prior *Prior
}

// A Measurement sums up slots at one setting that came before the Learner.
type Measurement struct {
	Setting power.Setting
	Slots   int64
	Sum     pif.Sample
}

// A Learner chooses one site's settings. It is not safe for concurrent use.
type Learner struct {
	site  *site
	state State
}

// New returns a learner that knows what the site has measured so far, if anything.
func New(problem Problem, history []Measurement) (*Learner, error) {
	site, err := newSite(problem)
	if err != nil {
		return nil, err
	}
	l := &Learner{site: site, state: State{ServedOnly: problem.ServedOnly}}
	history = slices.Clone(history)
	slices.SortFunc(history, func(a, b Measurement) int {
		return cmp.Or(cmp.Compare(b.Slots, a.Slots), slices.Compare(a.Setting, b.Setting))
	})
	for _, m := range history {
		if len(m.Setting) != site.cells() || len(m.Sum.Cells) != site.cells() {
			return nil, fmt.Errorf("cellwise: the measurement at %v is not of %d cells", m.Setting, site.cells())
		}
		if _, ok := m.Sum.Score(); ok && m.Slots > 0 && len(l.state.Records) < maxRecords(site.cells()) {
			counted := recordOfSlot(m.Setting, pif.Slot{Sample: m.Sum})
			counted.Slots = m.Slots
			counted.untime()
			l.state.assume(m.Sum)
			record := &l.state.Records[l.recordFor(&counted)]
			record.add(&counted)
			record.Pasts = counted.Pasts
			l.state.Slots += m.Slots
		}
	}
	l.Reconsider()
	return l, nil
}

// usualSlot is the length taken for slots of which only the number is known.
const usualSlot = 15 * time.Minute

// untime completes a record of slots whose times are not known.
func (r *Record) untime() {
	r.Hours = float64(r.Slots) * usualSlot.Hours()
	for s, c := range r.counts() {
		r.Pasts[s] = rhythm.Untimed(rhythm.Series(s), c.events, c.chances)
		r.Usual[s] = c.chances
	}
}

// Restore returns a learner that goes on from a saved state. Given the same
// problem, it decides exactly as the one that saved it would have.
func Restore(problem Problem, state State) (*Learner, error) {
	site, err := newSite(problem)
	if err != nil {
		return nil, err
	}
	if err := state.check(site.cells()); err != nil {
		return nil, err
	}
	l := &Learner{site: site, state: state.clone()}
	if state.ServedOnly != problem.ServedOnly {
		l.state.recount(problem.ServedOnly)
	}
	sameQuestion := state.Alpha == problem.Alpha && state.Initial.Equal(problem.Initial)
	if !sameQuestion || !problem.Grid.Allows(state.Belief.Best) {
		l.Reconsider()
	}
	return l, nil
}

// Encode returns all that the learner remembers, as the store keeps it.
func (l *Learner) Encode() []byte { return l.state.Encode() }

// State returns a copy of all that the learner remembers.
func (l *Learner) State() State { return l.state.clone() }

// Reassume applies a new assumed rate of outsiders an hour to all slots so far.
func (l *Learner) Reassume(perHour float64) {
	l.state.OutsidersPerHour = perHour
	l.Reconsider()
}
