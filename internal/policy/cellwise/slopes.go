package cellwise

import "gonum.org/v1/gonum/floats"

// negligibleShare of a spot's phones is left out of a cell's slopes, which spares most of the work on a large site.
const negligibleShare = 0.01

// A spotSlopes holds the slopes of one spot's reception in the floor's weights.
type spotSlopes struct {
	reception
	// unit is the slope of ln(crowd / best²), which every cell's share of the phones has in common.
	unit []float64
	// uncovered is the slope of the share of phones that have no coverage.
	uncovered []float64
}

func newSpotSlopes(cells int) *spotSlopes {
	width := floorWeights(cells)
	return &spotSlopes{reception{shares: make([]float64, cells)}, make([]float64, width), make([]float64, width)}
}

// differentiate applies the chain rule to the formulas of floor.
func (f *floor) differentiate(s *spot, in *input, d *spotSlopes) {
	f.receive(s, in, &d.reception)
	jammed, faded := d.jammed*d.covered*d.covered, d.faded*d.covered*d.covered
	byX := jammed * f.steepness / d.x
	byMacro, byBest := byX*s.macro/d.best+faded, byX*(d.x+1)+faded
	site, each := &f.prior.deviation, &f.prior.cell
	clear(d.unit)
	clear(d.uncovered)
	for cell, share := range d.shares {
		byLevel := byX*s.gain[cell]*in.linear[cell]/d.best - byBest*share
		f.addLevel(d.unit, -2*share, s, cell)
		f.addLevel(d.uncovered, byLevel, s, cell)
	}
	region := siteParameters + cellParameters*s.region
	d.unit[region+cellCrowd] = each[cellCrowd]
	d.uncovered[region+cellMacro] = byMacro * each[cellMacro]
	d.uncovered[macroLevel] = byMacro * site[macroLevel]
	d.uncovered[macroSlopeX] = byMacro * real(s.at) * site[macroSlopeX]
	d.uncovered[macroSlopeY] = byMacro * imag(s.at) * site[macroSlopeY]
	d.uncovered[threshold] = -jammed * f.steepness * site[threshold]
	d.uncovered[steepness] = jammed * f.steepness * d.excess * site[steepness]
	d.uncovered[macroFading] = faded * site[macroFading]
}

// addLevel adds a multiple of the slopes of ln R, the level at which a spot hears a cell.
func (f *floor) addLevel(slopes []float64, times float64, s *spot, cell int) {
	own := slopes[siteParameters+cellParameters*cell:][:cellParameters]
	own[cellX] += times * s.byX[cell]
	own[cellY] += times * s.byY[cell]
	own[cellGain] += times * f.prior.cell[cellGain]
	slopes[pathExponent] += times * s.byExponent[cell]
}

// slopes adds the slopes of each of the input's log odds to its row. Phones are the input's own.
func (f *floor) slopes(in *input, phones []float64, rows [][]float64) {
	n := len(in.linear)
	d, ofCovered, covered := newSpotSlopes(n), make([]float64, floorWeights(n)), addUp(phones[n:])
	for i := range f.spots {
		s := &f.spots[i]
		f.differentiate(s, in, d)
		for cell, share := range d.shares {
			if share < negligibleShare && cell != s.region {
				continue
			}
			add := func(row int, fraction, sign float64) {
				weight := s.crowd * share / phones[row]
				floats.AddScaled(rows[row], weight*fraction, d.unit)
				floats.AddScaled(rows[row], weight*sign, d.uncovered)
				f.addLevel(rows[row], 2*weight*fraction, s, cell)
			}
			add(cell, 1-d.covered, 1)
			add(n+cell, d.covered, -1)
		}
	}
	for cell := range n {
		floats.AddScaled(ofCovered, phones[n+cell]/covered, rows[n+cell])
	}
	for _, row := range rows {
		floats.Sub(row, ofCovered)
	}
}

// addPulled adds Σₖ pullₖ × the slopes of cell k's log odds of no coverage. That is all
// that a prediction needs, and costs one pass over each spot instead of one for each cell.
func (f *floor) addPulled(total []float64, in *input, phones, pull []float64) {
	n := len(in.linear)
	d, byUncovered := newSpotSlopes(n), floats.DivTo(make([]float64, n), pull, phones[:n])
	byCovered := -addUp(pull) / addUp(phones[n:])
	for i := range f.spots {
		s := &f.spots[i]
		f.differentiate(s, in, d)
		var ofUnit, ofUncovered float64
		for cell, share := range d.shares {
			weight := s.crowd * share * (byUncovered[cell]*(1-d.covered) + byCovered*d.covered)
			f.addLevel(total, 2*weight, s, cell)
			ofUnit += weight
			ofUncovered += s.crowd * share * (byUncovered[cell] - byCovered)
		}
		floats.AddScaled(total, ofUnit, d.unit)
		floats.AddScaled(total, ofUncovered, d.uncovered)
	}
}
