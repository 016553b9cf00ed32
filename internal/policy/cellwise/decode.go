package cellwise

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
	pb "sond/internal/record"
)

// Decode reads a state of any format of the store.
func Decode(encoded []byte) (s State, err error) {
	m := &pb.Model{}
	if proto.Unmarshal(encoded, m) != nil {
		return s, errors.New("it cannot be read")
	}
	b := m.GetBelief()
	s = State{
		Changes:          m.GetChanges(),
		Slots:            m.GetSlots(),
		Fits:             m.GetFits(),
		BaselineSlots:    m.GetBaselineSlots(),
		Scouted:          m.GetScouted(),
		OutsidersPerHour: m.GetOutsidersPerHour(),
		ServedOnly:       m.GetServedOnly(),
		Misled:           m.GetMisled(),
		Rule:             radio.Rule{ByRSRP: m.GetCoveredByRsrp(), Threshold: m.CoveredFrom},
		Coverage:         decodeRate(m.GetCoverage()),
		Leakage:          decodeRate(m.GetLeakage()),
		Crowd:            decodeDetector(m.GetCrowd()),
		Alpha:            m.GetAlpha(),
		Initial:          m.GetInitialDbm(),
		Belief: Belief{
			Known:    b.GetKnown(),
			Best:     b.GetBestDbm(),
			PIF:      b.GetPif(),
			Gain:     b.GetGain(),
			GainLow:  b.GetGainLow(),
			GainHigh: b.GetGainHigh(),
		},
	}
	for _, r := range m.GetRecords() {
		record, ok := decodeRecord(r)
		if !ok {
			return s, fmt.Errorf("the record of %v is not of %d cells", record.Setting, len(record.Setting))
		}
		s.Records = append(s.Records, record)
	}
	for i, p := range m.GetProfiles()[:min(len(m.GetProfiles()), len(s.Profiles))] {
		s.Profiles[i] = rhythm.Profile{Weights: p.GetWeights(), Level: p.GetLevel()}
		copy(s.Profiles[i].Scales[:], p.GetScales())
	}
	s.Log, err = decodeLog(m.GetLog())
	return s, err
}

func decodeRecord(m *pb.ModelRecord) (r Record, ok bool) {
	r = newRecord(m.GetSettingDbm(), pif.Silence{NoPhones: m.GetNoPhones(), NoAttempts: m.GetNoAttempts()})
	r.Slots = m.GetSlots()
	r.Patched = m.GetPatched()
	r.Age = m.GetAge()
	r.ShiftDB = m.GetShiftDb()
	r.PIF = m.GetPif()
	r.Vanished = m.GetVanished()
	r.SurelyVanished = m.GetSurelyVanished()
	r.Unattributed = float64(m.GetUnattributed())
	r.Outsiders = m.GetOutsiders()
	r.AssumedHours = m.GetAssumedHours()
	r.Hours = m.GetHours()
	if len(m.GetCounts()) == 0 {
		return r, r.decodeFormat1(m)
	}
	copy(r.Usual[:], m.GetUsual())
	for i, uncut := range m.GetUncut()[:min(len(m.GetUncut()), measures*radio.Cuts)] {
		r.Uncut[i/radio.Cuts][i%radio.Cuts] = uncut
	}
	counts, bands, pasts := r.numbers()
	return r, fill(counts, m.GetCounts(), grain) && fill(bands, m.GetBands(), grain) && fill(pasts, m.GetPasts(), 1)
}

// fill reports whether there were as many values as numbers, or none.
func fill[T int64 | float64](numbers []*float64, values []T, unit float64) bool {
	if len(values) != len(numbers) {
		return len(values) == 0
	}
	for i, value := range values {
		*numbers[i] = unit * float64(value)
	}
	return true
}

func (r *Record) decodeFormat1(m *pb.ModelRecord) bool {
	if n := len(r.Cells); len(m.GetCovered()) != n || len(m.GetUncovered()) != n || len(m.GetAttempts()) != n {
		return false
	}
	for cell := range r.Cells {
		r.Cells[cell] = CellCounts{
			Covered:   float64(m.GetCovered()[cell]),
			Uncovered: float64(m.GetUncovered()[cell]),
			Attempts:  float64(m.GetAttempts()[cell]),
		}
	}
	r.untime()
	return true
}

