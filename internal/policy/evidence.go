package policy

import (
	"math"
	"slices"

	"sond/internal/pif"
	"sond/internal/power"
)

// A Tally sums up the slots learned from at one setting. It holds counts,
// coverage and leakage, and no PIF, so it outlives a change of alpha or policy.
type Tally struct {
	Setting power.Setting
	Sum     pif.Sample
	All     Moments
	// Sweep covers those of the slots that self-configuration asked for.
	Sweep Moments
	// Rates sorts the slots whose outsiders were assumed by their attempts an hour,
	// and AssumedLeakage is the sum of their leakage.
	Rates          []RateBand
	AssumedLeakage float64
	// Latest covers the slots of the last era in which it was measured, unless that is the first.
	Latest Era
}

// An Era sums up a setting's slots between two lasting changes of the site. Those of different eras do not compare.
type Era struct {
	Number int64 // the lasting changes before it
	Slots  int64
	Sum    pif.Sample
}

// A RateBand sums up slots whose rates of attempts are within a factor of √2. For
// any number of outsiders, at most one band has slots on both sides of leakage's cap.
type RateBand struct {
	Slots int64
	Sum   float64
}

func bandOf(rate float64) float64 { return math.Floor(2 * math.Log2(rate)) }

func (t *Tally) addRate(rate float64) {
	i := slices.IndexFunc(t.Rates, func(b RateBand) bool { return bandOf(b.Sum/float64(b.Slots)) == bandOf(rate) })
	if i < 0 {
		i = len(t.Rates)
		t.Rates = append(t.Rates, RateBand{})
	}
	t.Rates[i].Slots++
	t.Rates[i].Sum += rate
}

// An Observation is one slot that is learned from.
type Observation struct {
	Setting power.Setting
	Sample  pif.Sample
	Score   pif.Score
	Cost    float64 // the switching cost that this slot bears
	Sweep   bool
}

// Evidence is all that a site has measured. Every policy reads the same.
type Evidence struct {
	tallies []*Tally // ascending by setting, so that sums do not depend on the order of arrival
	// Era is the number of the present era, to which new slots are added.
	Era int64
}

// InThisEra returns a tally's slots since the last lasting change. With none, their sum has no cells.
func (e *Evidence) InThisEra(t *Tally) Era {
	switch e.Era {
	case 0:
		return Era{Slots: t.All.Slots, Sum: t.Sum}
	case t.Latest.Number:
		return t.Latest
	}
	return Era{Number: e.Era}
}

// NewEvidence takes over stored tallies.
func NewEvidence(tallies []*Tally) *Evidence {
	slices.SortFunc(tallies, func(a, b *Tally) int { return slices.Compare(a.Setting, b.Setting) })
	return &Evidence{tallies: tallies}
}

// Clone returns a copy that shares nothing that can change.
func (e *Evidence) Clone() *Evidence {
	tallies := make([]*Tally, len(e.tallies))
	for i, t := range e.tallies {
		tallies[i] = new(*t)
		tallies[i].Sum.Cells = slices.Clone(t.Sum.Cells)
		tallies[i].Latest.Sum.Cells = slices.Clone(t.Latest.Sum.Cells)
		tallies[i].Rates = slices.Clone(t.Rates)
	}
	return &Evidence{tallies: tallies, Era: e.Era}
}

// Tallies lists the measured settings in ascending order.
func (e *Evidence) Tallies() []*Tally { return e.tallies }

func (e *Evidence) search(s power.Setting) (int, bool) {
	bySetting := func(t *Tally, s power.Setting) int { return slices.Compare(t.Setting, s) }
	return slices.BinarySearchFunc(e.tallies, s, bySetting)
}

// At returns the tally of a setting, or nil if it was never measured.
func (e *Evidence) At(s power.Setting) *Tally {
	if i, ok := e.search(s); ok {
		return e.tallies[i]
	}
	return nil
}

// Add takes in one slot, and returns the tally that it changed.
func (e *Evidence) Add(o Observation) *Tally {
	t := e.At(o.Setting)
	if t == nil {
		t = &Tally{Setting: o.Setting, Sum: pif.Sample{Cells: make([]pif.Counts, len(o.Setting))}}
		i, _ := e.search(o.Setting)
		e.tallies = slices.Insert(e.tallies, i, t)
	}
	t.Sum.Add(o.Sample)
	t.All.add(o.Score, o.Cost)
	if e.Era > 0 {
		if t.Latest.Number != e.Era {
			t.Latest = Era{Number: e.Era, Sum: pif.Sample{Cells: make([]pif.Counts, len(o.Setting))}}
		}
		t.Latest.Slots++
		t.Latest.Sum.Add(o.Sample)
	}
	if o.Sweep {
		t.Sweep.add(o.Score, o.Cost)
	}
	if o.Sample.AssumedHours > 0 {
		t.addRate(float64(o.Sample.Total().Attempts) / o.Sample.AssumedHours)
		t.AssumedLeakage += o.Score.Leakage
	}
	return t
}

// Reassume works the leakage out again for a new assumed rate of outsiders an
// hour. It starts from the counts, so slots once capped at 100 % are put right.
func (e *Evidence) Reassume(perHour float64) {
	for _, t := range e.tallies {
		if len(t.Rates) == 0 {
			continue
		}
		for _, sum := range []*pif.Sample{&t.Sum, &t.Latest.Sum} {
			sum.Outsiders = float64(sum.Total().Outside) + perHour*sum.AssumedHours
		}
		var leakage float64
		for _, band := range t.Rates {
			leakage += 100 * min(float64(band.Slots), band.Sum/perHour)
		}
		if before := float64(t.All.Slots) * t.All.Mean[leakageAxis]; before > 0 {
			factor := max(0, before-t.AssumedLeakage+leakage) / before
			t.All.scale(leakageAxis, factor)
			t.Sweep.scale(leakageAxis, factor)
		}
		t.AssumedLeakage = leakage
	}
}
