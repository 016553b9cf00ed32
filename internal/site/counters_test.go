package site

import (
	"fmt"
	"slices"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/power"
)

// rowOfCells is a site in which each cell is a neighbour of the next.
func rowOfCells(cells int) *sonv1.Site {
	spec := &sonv1.Site{Name: "s", Slot: &sonv1.SlotConfig{Lockstep: true}}
	for k := range cells {
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: fmt.Sprint("c", k)})
		if k > 0 {
			spec.Cells[k].Neighbors = []string{fmt.Sprint("c", k-1)}
		}
	}
	return spec
}

func TestACellIsSuspectedOnlyWhereAWorkingOneWouldHaveShown(t *testing.T) {
	const cells = 16
	low := slices.Repeat(power.Setting{0}, cells)
	allHigh := slices.Repeat(power.Setting{10}, cells)
	oneHigh := slices.Concat(low[:8], power.Setting{10}, low[9:])
	for _, c := range []struct {
		name string
		high power.Setting
		// slots are spent at each setting. Passers-by hear only the first cell, and make these attempts at the high one.
		slots, attempts int64
		warned          []string
	}{
		{"all rise, and the outer cell disturbs more", allHigh, 8, 30, nil},
		{"the same for days", allHigh, 200, 30, nil},
		{"all rise, and nothing changes", allHigh, 8, 10, []string{"counts_unresponsive"}},
		{"one rises, with too few phones to tell", oneHigh, 8, 10, nil},
		{"one rises, and wins no phones", oneHigh, 200, 10, []string{"counts_unresponsive"}},
	} {
		h := start(t, rowOfCells(cells))
		measure := func(setting power.Setting, attempts int64) {
			for range c.slots {
				sample := pif.Sample{Cells: slices.Repeat([]pif.Counts{{Covered: 11, Uncovered: 1}}, cells), Outsiders: 200}
				sample.Cells[0].Attempts = attempts
				score, _ := sample.Score()
				h.evidence.Add(policy.Observation{Setting: setting, Sample: sample, Score: score})
			}
		}
		measure(low, 10)
		measure(c.high, c.attempts)
		h.checkCounters()
		want(t, c.name, h.warned(), c.warned)
	}
}
