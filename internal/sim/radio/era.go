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
	sent := e.sent(setting)
	counts := make([]pif.Counts, cells)
	threshold := float32(milliwatts(e.model.ThresholdDB))
	noise := float32(milliwatts(e.model.NoiseDBm))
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

// sent returns each cell's power in mW.
func (e *Era) sent(setting power.Setting) []float32 {
	sent := make([]float32, len(setting))
	for k, dbm := range setting {
		sent[k] = float32(milliwatts(dbm + e.cellsDB[k]))
	}
	return sent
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
// With people, that is over the week, and over every phone, served or not.
func (e *Era) Expected(setting power.Setting) pif.Score {
	key := setting.Key()
	if score, ok := e.expected.Load(key); ok {
		return score.(pif.Score)
	}
	var score pif.Score
	if e.model.crowd == nil {
		score, _ = ScoreOf(e.count(setting, e.model.inside.rows, e.model.outside.rows))
	} else {
		score = pif.Score{Coverage: e.memberCoverage(setting), Leakage: 100 * e.leaked(setting, e.model.outside.rows)}
	}
	e.expected.Store(key, score)
	return score
}

// Trouble returns, for each setting, the chance that a phone at a place is
// uncovered if it is inside, or tries to register if it is outside.
func (e *Era) Trouble(p Place, inside bool, settings ...power.Setting) []float64 {
	// Every place gets the same draws, so that a map is smooth.
	rows := e.model.shadow([]Place{p}, min(128, e.model.inside.draws), rand.New(rand.NewPCG(1, 3)))
	chances := make([]float64, len(settings))
	for i, s := range settings {
		if inside {
			chances[i] = e.uncovered(s, rows.rows)
		} else {
			chances[i] = e.leaked(s, rows.rows)
		}
	}
	return chances
}

// uncovered is the share of some rows inside that have no coverage.
func (e *Era) uncovered(setting power.Setting, rows []float32) float64 {
	if c := e.model.crowd; c != nil {
		return 1 - c.loads.coveredTime(e.receiver(setting), rows)
	}
	total := pif.Sample{Cells: e.count(setting, rows, nil)}.Total()
	return float64(total.Uncovered) / float64(total.Covered+total.Uncovered)
}

// leaked is the share of some rows outside that try to register.
func (e *Era) leaked(setting power.Setting, rows []float32) float64 {
	total := pif.Sample{Cells: e.count(setting, nil, rows)}.Total()
	return float64(total.Attempts) / float64(total.Outside)
}
