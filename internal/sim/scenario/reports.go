package scenario

import (
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/sim/radio"
	"sond/internal/slot"
)

// steadyAfterStraddle is how much of a straddled slot follows its change of power.
const steadyAfterStraddle = slot.LockstepLength * 2 / 3

// A World is a scenario during one run. Its phones and its faults depend only on the seed and the slot.
type World struct {
	scenario *Scenario
	seed     uint64
	slot     int64
	snapshot radio.Snapshot
}

// World returns the scenario for one run.
func (s *Scenario) World(seed uint64) *World { return &World{scenario: s, seed: seed} }

// Begin starts a slot, which may then be counted at any number of settings.
func (w *World) Begin(slot int64) {
	w.slot = slot
	w.scenario.Radio.Draw(&w.snapshot, w.seed, slot)
}

// Count returns the counts of every phone, with no faults.
func (w *World) Count(setting power.Setting) []pif.Counts { return w.snapshot.Count(setting) }

// Reports returns what the cells report at a setting. The one before it is that of the last slot, or nil.
func (w *World) Reports(setting, before power.Setting) []*sonv1.Report {
	s := w.scenario
	counts := w.Count(setting)
	var phones []radio.Phone
	if s.counters.servedOnly || len(s.counters.histograms) > 0 {
		phones = w.snapshot.Phones(setting)
	}
	if s.counters.servedOnly {
		phones = dropUnserved(counts, phones)
	}
	reports := make([]*sonv1.Report, len(counts))
	for k := range reports {
		reports[k] = s.Report(counts, k)
	}
	for _, q := range s.counters.histograms {
		q.fill(reports, phones)
	}
	for k, r := range reports {
		if w.lost(k) {
			// Attempts that name no cell come from the core's log, and not from the file that was lost.
			r = &sonv1.Report{Cell: r.GetCell(), UnattributedAttempts: r.UnattributedAttempts}
			reports[k] = r
		}
		r.Slot = w.slot
		r.AppliedPowerDbm = &setting[k]
		r.ServedOnly = s.counters.servedOnly
		if s.counters.straddle && before != nil && before[k] != setting[k] {
			r.Straddled = true
			r.SinceChange = durationpb.New(steadyAfterStraddle)
		}
	}
	return reports
}

// dropUnserved takes the phones that no cell serves out of the counts, and returns the others.
func dropUnserved(counts []pif.Counts, phones []radio.Phone) []radio.Phone {
	var served []radio.Phone
	for _, phone := range phones {
		if phone.Served {
			served = append(served, phone)
		} else {
			counts[phone.Cell].Uncovered -= phone.Reports
		}
	}
	return served
}

// lost says whether a cell gives no counts for the slot.
func (w *World) lost(cell int) bool {
	c := &w.scenario.counters
	isMute := func(span muteSpan) bool { return span.cell == cell && span.first <= w.slot && w.slot <= span.last }
	if slices.ContainsFunc(c.mute, isMute) {
		return true
	}
	if c.lossChance == 0 {
		return false
	}
	// The radio's draws use the streams numbered from zero up, and these those from the top down.
	stream := ^uint64(w.slot*sonv1.MaxCells + int64(cell))
	return rand.New(rand.NewPCG(w.seed, stream)).Float64() < c.lossChance
}

// Report returns cell k's counts, as far as the scenario's cells can report them.
func (s *Scenario) Report(counts []pif.Counts, k int) *sonv1.Report {
	c := &counts[k]
	r := &sonv1.Report{Cell: s.Cells[k], Covered: &c.Covered, Uncovered: &c.Uncovered}
	if s.counters.outsideTotal {
		r.OutsideTotal = &c.Outside
	}
	if s.counters.attemptsByCell {
		r.RegistrationAttempts = &c.Attempts
	} else if k == 0 {
		r.UnattributedAttempts = new(pif.Sample{Cells: counts}.Total().Attempts)
	}
	return r
}

// UncountedOutsiders is the weekly mean of the passers-by in an hour, if the scenario has people and its cells do not
// count them. Otherwise it is 0.
func (s *Scenario) UncountedOutsiders() float64 {
	if s.Radio.People == nil || s.counters.outsideTotal {
		return 0
	}
	return s.Radio.People.PassersBy.PerHour
}

// ServedOnly says whether the cells hear only the phones that they serve.
func (s *Scenario) ServedOnly() bool { return s.counters.servedOnly }

// Straddles says whether a slot's counts straddle a change of power.
func (s *Scenario) Straddles() bool { return s.counters.straddle }
