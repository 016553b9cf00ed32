package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	sonv1 "sond/api/proto/son/v1"
)

var cellNames = []string{"north", "east", "south", "west"}

// phones is how many report to a cell in a slot, from inside and again from outside.
const phones = 200

// A building is one site's radios. It is far cheaper than the simulator's, so as to leave the cores to the controller.
type building struct {
	name   string
	random *rand.Rand
	knees  []float64 // the power at which each cell covers half its phones
}

func newBuilding(i int) *building {
	b := &building{name: fmt.Sprintf("site-%05d", i), random: rand.New(rand.NewPCG(uint64(i), 0))}
	for range cellNames {
		b.knees = append(b.knees, -12+10*b.random.Float64())
	}
	return b
}

// spec is a ring of four cells in lockstep, with every default but the policy's name.
func (b *building) spec(policy string) *sonv1.Site {
	s := &sonv1.Site{Name: b.name, Slot: &sonv1.SlotConfig{Lockstep: true}, Policy: &sonv1.PolicyConfig{Name: policy}}
	for k, name := range cellNames {
		next := cellNames[(k+1)%len(cellNames)]
		s.Cells = append(s.Cells, &sonv1.Cell{Name: name, Neighbors: []string{next}})
	}
	return s
}

// count returns the reports of an assignment's slot.
func (b *building) count(a *sonv1.Assignment) *sonv1.ReportBatch {
	batch := &sonv1.ReportBatch{Site: b.name, Id: uint64(a.GetSlot())}
	for k, name := range cellNames {
		dbm := a.GetPowersDbm()[name]
		covered := b.draw(logistic((dbm - b.knees[k]) / 4))
		attempts := b.draw(logistic((dbm - b.knees[k] - 24) / 4))
		batch.Reports = append(batch.Reports, &sonv1.Report{
			Cell:                 name,
			Slot:                 a.GetSlot(),
			Incarnation:          a.GetIncarnation(),
			AppliedPowerDbm:      &dbm,
			Covered:              &covered,
			Uncovered:            new(phones - covered),
			RegistrationAttempts: &attempts,
			OutsideTotal:         new(int64(phones)),
		})
	}
	return batch
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// draw is the normal approximation of a binomial count.
func (b *building) draw(share float64) int64 {
	mean := phones * share
	count := math.Round(mean + math.Sqrt(mean*(1-share))*b.random.NormFloat64())
	return int64(max(0, min(phones, count)))
}
