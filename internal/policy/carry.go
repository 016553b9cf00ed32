package policy

import (
	"sond/internal/pif"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
)

// Here cell k was cell from[k], or is new if that is −1.

// Reordered returns the evidence for the same cells in another order. It takes over the tallies.
func (e *Evidence) Reordered(from []int) *Evidence {
	for _, t := range e.tallies {
		t.Setting = power.Reordered(t.Setting, from)
		t.Sum.Cells = power.Reordered(t.Sum.Cells, from)
		t.Latest.Sum.Cells = power.Reordered(t.Latest.Sum.Cells, from)
	}
	reordered := NewEvidence(e.tallies)
	reordered.Era = e.Era
	return reordered
}

// Carried returns the evidence for another set of cells, as an earlier era's. A new cell is taken to have had its
// present power. Each setting keeps its means, but weighs only as one slot, so that the next ones soon outweigh it.
func (e *Evidence) Carried(from []int, present power.Setting) *Evidence {
	carried := NewEvidence(nil)
	if len(from) == 0 {
		return carried
	}
	fullest := map[string]*Tally{}
	for _, t := range e.tallies {
		key := power.Regrouped(t.Setting, from, present).Key()
		if other := fullest[key]; other == nil || t.All.Slots > other.All.Slots {
			fullest[key] = t
		}
	}
	for _, t := range fullest {
		sample := meanSlot(t)
		sample.Cells = power.Regrouped(sample.Cells, from, make([]pif.Counts, len(from)))
		carried.Add(Observation{Setting: power.Regrouped(t.Setting, from, present), Sample: sample, Score: t.All.Score()})
	}
	carried.Era = e.Era + 1
	return carried
}

// meanSlot returns a tally's counts for one of its slots.
func meanSlot(t *Tally) pif.Sample {
	n := t.All.Slots
	mean := func(count int64) int64 { return (count + n/2) / n }
	sample := pif.Sample{
		Unattributed: mean(t.Sum.Unattributed),
		Outsiders:    t.Sum.Outsiders / float64(n),
		AssumedHours: t.Sum.AssumedHours / float64(n),
	}
	for _, c := range t.Sum.Cells {
		sample.Cells = append(sample.Cells, pif.Counts{
			Covered:   mean(c.Covered),
			Uncovered: mean(c.Uncovered),
			Attempts:  mean(c.Attempts),
			Outside:   mean(c.Outside),
		})
	}
	return sample
}

// ReorderedModel returns an encoded model for the same cells in another order.
func ReorderedModel(model []byte, from []int) []byte {
	return recode(model, func(s cellwise.State) cellwise.State { return s.Reordered(from) })
}

// CarriedModel returns an encoded model for another set of cells.
func CarriedModel(model []byte, from []int) []byte {
	return recode(model, func(s cellwise.State) cellwise.State { return s.Carried(from) })
}

// recode leaves a model that cannot be read as it is, so that the policy which gets it says so.
func recode(model []byte, change func(cellwise.State) cellwise.State) []byte {
	state, err := cellwise.Decode(model)
	if len(model) == 0 || err != nil {
		return model
	}
	return new(change(state)).Encode()
}