func decodeLog(m *pb.ModelLog) (log rhythm.Log, err error) {
	n, counts := len(m.GetRecords()), m.GetCounts()
	if len(m.GetStarts()) != n || len(m.GetSpans()) != n || len(counts) != 2*int(rhythm.AllSeries)*n {
		return nil, errors.New("its log of hours is ragged")
	}
	var first rhythm.Minute
	for i, record := range m.GetRecords() {
		first += rhythm.Minute(m.GetStarts()[i])
		row := rhythm.Row{Record: record, First: first, Last: first + rhythm.Minute(m.GetSpans()[i])}
		for s := range row.Counts {
			row.Counts[s] = rhythm.Count{Events: counts[0], Exposure: counts[1]}
			counts = counts[2:]
		}
		log = append(log, row)
	}
	return log, nil
}

func decodeRate(m *pb.ModelHalf) RateState {
	return RateState{
		Detector:         decodeDetector(m.GetWatch()),
		Weights:          m.GetWeights(),
		Roughness:        m.GetRoughness(),
		EpochVarianceLog: m.GetUpheaval(),
	}
}

func decodeDetector(m *pb.ModelWatch) ChangeDetector {
	return ChangeDetector{
		Slots: m.GetSlots(), Square: m.GetSquare(), Smooth: m.GetSmooth(), SmoothSquare: m.GetSmoothSquare(),
		QuickRise: m.GetQuickRise(), QuickFall: m.GetQuickFall(), SlowRise: m.GetSlowRise(), SlowFall: m.GetSlowFall(),
	}
}

// check refuses a state that is damaged, or is another site's.
func (s *State) check(cells int) error {
	numbers := append(s.Crowd.numbers(), s.OutsidersPerHour)
	if s.Rule.Threshold != nil {
		numbers = append(numbers, *s.Rule.Threshold)
	}
	for _, h := range []RateState{s.Coverage, s.Leakage} {
		numbers = slices.Concat(numbers, h.Weights, h.Detector.numbers(), []float64{h.Roughness, h.EpochVarianceLog})
	}
	for _, p := range s.Profiles {
		if numbers = slices.Concat(numbers, p.Weights, p.Scales[:], []float64{p.Level}); !p.Valid() {
			return errors.New("a weekly profile is not of a week")
		}
	}
	fits := func(marks []bool) bool { return marks == nil || len(marks) == cells && !everyCell(marks) }
	for _, r := range s.Records {
		if len(r.Setting) != cells || len(r.Cells) != cells || !fits(r.NoPhones) || !fits(r.NoAttempts) {
			return fmt.Errorf("the record of %v is not of %d cells", r.Setting, cells)
		}
		if r.Slots <= 0 {
			return fmt.Errorf("the record of %v is empty", r.Setting)
		}
		for _, count := range slices.Concat(r.numbers()) {
			if numbers = append(numbers, *count); *count < 0 {
				return fmt.Errorf("the record of %v has a negative count", r.Setting)
			}
		}
		numbers = slices.Concat(numbers, r.Setting, r.Usual[:])
		numbers = append(numbers, r.Outsiders, r.AssumedHours, r.Hours, r.ShiftDB, r.PIF, r.Vanished, r.SurelyVanished)
	}
	switch {
	case s.Slots > 0 && !slices.ContainsFunc(s.Records, func(r Record) bool { return r.Age == 0 }):
		return errors.New("it has no record since the last change")
	case slices.ContainsFunc(s.Log, func(r rhythm.Row) bool {
		return r.Record < 0 || int(r.Record) >= len(s.Records) || min(r.First, r.Last) < 0
	}):
		return errors.New("its log of hours does not fit its records")
	case slices.ContainsFunc(numbers, func(x float64) bool { return !dense.Finite(x) }):
		return errors.New("it holds a number that is not finite")
	}
	return nil
}
