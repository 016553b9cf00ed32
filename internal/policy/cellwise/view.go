package cellwise

import (
	"math"
	"slices"

	"sond/internal/policy/cellwise/radio"
	"sond/internal/power"
)

const (
	// wholeSite stands in for a cell's index where all cells are meant.
	wholeSite = -1
	// mostRivals is a cell's ring of eight on a regular floor. Farther cells act only through the trend.
	mostRivals = 8
	// bendBels is the width of the knee in bend.
	bendBels = 0.5
)

// The terms of the trend that all cells share. Levels and differences are in bels.
const (
	constantTerm = iota
	levelTerm    // the cell's own level
	lowBendTerm  // three knees in that slope, a bel apart
	middleBendTerm
	highBendTerm
	neighborsTerm // its neighbours' mean level, less its own
	siteTerm      // the site's mean power, less its own
	spreadTerm    // its mean squared difference to its neighbours
	earlierTerm   // 1 before the last change
	terms
)

// A view is the site as one cell sees it.
type view struct {
	cell      int
	neighbors []int
	rivals    []int // the nearest cells
}

func cellView(grid *power.Grid, plan *radio.Plan, cell int) view {
	rivals := plan.Rivals(cell)
	return view{
		cell:      cell,
		neighbors: grid.Neighbors(cell),
		rivals:    slices.Clone(rivals[:min(len(rivals), mostRivals)]),
	}
}

// siteView is for counts that name no cell.
func siteView(cells int) view { return view{cell: wholeSite, rivals: allCells(cells)} }

func allCells(n int) []int {
	cells := make([]int, n)
	for cell := range cells {
		cells[cell] = cell
	}
	return cells
}

// A point is an input as one view sees it, scaled by a kernel.
type point struct {
	trend  [terms]float64
	linear []float64 // the kernel takes the dot product of these
	rough  []float64 // and the distance between these
	age    int64
}

// bend is a rounded |d|: a knee of a slope that stays bounded, where a square's would not.
func bend(d float64) float64 { return math.Sqrt(bendBels*bendBels + d*d) }

func (v *view) point(in *input, k *kernel) point {
	level := in.meanBels
	if v.cell != wholeSite {
		level = in.bels[v.cell]
	}
	p := point{age: in.age, trend: [terms]float64{
		constantTerm:   1,
		levelTerm:      level,
		lowBendTerm:    bend(level+1) - bend(1),
		middleBendTerm: bend(level) - bend(0),
		highBendTerm:   bend(level-1) - bend(1),
		siteTerm:       in.meanBels - level,
		earlierTerm:    float64(min(1, in.age)),
	}}
	for _, cell := range v.neighbors {
		d := in.bels[cell] - level
		n := float64(len(v.neighbors))
		p.trend[neighborsTerm] += d / n
		p.trend[spreadTerm] += d * d / n
	}
	n := len(v.rivals)
	buffer := make([]float64, terms+3*n+1)
	p.linear = buffer[: 0 : terms+2*n]
	p.rough = buffer[terms+2*n:][:0]
	for t, x := range p.trend {
		p.linear = append(p.linear, k.own[t]*x)
	}
	p.rough = append(p.rough, level/k.roughLevel)
	share := 1 / math.Sqrt(float64(n))
	for _, cell := range v.rivals {
		d := in.bels[cell] - level
		p.linear = append(p.linear, k.slope*share*d, k.bend*share*(bend(d)-bend(0)))
		p.rough = append(p.rough, share*d/k.roughGap)
	}
	return p
}
