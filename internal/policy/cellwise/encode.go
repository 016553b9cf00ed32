package cellwise

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"sond/internal/policy/cellwise/rhythm"
	pb "sond/internal/record"
)

// Encode returns the state as the store keeps it.
func (s *State) Encode() []byte {
	b := s.Belief
	m := &pb.Model{
		Changes:          s.Changes,
		Slots:            s.Slots,
		Fits:             s.Fits,
		BaselineSlots:    s.BaselineSlots,
		Scouted:          s.Scouted,
		OutsidersPerHour: s.OutsidersPerHour,
		Alpha:            s.Alpha,
		InitialDbm:       s.Initial,
		ServedOnly:       s.ServedOnly,
		Misled:           s.Misled,
		CoveredByRsrp:    s.Rule.ByRSRP,
		CoveredFrom:      s.Rule.Threshold,
		Coverage:         s.Coverage.encode(),
		Leakage:          s.Leakage.encode(),
		Crowd:            s.Crowd.encode(),
		Log:              encodeLog(s.Log),
		Belief: &pb.ModelBelief{
			Known:    b.Known,
			BestDbm:  b.Best,
			Pif:      b.PIF,
			Gain:     b.Gain,
			GainLow:  b.GainLow,
			GainHigh: b.GainHigh,
		},
	}
	for i := range s.Records {
		m.Records = append(m.Records, s.Records[i].encode())
	}
	for i := range s.Profiles {
		p := &s.Profiles[i]
		m.Profiles = append(m.Profiles, &pb.ModelProfile{Weights: p.Weights, Level: p.Level, Scales: p.Scales[:]})
	}
	encoded, _ := proto.Marshal(m) // it holds no text, so this cannot fail
	return encoded
}

func (r *Record) encode() *pb.ModelRecord {
	m := &pb.ModelRecord{
		SettingDbm:     r.Setting,
		NoPhones:       r.NoPhones,
		NoAttempts:     r.NoAttempts,
		Slots:          r.Slots,
		Patched:        r.Patched,
		Unattributed:   int64(r.Unattributed),
		Outsiders:      r.Outsiders,
		AssumedHours:   r.AssumedHours,
		Hours:          r.Hours,
		Usual:          r.Usual[:],
		Age:            r.Age,
		ShiftDb:        r.ShiftDB,
		Pif:            r.PIF,
		Vanished:       r.Vanished,
		SurelyVanished: r.SurelyVanished,
	}
	counts, bands, pasts := r.numbers()
	m.Counts = inGrains(counts)
	m.Bands = unlessZero(inGrains(bands))
	for _, past := range pasts {
		m.Pasts = append(m.Pasts, *past)
	}
	m.Pasts = unlessZero(m.Pasts)
	m.Uncut = unlessZero(slices.Concat(r.Uncut[sinrMeasure][:], r.Uncut[rsrpMeasure][:]))
	return m
}

// numbers lists a record's counts, bands and pasts in the order in which they are stored.
func (r *Record) numbers() (counts, bands, pasts []*float64) {
	for cell := range r.Cells {
		c := &r.Cells[cell]
		counts = append(counts, &c.Covered, &c.Uncovered, &c.Attempts)
		for measure := range c.Bands {
			b := &c.Bands[measure]
			for cut := range b.Below {
				bands = append(bands, &b.Below[cut])
			}
			bands = append(bands, &b.Total)
		}
	}
	for s := range r.Pasts {
		pasts = append(pasts, &r.Pasts[s].Events, &r.Pasts[s].Raw, &r.Pasts[s].Corrected, &r.Pasts[s].Variance)
	}
	return counts, bands, pasts
}

func inGrains(counts []*float64) []int64 {
	grains := make([]int64, len(counts))
	for i, count := range counts {
		grains[i] = int64(*count / grain)
	}
	return grains
}

func unlessZero[T comparable](list []T) []T {
	var zero T
	if slices.ContainsFunc(list, func(x T) bool { return x != zero }) {
		return list
	}
	return nil
}

func encodeLog(log rhythm.Log) *pb.ModelLog {
	m := &pb.ModelLog{}
	var before rhythm.Minute
	for _, row := range log {
		m.Records = append(m.Records, row.Record)
		m.Starts = append(m.Starts, int32(row.First-before))
		m.Spans = append(m.Spans, int32(row.Last-row.First))
		for _, c := range row.Counts {
			m.Counts = append(m.Counts, c.Events, c.Exposure)
		}
		before = row.First
	}
	return m
}

func (h *RateState) encode() *pb.ModelHalf {
	return &pb.ModelHalf{
		Watch:     h.Detector.encode(),
		Weights:   h.Weights,
		Roughness: h.Roughness,
		Upheaval:  h.EpochVarianceLog,
	}
}

func (w *ChangeDetector) encode() *pb.ModelWatch {
	return &pb.ModelWatch{
		Slots: w.Slots, Square: w.Square, Smooth: w.Smooth, SmoothSquare: w.SmoothSquare,
		QuickRise: w.QuickRise, QuickFall: w.QuickFall, SlowRise: w.SlowRise, SlowFall: w.SlowFall,
	}
}
