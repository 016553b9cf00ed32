package inventory

import (
	"hash/fnv"
	"math"
)

// A hall is the made-up building of a simulated site, with its cells in a row. Lengths are in metres.
type hall struct {
	Name     string
	Cells    []hallCell
	Length   int
	MacroDBm float64
	Porch    porch
}

// A porch is a recess in the hall's front, which leads passers-by up to the strongest cell.
type porch struct{ X int }

// Left is the x of one of its sides.
func (p porch) Left() int { return p.X - 1 }

// Right is that of the other.
func (p porch) Right() int { return p.X + 1 }

type hallCell struct {
	Name string
	X    int
}

// hallOf makes the macro cell so strong that today's powers just reach the pavement, give or take.
// Some sites then have much to gain, and others nothing.
func hallOf(s *site) hall {
	const (
		pitch             = 24
		macroAboveCellsDB = 26
		spreadDB          = 4
	)
	h := hall{Name: s.name, Length: pitch * len(s.cells)}
	mean, strongest := 0.0, 0
	for k, c := range s.cells {
		h.Cells = append(h.Cells, hallCell{Name: c.name, X: pitch*k + pitch/2})
		mean += c.start() / float64(len(s.cells))
		if c.start() > s.cells[strongest].start() {
			strongest = k
		}
	}
	h.Porch = porch{X: h.Cells[strongest].X}
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(s.name))
	luck := float64(hash.Sum32()%(2*spreadDB+1)) - spreadDB
	h.MacroDBm = min(math.Round(mean)+macroAboveCellsDB+luck, maxPowerDBm)
	return h
}

// Pavement is the x of the pavement beyond the hall's far end.
func (h hall) Pavement() int { return h.Length + 6 }
