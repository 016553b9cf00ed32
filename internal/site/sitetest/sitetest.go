// Package sitetest gives tests a small site, and a radio for it with one clear best setting.
package sitetest

import (
	"maps"
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
)

// Best is the best setting of Spec's site.
var Best = map[string]float64{"a": 10, "b": 5}

// Spec returns a lockstep site with two neighbouring cells, a and b, and seven settings from 0 to 10 dBm.
func Spec(name, policy string) *sonv1.Site {
	return &sonv1.Site{
		Name:   name,
		Cells:  []*sonv1.Cell{{Name: "a", Neighbors: []string{"b"}}, {Name: "b"}},
		Power:  &sonv1.PowerConfig{MinDbm: new(0.0), MaxDbm: new(10.0)},
		Slot:   &sonv1.SlotConfig{Lockstep: true},
		Policy: &sonv1.PolicyConfig{Name: policy},
	}
}

// Timed gives a site timed slots.
func Timed(s *sonv1.Site, length, grace string) *sonv1.Site {
	s.Slot = &sonv1.SlotConfig{Length: length, Grace: grace}
	return s
}

// Report returns a cell's counts at a power. They vary a little with the slot.
func Report(cell string, slot int64, dbm float64) *sonv1.Report {
	uncovered := 10 + int64(10*math.Abs(dbm-Best[cell])) + slot*7%5
	return &sonv1.Report{
		Cell: cell, Slot: slot, AppliedPowerDbm: &dbm,
		Covered:              new(500 - uncovered),
		Uncovered:            &uncovered,
		RegistrationAttempts: new(10 + slot%3),
		OutsideTotal:         new(int64(500)),
	}
}

// Reports returns every cell's report for an assignment's slot, by cell name.
func Reports(a *sonv1.Assignment) (reports []*sonv1.Report) {
	for _, cell := range slices.Sorted(maps.Keys(a.GetPowersDbm())) {
		reports = append(reports, Report(cell, a.GetSlot(), a.GetPowersDbm()[cell]))
	}
	return reports
}
