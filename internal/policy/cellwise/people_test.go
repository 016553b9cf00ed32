package cellwise

import (
	"math"
	"slices"
	"sort"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/slot"
)

const (
	slotsPerDay, slotsPerWeek = 96, 7 * 96
	// A phone stays on a small cell from servedDB, and is covered from coveredDB, as in count.
	servedDB, coveredDB = -7, -3.0103
)

// People make a corridor's counts follow the clock, as real cells would see them: outsiders are assumed, not counted.
type people struct {
	// reports are those of a busy slot, and outsiders those of an average hour.
	reports, outsiders     float64
	servedOnly, histograms bool
}

// presence is the share of an office's people who are in.
func presence(at time.Time) float64 {
	if weekend := at.Weekday() == time.Saturday || at.Weekday() == time.Sunday; weekend || at.Hour() < 8 || at.Hour() >= 18 {
		return 0.05
	}
	return 1
}

// footfall peaks at three in the afternoon, and has a mean of 1.
func footfall(at time.Time) float64 {
	hour := float64(at.Hour()) + float64(at.Minute())/60
	return 1 + 0.9*math.Cos(2*math.Pi*(hour-15)/24)
}

func newOffice(cells int, seed uint64, p people) *corridor {
	c := newCorridor(cells, seed)
	c.people = &p
	return c
}

func (c *corridor) poisson(mean float64) int {
	return int(distuv.Poisson{Lambda: mean, Src: c.rng}.Rand())
}

func (c *corridor) anyone(int) int { return c.rng.IntN(len(c.inside)) }

func (c *corridor) countPeople(setting power.Setting, at time.Time) pif.Slot {
	p, hours := c.people, slot.LockstepLength.Hours()
	counted := pif.Slot{
		Sample: c.count(setting, c.poisson(p.outsiders*hours*footfall(at)), c.anyone),
		Time:   at,
		Length: slot.LockstepLength,
	}
	counted.Outsiders = p.outsiders * hours
	counted.AssumedHours = hours
	for cell := range counted.Cells {
		counted.Cells[cell] = pif.Counts{Attempts: counted.Cells[cell].Attempts}
		if p.histograms {
			counted.SINR = append(counted.SINR, pif.Histogram{
				Edges:       []float64{coveredDB, 0, 3, 6, 10, 15},
				Counts:      make([]int64, 7),
				CoveredFrom: new(coveredDB),
			})
			counted.RSRP = append(counted.RSRP, pif.Histogram{
				Edges:  []float64{-120, -110, -100, -90, -80},
				Counts: make([]int64, 6),
			})
		}
	}
	for range c.poisson(p.reports * presence(at)) {
		cell, sinr, rsrp := c.measure(setting, c.inside[c.anyone(0)])
		switch {
		case p.servedOnly && sinr < servedDB:
			continue
		case sinr < coveredDB:
			counted.Cells[cell].Uncovered++
		default:
			counted.Cells[cell].Covered++
		}
		if p.histograms {
			counted.SINR[cell].Counts[sort.SearchFloat64s(counted.SINR[cell].Edges, sinr)]++
			counted.RSRP[cell].Counts[sort.SearchFloat64s(counted.RSRP[cell].Edges, rsrp)]++
		}
	}
	return counted
}

// measure returns the cell that a phone hears best, and how well, in dB and dBm.
func (c *corridor) measure(setting power.Setting, heard []float64) (cell int, sinr, rsrp float64) {
	const perElementDB = -28
	all := milliwatts(c.macroDB) * heard[len(setting)]
	received := make([]float64, len(setting))
	for k, dbm := range setting {
		received[k] = milliwatts(dbm) * heard[k]
		all += received[k]
	}
	loudest := slices.Max(received)
	return slices.Index(received, loudest), 10 * math.Log10(loudest/(all-loudest)), 10*math.Log10(loudest) + perElementDB
}

// tour spends some slots at each setting in turn, whatever the learner would choose.
func (r *run) tour(settings []power.Setting, each, slots int) {
	for i := range slots {
		r.observe(settings[i/each%len(settings)])
	}
}
