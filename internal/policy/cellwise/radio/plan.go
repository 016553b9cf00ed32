package radio

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"sond/internal/power"
)

const (
	// A region has from fewestSpots to mostSpots. More predict better and cost
	// more, so a site gets about siteSpots in all where that is in range.
	fewestSpots, mostSpots, siteSpots = 7, 12, 48
	// regionRadius gives each cell's region an area of 1, so that the regions tile the floor.
	regionRadius = 1 / math.SqrtPi
	// mostHeard is the number of nearest cells that a spot hears.
	mostHeard = 12
)

// A Plan is where a site's cells and phones are taken to be, before any count.
type Plan struct {
	cells []complex128
	spots []place
}

// A place is a spot for phones, in one cell's region.
type place struct {
	region int
	at     complex128
	heard  []int
}

// NewPlan lays a site out from who neighbours whom.
func NewPlan(grid *power.Grid) *Plan {
	p := &Plan{cells: layOut(grid)}
	each := max(fewestSpots, min(mostSpots, siteSpots/len(p.cells)))
	for i := range each * len(p.cells) {
		region := i / each
		radius := regionRadius * math.Sqrt((float64(i%each)+0.5)/float64(each))
		at := p.cells[region] + cmplx.Rect(radius, goldenAngle*float64(i))
		heard := slices.DeleteFunc(p.nearest(at), func(cell int) bool { return cell == region })
		heard = append([]int{region}, heard[:min(len(heard), mostHeard-1)]...)
		p.spots = append(p.spots, place{region, at, heard})
	}
	return p
}

// Rivals lists the other cells, the nearest first.
func (p *Plan) Rivals(cell int) []int {
	return slices.DeleteFunc(p.nearest(p.cells[cell]), func(other int) bool { return other == cell })
}

func (p *Plan) nearest(to complex128) []int {
	cells, distances := make([]int, len(p.cells)), make([]float64, len(p.cells))
	for cell, at := range p.cells {
		cells[cell] = cell
		distances[cell] = cmplx.Abs(at - to)
	}
	slices.SortStableFunc(cells, func(a, b int) int { return cmp.Compare(distances[a], distances[b]) })
	return cells
}

// Weights is the number of weights that a Model of the site has.
func (p *Plan) Weights() int { return SiteParameters + CellParameters*len(p.cells) }
