package cellwise

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"sond/internal/pif"
	"sond/internal/power"
)

const (
	// mostRecords bounds the time of a decision, which grows with the cube of the records.
	mostRecords = 64
	// mostRecordedCells bounds records × cells. At 8 bytes for a power and up
	// to 4 for each of three counts, that keeps the state within 64 KiB.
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
	// Records are in the order in which they were begun.
	Records []Record
	// Changes counts the lasting changes noticed.
	Changes int64
	// Slots and Fits count the slots observed, and the decisions that fitted
	// the model, since the last change.
	Slots, Fits int64
	// OutsidersPerHour is the rate assumed last. It applies to the earlier slots too.
	OutsidersPerHour  float64
	Coverage, Leakage Half
	// Crowd follows how the covered phones split between the cells.
	Crowd Watch
	// Belief was worked out for this Alpha and these Initial powers.
	Belief  Belief
	Alpha   float64
	Initial power.Setting
}

// A Half is what has been learned about one half of the PIF, beyond its counts.
type Half struct {
	Watch Watch
	// Weights are the shared weights of the last fit, at which the next one starts.
	Weights []float64
	// Roughness is ln of the factor on the variance of each cell's own departures from the trend.
	Roughness float64
	// Upheaval is ln of the factor on the variance of an earlier epoch's departures from the present.
	Upheaval float64
}

// clone shares the settings, which never change. All its counts lie in one array.
func (s State) clone() State {
	s.Records = slices.Clone(s.Records)
	counts := make([]int64, 0, 3*len(s.Initial)*len(s.Records))
	for i, r := range s.Records {
		counts = append(append(append(counts[len(counts):], r.Covered...), r.Uncovered...), r.Attempts...)
		s.Records[i].keepCountsIn(slices.Clip(counts))
	}
	s.Coverage.Weights, s.Leakage.Weights = slices.Clone(s.Coverage.Weights), slices.Clone(s.Leakage.Weights)
	return s
}

// Reordered returns the state for the same cells in another order: cell k was cell from[k].
func (s State) Reordered(from []int) State {
	s = s.clone()
	for i := range s.Records {
		r := &s.Records[i]
		r.Setting, r.Covered = power.Reordered(r.Setting, from), power.Reordered(r.Covered, from)
		r.Uncovered, r.Attempts = power.Reordered(r.Uncovered, from), power.Reordered(r.Attempts, from)
	}
	s.Initial, s.Belief.Best = power.Reordered(s.Initial, from), power.Reordered(s.Belief.Best, from)
	// The floor is laid out anew, so its weights start again. They are only where a fit begins.
	s.Coverage.Weights, s.Leakage.Weights = nil, nil
	return s
}

// check refuses a state that is damaged, or is another site's.
func (s *State) check(cells int) error {
	numbers := append(s.Crowd.numbers(), s.OutsidersPerHour)
	for _, h := range []Half{s.Coverage, s.Leakage} {
		numbers = slices.Concat(numbers, h.Weights, h.Watch.numbers(), []float64{h.Roughness, h.Upheaval})
	}
	for _, r := range s.Records {
		if len(r.Setting) != cells || len(r.Covered) != cells || len(r.Uncovered) != cells || len(r.Attempts) != cells {
			return fmt.Errorf("the record of %v is not of %d cells", r.Setting, cells)
		}
		if r.Slots <= 0 || r.uncovered().chances <= 0 || r.leaked(s.OutsidersPerHour).chances <= 0 {
			return fmt.Errorf("the record of %v is empty", r.Setting)
		}
		numbers = append(append(numbers, r.Setting...), r.Outsiders, r.AssumedHours, r.ShiftDB, r.PIF)
	}
	if len(s.Records) > 0 && !slices.ContainsFunc(s.Records, func(r Record) bool { return r.Age == 0 }) {
		return errors.New("it has no record since the last change")
	}
	if slices.ContainsFunc(numbers, func(x float64) bool { return !finite(x) }) {
		return errors.New("it holds a number that is not finite")
	}
	return nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// find returns the setting's record in the present epoch, or nil.
func (s *State) find(setting power.Setting) *Record {
	for i := range s.Records {
		if r := &s.Records[i]; r.isPresent(setting) {
			return r
		}
	}
	return nil
}

// slotsAt counts the setting's slots in the present epoch.
func (s *State) slotsAt(setting power.Setting) int64 {
	if r := s.find(setting); r != nil {
		return r.Slots
	}
	return 0
}

func (s *State) add(record *Record, slots int64, sample pif.Sample) {
	s.assume(sample)
	record.add(slots, sample)
	s.Slots += slots
}

// assume notes the rate of outsiders that a sample assumes, if it does.
func (s *State) assume(sample pif.Sample) {
	if assumed := sample.Outsiders - countedOutsiders(sample); assumed > 0 {
		s.OutsidersPerHour = assumed / sample.AssumedHours
	}
}

// evict drops the record with the least evidence. It spares the initial powers, against
// which the gain is measured, and the newest quarter, which would only be tried again.
func (s *State) evict(initial power.Setting) {
	victim, least := 0, math.Inf(1)
	for i, r := range s.Records[:len(s.Records)*3/4] {
		worth := float64(r.Slots) * math.Pow(olderWorth, float64(r.Age))
		if worth < least && !r.Setting.Equal(initial) {
			victim, least = i, worth
		}
	}
	s.Records = slices.Delete(s.Records, victim, victim+1)
}

// startEpoch ages the records after a lasting change that was noticed at the given setting.
func (s *State) startEpoch(at power.Setting) {
	s.Records = slices.DeleteFunc(s.Records, func(r Record) bool {
		return r.Age == oldestAge || r.Age == 0 && r.Slots < taintedSlots && r.Setting.Equal(at)
	})
	for i := range s.Records {
		s.Records[i].Age++
	}
	for _, h := range []*Half{&s.Coverage, &s.Leakage} {
		h.Watch.rearm()
		h.Upheaval = 0
	}
	s.Crowd.rearm()
	s.Changes++
	s.Slots, s.Fits = 0, 0
}
