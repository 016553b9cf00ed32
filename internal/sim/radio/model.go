// Package radio simulates what a site's cells would count at a setting.
package radio

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/pif"
	"sond/internal/power"
)

// A Place is where a phone may be, and what it hears there on average, in dBm.
// A transmitter that it does not hear is at −∞.
type Place struct {
	At     Point     // NaN if unknown
	Cells  []float64 // from each cell sending at 0 dBm
	Macros []float64
}

// A Change shifts signals from a slot onward, on top of the changes before it.
type Change struct {
	Slot    int64
	MacroDB float64
	CellsDB []float64
}

// Traffic says how many phones are heard from in a slot.
type Traffic struct {
	// Inside and Outside are drawn at random from the places. Zero takes each place once.
	Inside, Outside int
	// Daily scales both, for each slot of a day. Empty means no rhythm.
	Daily []float64
	// Phones, if above zero, is how few phones make all the reports from inside. They move once an hour.
	Phones int
}

// A Spec describes a site's radio.
type Spec struct {
	Inside, Outside             []Place
	ThresholdDB, NoiseDBm       float64
	CellShadowDB, MacroShadowDB float64
	// LevelsAreRSRP is set if the places' levels and the noise are of one subcarrier, and not of the whole carrier.
	LevelsAreRSRP bool
	Traffic       Traffic
	Changes       []Change // by slot
	// People, if set, replace Traffic.
	People *People
}

// A Model is safe for concurrent use.
//
// Shadowing comes from a bank of draws for each place, made once, of which each
// slot picks one anew. So the mean over the bank is the exact expected score.
type Model struct {
	Spec
	cells           int
	inside, outside bank
	crowd           *crowd // nil without people
	eras            []*Era
}

// A bank holds faded places as rows of mW: each cell at 0 dBm, the strongest macro cell, the other macro cells.
type bank struct {
	rows          []float32
	places, draws int
}

// of returns the rows of one place.
func (b bank) of(place int) []float32 {
	size := len(b.rows) / b.places
	return b.rows[place*size:][:size]
}

// pick returns one row of a place.
func (b bank) pick(place, width int, rng *rand.Rand) []float32 {
	return b.of(place)[rng.IntN(b.draws)*width:][:width]
}

// New makes the model of a spec that has places both inside and outside.
func New(spec Spec) *Model {
	m := &Model{Spec: spec, cells: len(spec.Inside[0].Cells)}
	rng := rand.New(rand.NewPCG(1, 1))
	draws := m.drawsPerPlace()
	m.inside = m.shadow(spec.Inside, draws, rng)
	m.outside = m.shadow(spec.Outside, draws, rng)
	if spec.People != nil {
		m.crowd = m.seat(rng)
	}
	m.eras = []*Era{{model: m, FirstSlot: 1, cellsDB: make([]float64, m.cells)}}
	for _, change := range spec.Changes {
		last := m.eras[len(m.eras)-1]
		era := &Era{
			model:     m,
			FirstSlot: change.Slot,
			macroDB:   last.macroDB + change.MacroDB,
			cellsDB:   slices.Clone(last.cellsDB),
		}
		for k, db := range change.CellsDB {
			era.cellsDB[k] += db
		}
		m.eras = append(m.eras, era)
	}
	return m
}

// drawsPerPlace falls with the square of the cells, as both the settings to
// score and the work for each grow with them.
func (m *Model) drawsPerPlace() int {
	if m.CellShadowDB == 0 && m.MacroShadowDB == 0 {
		return 1
	}
	const work, memory, fewest, most = 10_000_000, 32_000_000, 16, 1000
	values := (len(m.Inside) + len(m.Outside)) * (m.cells + 1)
	draws := max(1, min(most, memory/values, max(fewest, work/values/(m.cells+1))))
	if m.People != nil {
		return min(draws, mostDrawsWithPeople)
	}
	return draws
}

func milliwatts(dbm float64) float64 { return math.Exp(dbm * (math.Ln10 / 10)) }

func (m *Model) shadow(places []Place, draws int, rng *rand.Rand) bank {
	return fade(places, m.CellShadowDB, m.MacroShadowDB, draws, rng)
}

