package cellwise

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
)

// The floor's parameters. Levels and factors are natural logarithms. A weight
// vector holds the site's and then each cell's, in deviations from the prior mean.
const (
	macroLevel = iota
	macroSlopeX
	macroSlopeY
	pathExponent // half the power of the distance by which a signal falls
	threshold    // the interference, over the best signal, at which half the phones lose coverage
	steepness    // how sharply they lose it
	macroFading  // how often the macro cell alone drowns a phone that is usually covered
	siteParameters
)

const (
	cellX = iota
	cellY
	cellGain
	cellCrowd // the phones in the cell's region
	cellMacro // the macro cell's level there
	cellParameters
)

// A region has from fewestSpots to mostSpots. More predict better and cost
// more, so a site gets about siteSpots in all where that is in range.
const fewestSpots, mostSpots, siteSpots = 7, 12, 48

// regionRadius gives each cell's region an area of 1, so that the regions tile the floor.
const regionRadius = 1 / math.SqrtPi

func floorWeights(cells int) int { return siteParameters + cellParameters*cells }

// A floor is a radio model of a site that nobody has drawn: cells on a plane,
// phones at spots around them, and a macro cell. It need not be the real
// building. It only has to move phones between cells, and in and out of
// coverage, as the real one does, and so carry what one setting showed to others.
//
// A spot hears Rⱼ from cell j and M from the macro cell. Fading is averaged out:
//
//	best = √ΣRⱼ²,   cell k's share = Rₖ² / best²,   x = (ΣRⱼ + M) / best − 1,
//	odds of no coverage = (x / threshold)^steepness + macroFading × M / best.
type floor struct {
	prior                        *floorPrior
	spots                        []spot
	threshold, steepness, fading float64
}

type spot struct {
	region       int
	at           complex128
	crowd, macro float64
	gain         []float64 // from each cell
	// byX, byY and byExponent are the slopes of ln gain in those weights.
	byX, byY, byExponent []float64
}

func newFloor(prior *floorPrior, layout []complex128, weights []float64) *floor {
	site := func(i int) float64 { return prior.mean[i] + prior.deviation[i]*weights[i] }
	of := func(cell, i int) float64 { return prior.cell[i] * weights[siteParameters+cellParameters*cell+i] }
	f := &floor{prior: prior, threshold: site(threshold), steepness: math.Exp(site(steepness)), fading: math.Exp(site(macroFading))}
	n, exponent := len(layout), math.Exp(site(pathExponent))
	spotsPerCell := max(fewestSpots, min(mostSpots, siteSpots/n))
	f.spots = make([]spot, n*spotsPerCell)
	for i := range f.spots {
		region, buffer := i/spotsPerCell, make([]float64, 4*n)
		radius := regionRadius * math.Sqrt((float64(i%spotsPerCell)+0.5)/float64(spotsPerCell))
		at := layout[region] + cmplx.Rect(radius, goldenAngle*float64(i))
		s := spot{
			region: region, at: at, crowd: math.Exp(of(region, cellCrowd)),
			macro: math.Exp(site(macroLevel) + site(macroSlopeX)*real(at) + site(macroSlopeY)*imag(at) + of(region, cellMacro)),
			gain:  buffer[:n], byX: buffer[n : 2*n], byY: buffer[2*n : 3*n], byExponent: buffer[3*n:],
		}
		for cell, place := range layout {
			dx, dy := real(at-place)-of(cell, cellX), imag(at-place)-of(cell, cellY)
			square := dx*dx + dy*dy + prior.blur*prior.blur
			// The loss is zero halfway between two cells, so the exponent does not move the usual level.
			loss := exponent * math.Log(4*square)
			s.gain[cell] = math.Exp(of(cell, cellGain) - loss)
			s.byX[cell] = prior.cell[cellX] * 2 * exponent * dx / square
			s.byY[cell] = prior.cell[cellY] * 2 * exponent * dy / square
			s.byExponent[cell] = -prior.deviation[pathExponent] * loss
		}
		f.spots[i] = s
	}
	return f
}

// A reception is what the phones at one spot get from one input.
type reception struct {
	shares []float64 // by cell
	best   float64
	x      float64
	excess float64 // ln(x / threshold)
	// jammed and faded are the two parts of the odds of no coverage.
	jammed, faded float64
	covered       float64
}

// leastInterference keeps ln x finite where one cell is all that a spot hears.
const leastInterference = 1e-9

func (f *floor) receive(s *spot, in *input, r *reception) {
	total, squares := s.macro, 0.0
	for cell, gain := range s.gain {
		heard := gain * in.linear[cell]
		r.shares[cell] = heard * heard
		total, squares = total+heard, squares+heard*heard
	}
	floats.Scale(1/squares, r.shares)
	r.best = math.Sqrt(squares)
	r.x = total/r.best - 1 + leastInterference
	r.excess = math.Log(r.x) - f.threshold
	r.jammed, r.faded = math.Exp(f.steepness*r.excess), f.fading*s.macro/r.best
	r.covered = 1 / (1 + r.jammed + r.faded)
}

// phones returns each cell's uncovered phones, and then each cell's covered ones.
func (f *floor) phones(in *input) []float64 {
	n := len(in.linear)
	buffer := make([]float64, 3*n)
	phones, r := buffer[:2*n], reception{shares: buffer[2*n:]}
	for i := range f.spots {
		s := &f.spots[i]
		f.receive(s, in, &r)
		covered, uncovered := s.crowd*r.covered, s.crowd*r.covered*(r.jammed+r.faded)
		for cell, share := range r.shares {
			phones[cell] += uncovered * share
			phones[n+cell] += covered * share
		}
	}
	return phones
}

// logOdds returns ln(count / all covered phones) for each of the counts in phones.
func logOdds(phones []float64) []float64 {
	odds, covered := make([]float64, len(phones)), addUp(phones[len(phones)/2:])
	for i, count := range phones {
		odds[i] = math.Log(count / covered)
	}
	return odds
}
