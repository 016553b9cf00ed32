package cellwise

import (
	"math"
	"slices"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
)

const (
	// mostRecords bounds the state, and the time of a decision, which grows with the cube of the records.
	mostRecords = 54
	// mostRecordedCells bounds records × cells, and with that the state of a large site.
	mostRecordedCells = 2816
	// fewestRecords lets a site of any size compare some settings.
	fewestRecords = 16
	// oldestAge is the number of lasting changes that a record outlives.
	oldestAge = 2
	// olderWorth is what a slot is worth keeping, beside one from the epoch after it.
	olderWorth = 0.1
	// taintedSlots is the size below which the record that revealed a change is dropped.
	// It holds some slots from after the change, and they would be too large a part of it.
	taintedSlots = 50
)

func maxRecords(cells int) int { return max(fewestRecords, min(mostRecords, mostRecordedCells/cells)) }

// State is all that a Learner remembers. Its size does not grow with time.
type State struct {
	// Records are in the order in which they were begun. Log has their latest hours.
	Records  []Record
	Log      rhythm.Log
	Profiles [rhythm.AllSeries]rhythm.Profile
	// Changes counts the lasting changes noticed.
	Changes int64
	// Slots and Fits count the slots with people inside, and the decisions that fitted
	// the model, since the last change.
	Slots, Fits int64
	// BaselineSlots counts those since then that were given to the initial powers for the sake of the stated gain.
	BaselineSlots int64
	// Scouted counts the looks since then at patterns of power that the model did not ask for.
	Scouted int64
	// OutsidersPerHour is the rate assumed last. It applies to the earlier slots too.
	OutsidersPerHour float64
	// ServedOnly and Rule say whom the reports count, and whom they call covered.
	ServedOnly bool
	Rule       radio.Rule
	// Misled is set from when the reports turn out to be served-only until the site is sent back to its initial powers.
	Misled            bool
	Coverage, Leakage RateState
	// Crowd follows how the covered phones split between the cells.
	Crowd ChangeDetector
	// Belief was worked out for this Alpha and these Initial powers.
	Belief  Belief
	Alpha   float64
	Initial power.Setting
}

// A RateState is what has been learned about one half of the PIF, beyond its counts.
type RateState struct {
	Detector ChangeDetector
	// Weights are the shared weights of the last fit, at which the next one starts.
	Weights []float64
	// Roughness is ln of the factor on the variance of each cell's own departures from the trend.
	Roughness float64
	// EpochVarianceLog is ln of the factor on the variance of an earlier epoch's departures from the present.
	EpochVarianceLog float64
}

// clone shares the settings, silences and weights, which are replaced and never changed.
func (s State) clone() State {
	s.Records = slices.Clone(s.Records)
	s.Log = slices.Clone(s.Log)
	for i := range s.Records {
		s.Records[i].Cells = slices.Clone(s.Records[i].Cells)
	}
	return s
}

// Reordered returns the state for the same cells in another order: cell k was cell from[k].
func (s State) Reordered(from []int) State {
	s = s.clone()
	for i := range s.Records {
		r := &s.Records[i]
		r.Setting = power.Reordered(r.Setting, from)
		r.Cells = power.Reordered(r.Cells, from)
		r.NoPhones = power.Reordered(r.NoPhones, from)
		r.NoAttempts = power.Reordered(r.NoAttempts, from)
	}
	s.Initial = power.Reordered(s.Initial, from)
	s.Belief.Best = power.Reordered(s.Belief.Best, from)
	// The site is laid out anew, so its weights start again. They are only where a fit begins.
	s.Coverage.Weights, s.Leakage.Weights = nil, nil
	return s
}

// find returns the index of a setting's record in the present epoch, or −1.
func (s *State) find(setting power.Setting, silence pif.Silence) int {
	matches := func(i int) bool { return s.Records[i].isPresent(setting) && silence.Equal(s.Records[i].Silence) }
	// Most slots are at the setting of the one before.
	if n := len(s.Log); n > 0 && matches(int(s.Log[n-1].Record)) {
		return int(s.Log[n-1].Record)
	}
	for i := range s.Records {
		if matches(i) {
			return i
		}
	}
	return -1
}

// fullest returns the present record of a setting that has the most slots, or nil.
func (s *State) fullest(setting power.Setting) (fullest *Record) {
	for i := range s.Records {
		if r := &s.Records[i]; r.isPresent(setting) && (fullest == nil || r.Slots > fullest.Slots) {
			fullest = r
		}
	}
	return fullest
}

// slotsAt counts the setting's slots in the present epoch.
func (s *State) slotsAt(setting power.Setting) (slots int64) {
	for i := range s.Records {
		if s.Records[i].isPresent(setting) {
			slots += s.Records[i].Slots
		}
	}
	return slots
}

// evict drops the record with the least evidence. It spares the initial powers, against
// which the gain is measured, and the newest quarter, which would only be tried again.
func (s *State) evict(initial power.Setting) {
	victim, least := 0, math.Inf(1)
	for i := range s.Records[:len(s.Records)*3/4] {
		r := &s.Records[i]
		worth := float64(r.Slots) * math.Pow(olderWorth, float64(r.Age))
		if worth < least && (!r.Setting.Equal(initial) || !r.Whole()) {
			victim, least = i, worth
		}
	}
	s.deleteRecord(victim)
}

func (s *State) deleteRecord(i int) {
	s.Records = slices.Delete(s.Records, i, i+1)
	s.Log.DeleteRecord(i)
}

// startEpoch ages the records after a lasting change that was noticed at the given setting.
func (s *State) startEpoch(at power.Setting) {
	for i := len(s.Records) - 1; i >= 0; i-- {
		if r := &s.Records[i]; r.Age == oldestAge || r.isPresent(at) && r.Slots < taintedSlots {
			s.deleteRecord(i)
		} else {
			r.Age++
		}
	}
	for _, half := range []*RateState{&s.Coverage, &s.Leakage} {
		half.Detector.rearm()
		half.EpochVarianceLog = 0
	}
	s.Crowd.rearm()
	s.Changes++
	s.Slots = 0
	s.Fits = 0
	s.BaselineSlots = 0
	s.Scouted = 0
}

// recount starts again for reports that count other phones than they did. The attempts
// still hold, but the earlier counts of phones may not mean what they were taken to.
func (s *State) recount(servedOnly bool) {
	if s.ServedOnly = servedOnly; len(s.Records) == 0 {
		return
	}
	for i := range s.Records {
		r := &s.Records[i]
		for cell := range r.Cells {
			r.Cells[cell] = CellCounts{Attempts: r.Cells[cell].Attempts}
		}
		r.Hours, r.Age = 0, max(1, r.Age)
		for _, series := range []rhythm.Series{rhythm.Uncovered, rhythm.Phones} {
			r.Pasts[series] = rhythm.Total{}
			r.Usual[series] = 0
		}
	}
	for i := range s.Log {
		s.Log[i].Counts[rhythm.Uncovered] = rhythm.Count{}
		s.Log[i].Counts[rhythm.Phones] = rhythm.Count{}
	}
	s.Coverage = RateState{}
	s.Crowd = ChangeDetector{}
	s.Belief = Belief{Best: s.Initial}
	s.Slots = 0
	s.Fits = 0
	s.BaselineSlots = 0
	s.Misled = servedOnly
}
