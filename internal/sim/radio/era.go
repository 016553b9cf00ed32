package radio

import (
	"math"
	"math/rand/v2"
	"sync"

	"sond/internal/pif"
	"sond/internal/power"
)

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

// ScoreOf scores counts that know their outsiders. There is no score with nobody on either side.
func ScoreOf(counts []pif.Counts) (score pif.Score, ok bool) {
	sample := pif.Sample{Cells: counts}
	sample.Outsiders = float64(sample.Total().Outside)
	return sample.Score()
}

// Expected returns the mean score of a setting.
func (e *Era) Expected(setting power.Setting) pif.Score {
	key := setting.Key()
	if score, ok := e.expected.Load(key); ok {
		return score.(pif.Score)
	}
	score, _ := ScoreOf(e.count(setting, e.model.inside.rows, e.model.outside.rows))
	e.expected.Store(key, score)
	return score
}

// Trouble returns, for each setting, the chance that a phone at a place is
// uncovered if it is inside, or tries to register if it is outside.
func (e *Era) Trouble(p Place, inside bool, settings ...power.Setting) []float64 {
	// Every place gets the same draws, so that a map is smooth.
	rows := e.model.fade([]Place{p}, min(128, e.model.inside.draws), rand.New(rand.NewPCG(1, 3)))
	chances := make([]float64, len(settings))
	for i, s := range settings {
		if inside {
			chances[i] = float64(pif.Sample{Cells: e.count(s, rows.rows, nil)}.Total().Uncovered) / float64(rows.draws)
		} else {
			chances[i] = float64(pif.Sample{Cells: e.count(s, nil, rows.rows)}.Total().Attempts) / float64(rows.draws)
		}
	}
	return chances
}
