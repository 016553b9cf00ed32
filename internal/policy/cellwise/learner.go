// Package cellwise learns a site's pilot powers from each cell's counts.
//
// It models two rates for every cell, its uncovered reports and its
// registration attempts. Each is a Gaussian process around a trend that the
// cells share, and the trend for coverage is a small radio model of the floor,
// fitted to the same counts. A setting is tried when what that may teach is
// worth more than what it costs, and a change detector watches every slot.
//
// Every decision is a function of the Problem and the State alone.
package cellwise

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"sond/internal/pif"
	"sond/internal/power"
)

// A Problem describes a site. All of it but the number of cells may differ at a Restore.
type Problem struct {
	Grid    *power.Grid
	Alpha   float64
	Cost    power.Cost
	Initial power.Setting
	Seed    uint64
	// Barred tells the settings of the grid that must not be chosen, for now. It may be nil.
	Barred func(power.Setting) bool
	// Forecast comes from a survey or a floor plan. It may be empty, or wrong.
	Forecast []Prediction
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
	// latest is the index of the record found last. Most slots are at the setting of the one before.
	latest int
}

// New returns a learner that knows what the site has measured so far, if anything.
func New(problem Problem, history []Measurement) (*Learner, error) {
	site, err := newSite(problem)
	if err != nil {
		return nil, err
	}
	l := &Learner{site: site}
	history = slices.Clone(history)
	slices.SortFunc(history, func(a, b Measurement) int {
		return cmp.Or(cmp.Compare(b.Slots, a.Slots), slices.Compare(a.Setting, b.Setting))
	})
	for _, m := range history {
		if len(m.Setting) != site.cells() || len(m.Sum.Cells) != site.cells() {
			return nil, fmt.Errorf("cellwise: the measurement at %v is not of %d cells", m.Setting, site.cells())
		}
		score, ok := m.Sum.Score()
		if ok && m.Slots > 0 && len(l.state.Records) < maxRecords(site.cells()) {
			l.state.add(l.recordOf(m.Setting, score), m.Slots, m.Sum)
		}
	}
	l.Reconsider()
	return l, nil
}

// Restore returns a learner that goes on from a saved state. Given the same
// problem, it decides exactly as the one that saved it would have.
func Restore(problem Problem, state State) (*Learner, error) {
	site, err := newSite(problem)
	if err != nil {
		return nil, err
	}
	if err := state.check(site.cells()); err != nil {
		return nil, errors.Join(errors.New("cellwise: the saved state cannot be used"), err)
	}
	l := &Learner{site: site, state: state.clone()}
	if state.Alpha != problem.Alpha || !state.Initial.Equal(problem.Initial) || !problem.Grid.Allows(state.Belief.Best) {
		l.Reconsider()
	}
	return l, nil
}

// State returns a copy of all that the learner remembers.
func (l *Learner) State() State { return l.state.clone() }

// Reassume applies a new assumed rate of outsiders an hour to all slots so far.
func (l *Learner) Reassume(perHour float64) {
	l.state.OutsidersPerHour = perHour
	l.Reconsider()
}

// Observe takes in one slot, and reports whether it revealed a lasting change.
// If so, the block should end. A slot with no score is ignored.
func (l *Learner) Observe(setting power.Setting, sample pif.Sample) (changed bool) {
	score, ok := sample.Score()
	if !ok {
		return false
	}
	state, record, slot := &l.state, l.recordOf(setting, score), newRecord(setting, 0)
	state.assume(sample)
	slot.add(1, sample)
	state.Coverage.Watch.add(slot.uncovered(), record.uncovered(), state.Crowd.span())
	state.Leakage.Watch.add(slot.leaked(state.OutsidersPerHour), record.leaked(state.OutsidersPerHour), 1)
	// People may move about as they like: that is a change only if it shows in the PIF.
	state.Crowd.add(slot.split(), record.split(), 1)
	if changed = siteChanged(&state.Coverage.Watch, &state.Leakage.Watch); changed {
		state.startEpoch(setting)
		record = l.recordOf(setting, score)
	}
	state.add(record, 1, sample)
	return changed
}

// recordOf returns the setting's present record. A new one takes the given
// score as its estimate until the next decision.
func (l *Learner) recordOf(setting power.Setting, score pif.Score) *Record {
	state := &l.state
	if r := l.find(setting); r != nil {
		return r
	}
	if len(state.Records) >= maxRecords(len(setting)) {
		state.evict(l.site.Initial)
	}
	state.Records = append(state.Records, newRecord(setting, score.PIF(l.site.Alpha)))
	return &state.Records[len(state.Records)-1]
}

// find is State.find, which looks first where it found a record last.
func (l *Learner) find(setting power.Setting) *Record {
	records := l.state.Records
	for range records {
		if l.latest %= len(records); records[l.latest].isPresent(setting) {
			return &records[l.latest]
		}
		l.latest++
	}
	return nil
}