// fade makes a bank in which the cells' signals and the macro cells' vary by the given deviations.
func fade(places []Place, cellDB, macroDB float64, draws int, rng *rand.Rand) bank {
	width := len(places[0].Cells) + 2
	b := bank{rows: make([]float32, 0, len(places)*draws*width), places: len(places), draws: draws}
	for _, p := range places {
		var cells, macros [][]float64
		for _, dbm := range p.Cells {
			cells = append(cells, shadowed(dbm, cellDB, draws, rng))
		}
		for _, dbm := range p.Macros {
			macros = append(macros, shadowed(dbm, macroDB, draws, rng))
		}
		for draw := range draws {
			for _, mw := range cells {
				b.rows = append(b.rows, float32(mw[draw]))
			}
			var strongest, rest float64
			for _, mw := range macros {
				rest += min(strongest, mw[draw])
				strongest = max(strongest, mw[draw])
			}
			b.rows = append(b.rows, float32(strongest), float32(rest))
		}
	}
	return b
}

// shadowed draws log-normal signals, one from each equally likely band,
// so that even a small bank is true to the whole curve.
func shadowed(dbm, deviationDB float64, draws int, rng *rand.Rand) []float64 {
	mw := make([]float64, draws)
	for i, band := range rng.Perm(draws) {
		share := max(1e-12, (float64(band)+rng.Float64())/float64(draws))
		mw[i] = milliwatts(dbm + deviationDB*distuv.UnitNormal.Quantile(share))
	}
	return mw
}

// Eras lists the spans of slots between changes.
func (m *Model) Eras() []*Era { return m.eras }

// EraAt returns the era of a slot.
func (m *Model) EraAt(slot int64) *Era {
	i := len(m.eras) - 1
	for i > 0 && m.eras[i].FirstSlot > slot {
		i--
	}
	return m.eras[i]
}

// A Snapshot is the phones of one slot. Its zero value is ready for Draw.
type Snapshot struct {
	era             *Era
	inside, outside []float32
	// With people, each row inside sends some number of reports, and the macro cells have a load.
	reports []int64
	load    float32
}

// Draw fills a snapshot. It depends only on the seed and the slot.
func (m *Model) Draw(s *Snapshot, seed uint64, slot int64) {
	rng := rand.New(rand.NewPCG(seed, uint64(slot)))
	s.era = m.EraAt(slot)
	if m.crowd != nil {
		m.drawPeople(s, seed, slot, rng)
		return
	}
	share := 1.0
	if daily := m.Traffic.Daily; len(daily) > 0 {
		share = daily[(slot-1)%int64(len(daily))]
	}
	inside := m.inside
	reports := m.Traffic.Inside
	if phones := m.Traffic.Phones; phones > 0 {
		hourly := rand.New(rand.NewPCG(^seed, uint64((slot-1)/int64(slotsAnHour))))
		inside = bank{m.inside.draw(nil, m.cells+2, phones, 1, hourly), phones, 1}
		reports = cmp.Or(reports, m.inside.places)
	}
	s.inside = inside.draw(s.inside[:0], m.cells+2, reports, share, rng)
	s.outside = m.outside.draw(s.outside[:0], m.cells+2, m.Traffic.Outside, share, rng)
}

func (b bank) draw(dst []float32, width, phones int, share float64, rng *rand.Rand) []float32 {
	eachOnce := phones == 0 && share == 1
	if phones == 0 {
		phones = b.places
	}
	n := int(math.Round(share * float64(phones)))
	dst = slices.Grow(dst, n*width)[:n*width]
	var starts [128]int
	for first := 0; first < n; first += len(starts) {
		batch := starts[:min(len(starts), n-first)]
		for i := range batch {
			place := first + i
			if !eachOnce {
				place = rng.IntN(b.places)
			}
			batch[i] = (place*b.draws + rng.IntN(b.draws)) * width
		}
		// Nearly every row misses the cache. Copied by columns, the misses overlap.
		for column := range width {
			for i, start := range batch {
				dst[(first+i)*width+column] = b.rows[start+column]
			}
		}
	}
	return dst
}

// Count returns what each cell counts of the snapshot's phones at a setting, if it hears them all.
func (s *Snapshot) Count(setting power.Setting) []pif.Counts {
	if s.era.model.crowd == nil {
		return s.era.count(setting, s.inside, s.outside)
	}
	counts := s.era.count(setting, nil, s.outside)
	for _, phone := range s.Phones(setting) {
		if phone.Covered {
			counts[phone.Cell].Covered += phone.Reports
		} else {
			counts[phone.Cell].Uncovered += phone.Reports
		}
	}
	return counts
}
