package cellwise

import (
	"slices"

	"sond/internal/power"
)

// Carried returns the state for another set of cells: cell k was cell from[k], or is new if that is −1.
//
// The week's rhythm holds as it is. The records become an earlier epoch, which is trusted only as far as it agrees
// with the next, and keep the counts of the cells that stay. A new cell is silent in them, at its present power.
func (s State) Carried(from []int, present power.Setting) State {
	if !slices.ContainsFunc(from, func(was int) bool { return was >= 0 }) {
		return State{ServedOnly: s.ServedOnly, Rule: s.Rule, Profiles: s.Profiles}
	}
	s = s.clone()
	// Cells that come and go in turn, with nothing measured between, are one change.
	if slices.ContainsFunc(s.Records, func(r Record) bool { return r.Age == 0 }) {
		s.startEpoch(nil)
	}
	for i := len(s.Records) - 1; i >= 0; i-- {
		r := &s.Records[i]
		r.NoPhones = carriedSilence(r.NoPhones, from, len(r.Cells))
		r.NoAttempts = carriedSilence(r.NoAttempts, from, len(r.Cells))
		r.Setting = power.Regrouped(r.Setting, from, present)
		r.Cells = power.Regrouped(r.Cells, from, make([]CellCounts, len(from)))
		if everyCell(r.NoPhones) || everyCell(r.NoAttempts) {
			s.deleteRecord(i)
		}
	}
	s.Initial = nil
	s.Belief = Belief{}
	// The site is laid out anew, so its weights start again.
	s.Coverage.Weights = nil
	s.Leakage.Weights = nil
	return s
}

func carriedSilence(marks []bool, from []int, cells int) []bool {
	if marks == nil {
		marks = make([]bool, cells)
	}
	return unlessZero(power.Regrouped(marks, from, slices.Repeat([]bool{true}, len(from))))
}
