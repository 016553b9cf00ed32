package cellwise

import (
	"math"
	"slices"

	"sond/internal/pif"
	"sond/internal/power"
)

const (
	// absentDBm stands in a record for a cell that was added later. No real power is as low.
	absentDBm = -200
	// absentShare is the power that the radio model gives such a cell, against the mean. At zero its logarithms fail.
	absentShare = 1e-4
)

// Carried returns the state for another set of cells: cell k was cell from[k], or is new if that is −1.
//
// The week's rhythm holds as it is. The records become an earlier epoch, which is trusted only as far as it agrees
// with the next, and keep the counts of the cells that stay. A new cell is absent from them, and silent.
func (s State) Carried(from []int) State {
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
		r.Setting = power.Regrouped(r.Setting, from, slices.Repeat(power.Setting{absentDBm}, len(from)))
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

func absent(dbm float64) bool { return dbm == absentDBm }

// lacksACell reports whether a record is from before one of the cells was added.
func (r *Record) lacksACell() bool { return slices.ContainsFunc(r.Setting, absent) }

// wasAtLeast reports whether every cell that was there had at least its power in a setting.
func (r *Record) wasAtLeast(setting power.Setting) bool {
	for cell, dbm := range r.Setting {
		if !absent(dbm) && dbm < setting[cell] {
			return false
		}
	}
	return true
}

// leaveOutAbsent gives the radio model no signal from absent cells, so that what the others counted without them
// still tells of the floor. The trends go by differences between cells, so to them such a cell is at the others' mean.
func (in *input) leaveOutAbsent(setting power.Setting) {
	if !slices.ContainsFunc(setting, absent) {
		return
	}
	there := slices.DeleteFunc(slices.Clone(setting), absent)
	in.meanBels += math.Log10(float64(len(setting)) / float64(len(there)))
	for cell, dbm := range setting {
		if absent(dbm) {
			in.bels[cell] = in.meanBels
			in.linear[cell] = absentShare * math.Pow(10, in.meanBels)
		}
	}
}

// unheard is the share of a record's cells that were silent. An absent one had nothing to count.
func (r *Record) unheard(silence []bool) float64 {
	var there []bool
	for cell, isSilent := range silence {
		if r.Setting[cell] != absentDBm {
			there = append(there, isSilent)
		}
	}
	return pif.Share(there)
}
