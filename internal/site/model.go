package site

import (
	"google.golang.org/protobuf/proto"

	"sond/internal/policy/cellwise"
	"sond/internal/record"
)

func encodeModel(s *cellwise.State) []byte {
	b := s.Belief
	m := &record.Model{
		Changes: s.Changes, Slots: s.Slots, Fits: s.Fits, OutsidersPerHour: s.OutsidersPerHour, Alpha: s.Alpha, InitialDbm: s.Initial,
		Coverage: halfRecord(s.Coverage), Leakage: halfRecord(s.Leakage), Crowd: watchRecord(s.Crowd),
		Belief: &record.ModelBelief{Known: b.Known, BestDbm: b.Best, Pif: b.PIF, Gain: b.Gain, GainLow: b.GainLow, GainHigh: b.GainHigh},
	}
	for _, r := range s.Records {
		m.Records = append(m.Records, &record.ModelRecord{
			SettingDbm: r.Setting, Slots: r.Slots, Covered: r.Covered, Uncovered: r.Uncovered, Attempts: r.Attempts, Unattributed: r.Unattributed,
			Outsiders: r.Outsiders, AssumedHours: r.AssumedHours, Age: r.Age, ShiftDb: r.ShiftDB, Pif: r.PIF,
		})
	}
	encoded, _ := proto.Marshal(m) // it holds no text, so this cannot fail
	return encoded
}

func decodeModel(encoded []byte) *cellwise.State {
	m := &record.Model{}
	if len(encoded) == 0 || proto.Unmarshal(encoded, m) != nil {
		return nil
	}
	b := m.GetBelief()
	s := &cellwise.State{
		Changes: m.GetChanges(), Slots: m.GetSlots(), Fits: m.GetFits(), OutsidersPerHour: m.GetOutsidersPerHour(), Alpha: m.GetAlpha(), Initial: m.GetInitialDbm(),
		Coverage: halfOf(m.GetCoverage()), Leakage: halfOf(m.GetLeakage()), Crowd: watchOf(m.GetCrowd()),
		Belief: cellwise.Belief{Known: b.GetKnown(), Best: b.GetBestDbm(), PIF: b.GetPif(), Gain: b.GetGain(), GainLow: b.GetGainLow(), GainHigh: b.GetGainHigh()},
	}
	for _, r := range m.GetRecords() {
		s.Records = append(s.Records, cellwise.Record{
			Setting: r.GetSettingDbm(), Slots: r.GetSlots(), Covered: r.GetCovered(), Uncovered: r.GetUncovered(), Attempts: r.GetAttempts(),
			Unattributed: r.GetUnattributed(), Outsiders: r.GetOutsiders(), AssumedHours: r.GetAssumedHours(), Age: r.GetAge(), ShiftDB: r.GetShiftDb(), PIF: r.GetPif(),
		})
	}
	return s
}

func halfRecord(h cellwise.Half) *record.ModelHalf {
	return &record.ModelHalf{Watch: watchRecord(h.Watch), Weights: h.Weights, Roughness: h.Roughness, Upheaval: h.Upheaval}
}

func halfOf(h *record.ModelHalf) cellwise.Half {
	return cellwise.Half{Watch: watchOf(h.GetWatch()), Weights: h.GetWeights(), Roughness: h.GetRoughness(), Upheaval: h.GetUpheaval()}
}

func watchRecord(w cellwise.Watch) *record.ModelWatch {
	return &record.ModelWatch{
		Slots: w.Slots, Square: w.Square, Smooth: w.Smooth, SmoothSquare: w.SmoothSquare,
		QuickRise: w.QuickRise, QuickFall: w.QuickFall, SlowRise: w.SlowRise, SlowFall: w.SlowFall,
	}
}

func watchOf(w *record.ModelWatch) cellwise.Watch {
	return cellwise.Watch{
		Slots: w.GetSlots(), Square: w.GetSquare(), Smooth: w.GetSmooth(), SmoothSquare: w.GetSmoothSquare(),
		QuickRise: w.GetQuickRise(), QuickFall: w.GetQuickFall(), SlowRise: w.GetSlowRise(), SlowFall: w.GetSlowFall(),
	}
}
