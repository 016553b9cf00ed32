// Package radio simulates what a site's cells would count at a setting.
package radio

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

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
}

// A Spec describes a site's radio.
type Spec struct {
	Inside, Outside             []Place
	ThresholdDB, NoiseDBm       float64
	CellShadowDB, MacroShadowDB float64
	Traffic                     Traffic
	Changes                     []Change // by slot
}

// A Model is safe for concurrent use.
//
// Shadowing comes from a bank of draws for each place, made once, of which each
// slot picks one anew. So the mean over the bank is the exact expected score.
type Model struct {
	Spec
	cells           int
	inside, outside bank
	eras            []*Era
}

// A bank holds faded places as rows of mW: each cell at 0 dBm, the strongest macro cell, the other macro cells.
type bank struct {
	rows          []float32
	places, draws int
}

// New makes the model of a spec that has places both inside and outside.
func New(spec Spec) *Model {
	m := &Model{Spec: spec, cells: len(spec.Inside[0].Cells)}
	rng, draws := rand.New(rand.NewPCG(1, 1)), m.drawsPerPlace()
	m.inside, m.outside = m.fade(spec.Inside, draws, rng), m.fade(spec.Outside, draws, rng)
	m.eras = []*Era{{model: m, FirstSlot: 1, cellsDB: make([]float64, m.cells)}}
	for _, change := range spec.Changes {
		last := m.eras[len(m.eras)-1]
		era := &Era{model: m, FirstSlot: change.Slot, macroDB: last.macroDB + change.MacroDB, cellsDB: slices.Clone(last.cellsDB)}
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
	return max(1, min(most, memory/values, max(fewest, work/values/(m.cells+1))))
}

func milliwatts(dbm float64) float64 { return math.Exp(dbm * (math.Ln10 / 10)) }

func (m *Model) fade(places []Place, draws int, rng *rand.Rand) bank {
	b := bank{rows: make([]float32, 0, len(places)*draws*(m.cells+2)), places: len(places), draws: draws}
	for _, p := range places {
		for range draws {
			for _, dbm := range p.Cells {
				b.rows = append(b.rows, float32(milliwatts(dbm+m.CellShadowDB*rng.NormFloat64())))
			}
			var strongest, rest float64
			for _, dbm := range p.Macros {
				mw := milliwatts(dbm + m.MacroShadowDB*rng.NormFloat64())
				strongest, rest = max(strongest, mw), rest+min(strongest, mw)
			}
			b.rows = append(b.rows, float32(strongest), float32(rest))
		}
	}
	return b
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
}

// Draw fills a snapshot. It depends only on the seed and the slot.
func (m *Model) Draw(s *Snapshot, seed uint64, slot int64) {
	share := 1.0
	if daily := m.Traffic.Daily; len(daily) > 0 {
		share = daily[(slot-1)%int64(len(daily))]
	}
	rng := rand.New(rand.NewPCG(seed, uint64(slot)))
	s.era = m.EraAt(slot)
	s.inside = m.inside.draw(s.inside[:0], m.cells+2, m.Traffic.Inside, share, rng)
	s.outside = m.outside.draw(s.outside[:0], m.cells+2, m.Traffic.Outside, share, rng)
}

func (b bank) draw(dst []float32, width, phones int, share float64, rng *rand.Rand) []float32 {
	eachOnce := phones == 0 && share == 1
	if phones == 0 {
		phones = b.places
	}
	for place := range int(math.Round(share * float64(phones))) {
		if !eachOnce {
			place = rng.IntN(b.places)
		}
		dst = append(dst, b.rows[(place*b.draws+rng.IntN(b.draws))*width:][:width]...)
	}
	return dst
}

// Count returns what each cell counts of the snapshot's phones at a setting.
func (s *Snapshot) Count(setting power.Setting) []pif.Counts {
	return s.era.count(setting, s.inside, s.outside)
}

// An Era is the radio from one change to the next.
type Era struct {
	FirstSlot int64

	model    *Model
	macroDB  float64
	cellsDB  []float64
	expected sync.Map // of pif.Score, by the setting's key
}

// count credits each phone to its strongest cell. One inside is covered when that
// cell's SINR is above the threshold; one outside tries to register when its
// strongest macro cell's is below.
func (e *Era) count(setting power.Setting, inside, outside []float32) []pif.Counts {
	cells := len(setting)
	sent, counts := make([]float32, cells), make([]pif.Counts, cells)
	for k, dbm := range setting {
		sent[k] = float32(milliwatts(dbm + e.cellsDB[k]))
	}
	threshold, noise := float32(milliwatts(e.model.ThresholdDB)), float32(milliwatts(e.model.NoiseDBm))
	macro := float32(milliwatts(e.macroDB))
	for ; len(inside) > 0; inside = inside[cells+2:] {
		k, strongest, rest := hear(inside, sent)
		covered := count(strongest > threshold*(rest+macro*(inside[cells]+inside[cells+1])+noise))
		counts[k].Covered += covered
		counts[k].Uncovered += 1 - covered
	}
	for ; len(outside) > 0; outside = outside[cells+2:] {
		k, strongest, rest := hear(outside, sent)
		counts[k].Outside++
		counts[k].Attempts += count(macro*outside[cells] < threshold*(strongest+rest+macro*outside[cells+1]+noise))
	}
	return counts
}

func count(yes bool) int64 {
	if yes {
		return 1
	}
	return 0
}

// hear returns a phone's strongest cell, its signal, and the sum of the other cells'.
// Signals are never negative, so their bits order as they do, and need no branches to compare.
func hear(gains, sent []float32) (cell int, strongest, rest float32) {
	var top uint32
	for k, mw := range sent {
		bits := math.Float32bits(gains[k] * mw)
		if bits > top {
			cell = k
		}
		rest += math.Float32frombits(min(top, bits))
		top = max(top, bits)
	}
	return cell, math.Float32frombits(top), rest
}

func scoreOf(counts []pif.Counts) pif.Score {
	sample := pif.Sample{Cells: counts}
	sample.Outsiders = float64(sample.Total().Outside)
	score, _ := sample.Score()
	return score
}

// Expected returns the mean score of a setting.
func (e *Era) Expected(setting power.Setting) pif.Score {
	key := setting.Key()
	if score, ok := e.expected.Load(key); ok {
		return score.(pif.Score)
	}
	score := scoreOf(e.count(setting, e.model.inside.rows, e.model.outside.rows))
	e.expected.Store(key, score)
	return score
}
