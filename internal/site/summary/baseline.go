package summary

import (
	"slices"

	"sond/internal/record"
)

// mostSetAside bounds the size of the state. Each cell that goes out of service sets one baseline aside.
const mostSetAside = 8

// turnTo makes another baseline the day's. An earlier one goes on where it was left, as when a cell is back in service.
func turnTo(today *record.Today, baseline uint32) {
	day := today.GetDay()
	left := &record.Baseline{Hash: day.GetBaseline(), Time: day.GetBaselineTime()}
	day.Baseline = baseline
	day.BaselineTime = 0
	if i := indexOf(today, baseline); i >= 0 {
		day.BaselineTime = today.GetSetAside()[i].GetTime()
		today.SetAside = slices.Delete(today.GetSetAside(), i, i+1)
	}
	if left.GetTime() > 0 {
		today.SetAside = append(today.SetAside[max(0, len(today.GetSetAside())+1-mostSetAside):], left)
	}
	// The day's earlier counts say nothing of the powers that are now the initial ones.
	day.AtInitial = nil
	day.Elsewhere = nil
	today.Stays = nil
}

func indexOf(today *record.Today, baseline uint32) int {
	return slices.IndexFunc(today.GetSetAside(), func(b *record.Baseline) bool { return b.GetHash() == baseline })
}

// Rename keeps a baseline's time when its hash changes only because its cells have new names. Today may be nil.
func Rename(today *record.Today, from, to uint32) {
	if day := today.GetDay(); day != nil && day.GetBaseline() == from {
		day.Baseline = to
	}
	if i := indexOf(today, from); i >= 0 {
		today.SetAside[i].Hash = to
	}
}
