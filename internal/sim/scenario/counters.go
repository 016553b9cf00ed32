package scenario

import (
	"slices"

	"sond/internal/field"
)

// counters say what the cells can report, and what goes wrong with that.
type counters struct {
	outsideTotal, attemptsByCell bool
	servedOnly                   bool
	histograms                   []quantity
	straddle                     bool
	lossChance                   float64
	mute                         []muteSpan
}

// A muteSpan is a run of slots for which a cell gives no counts.
type muteSpan struct {
	cell        int
	first, last int64
}

type countersKeys struct {
	ServedOnly bool       `json:"served_only"`
	Histograms []string   `json:"histograms"`
	Straddle   bool       `json:"straddle"`
	LossChance float64    `json:"loss_chance"`
	Mute       []muteKeys `json:"mute"`
}

type muteKeys struct {
	Cell     string `json:"cell"`
	FromSlot int64  `json:"from_slot"`
	ToSlot   int64  `json:"to_slot"`
}

func (s *Scenario) readCounters(keys radioKeys) error {
	given := keys.Counters
	s.counters = counters{
		outsideTotal:   field.Or(keys.Traffic.OutsideTotal, true),
		attemptsByCell: field.Or(keys.Traffic.AttemptsByCell, true),
		servedOnly:     given.ServedOnly,
		straddle:       given.Straddle,
		lossChance:     given.LossChance,
	}
	const needsPeople = "needs radio.people, whose service says which phones a cell serves"
	switch {
	case keys.People == nil && given.ServedOnly:
		return field.Errorf("served_only", needsPeople)
	case keys.People == nil && len(given.Histograms) > 0:
		return field.Errorf("histograms", needsPeople)
	case len(given.Mute) > maxChanges:
		return field.Errorf("mute", "%d are more than the limit of %d", len(given.Mute), maxChanges)
	}
	for i, name := range given.Histograms {
		if slices.Contains(given.Histograms[:i], name) {
			return field.Errorf(field.Index("histograms", i), "%s is listed twice", field.Quote(name))
		}
		q, err := newQuantity(name, keys)
		if err != nil {
			return field.Under(field.Index("histograms", i), err)
		}
		s.counters.histograms = append(s.counters.histograms, q)
	}
	for i, span := range given.Mute {
		mute, err := span.read(s.Cells)
		if err != nil {
			return field.Under(field.Index("mute", i), err)
		}
		s.counters.mute = append(s.counters.mute, mute)
	}
	return field.InRange("loss_chance", given.LossChance, 0, 1)
}

func (keys muteKeys) read(cells []string) (muteSpan, error) {
	span := muteSpan{cell: slices.Index(cells, keys.Cell), first: keys.FromSlot, last: keys.ToSlot}
	switch {
	case keys.Cell == "":
		return span, field.Errorf("cell", "is required")
	case span.cell < 0:
		return span, field.Errorf("cell", "%s", field.Unknown("cell", keys.Cell, cells))
	case span.first < 1:
		return span, field.Errorf("from_slot", "must be 1 or more, not %d", span.first)
	case span.last < span.first:
		return span, field.Errorf("to_slot", "must be %d or more, not %d", span.first, span.last)
	}
	return span, nil
}
