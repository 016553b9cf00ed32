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
	id     uint64 // of its batches, as it has one on its way at most
	random *rand.Rand
	knees  []float64 // the power at which each cell covers half its phones

	assignment *sonv1.Assignment
	// unacknowledged is the batch on its way, which is sent again on a new stream.
	unacknowledged *sonv1.AttachRequest
	acknowledged   int64 // slots
}

func newBuilding(i int) *building {
	b := &building{name: fmt.Sprintf("site-%05d", i), id: uint64(i), random: rand.New(rand.NewPCG(uint64(i), 0))}
	for range cellNames {
		b.knees = append(b.knees, -12+10*b.random.Float64())
	}
	return b
}

// spec is a ring of four cells with every default, in lockstep.
func (b *building) spec() *sonv1.Site {
	s := &sonv1.Site{Name: b.name, Slot: &sonv1.SlotConfig{Lockstep: true}}
	for k, name := range cellNames {
		s.Cells = append(s.Cells, &sonv1.Cell{Name: name, Neighbors: []string{cellNames[(k+1)%len(cellNames)]}})
	}
	return s
}

// count returns the running slot's reports.
func (b *building) count() *sonv1.AttachRequest {
	batch := &sonv1.ReportBatch{Site: b.name, Id: b.id, Reports: make([]*sonv1.Report, len(cellNames))}
	for k, name := range cellNames {
		dbm := b.assignment.GetPowersDbm()[name]
		covered := b.draw(logistic((dbm - b.knees[k]) / 4))
		batch.Reports[k] = &sonv1.Report{
			Cell: name, Slot: b.assignment.GetSlot(), Incarnation: b.assignment.GetIncarnation(), AppliedPowerDbm: &dbm, Covered: &covered,
			Uncovered: new(phones - covered), RegistrationAttempts: new(b.draw(logistic((dbm - b.knees[k] - 24) / 4))), OutsideTotal: new(int64(phones)),
		}
	}
	return &sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}}
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// draw is the normal approximation of a binomial count.
func (b *building) draw(share float64) int64 {
	return int64(max(0, min(phones, math.Round(phones*share+math.Sqrt(phones*share*(1-share))*b.random.NormFloat64()))))
}
