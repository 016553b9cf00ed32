package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// A fit starts from the last one's weights, so few Gauss-Newton steps are needed.
	// It ends when one lowers the misfit, a χ², by less than smallGain, or by
	// less than smallGainEach for each weight.
	mostSteps, smallGain, smallGainEach = 6, 2, 0.1
	// longestStep, in prior deviations, is as far as the floor's slopes can be trusted.
	longestStep = 1.5
)

// A rate models one half of the PIF: the share of phones that are uncovered,
// or of outsiders who try to register. With fₖ the log odds of stream k,
//
//	share = Σ exp fₖ / (1 + Σ exp fₖ),   fₖ = floorₖ(w) + trendₖ(w) + the stream's own process.
//
// The weights w are shared by all streams, and are standard normal a priori.
// Given w the streams are independent, so a step costs O(streams × records × weights²).
type rate struct {
	trendPrior *trendPrior
	inputs     []*input // by record
	// The first scored streams make up the share. For coverage, each cell's covered
	// phones follow. They are not predicted, but show where the cells overlap.
	streams []stream
	scored  int
	// chancesPerSlot is the mean number of phones, or of outsiders, in a slot.
	chancesPerSlot float64

	// These are nil for leakage, which is smooth enough to need no floor.
	floorPrior *floorPrior
	layout     []complex128
	floor      *floor
	phones     [][]float64 // by record
	// tangent is the floor at which the bases were taken, one step behind. A prediction's
	// slopes must be taken there too, or a setting's own counts would not cancel its variance.
	tangent *floor

	weights   []float64 // the trend's, then the floor's
	trend     [terms]float64
	precision triangle // the Cholesky factor of the weights' posterior precision
	evidence  float64  // ln of the marginal likelihood
}

// fit finds the posterior, starting from the given weights if they suit the rate.
func (r *rate) fit(start []float64) error {
	width := terms
	if r.layout != nil {
		width += floorWeights(len(r.layout))
	}
	if len(start) != width {
		start = make([]float64, width)
	}
	for i := range r.streams {
		r.streams[i].prepare(width)
	}
	r.adopt(start)
	for range mostSteps {
		gain, err := r.step()
		if err != nil || gain < max(smallGain, smallGainEach*float64(width)) {
			return err
		}
	}
	return nil
}

// adopt sets the weights, and with them each stream's mean.
func (r *rate) adopt(weights []float64) {
	r.weights = weights
	for t := range terms {
		r.trend[t] = r.trendPrior.mean[t] + r.trendPrior.deviation[t]*weights[t]
	}
	if r.layout != nil {
		r.floor = newFloor(r.floorPrior, r.layout, weights[terms:])
	}
	r.phones = r.phones[:0]
	for a, in := range r.inputs {
		phones, base := r.base(in)
		r.phones = append(r.phones, phones)
		for i := range r.streams {
			s := &r.streams[i]
			s.mean[a] = base[i]
			if i < r.scored {
				s.mean[a] += dot(r.trend[:], s.points[a].trend[:])
			}
		}
	}
}

// base returns the floor's phones and each stream's log odds before the trend.
// With no floor, the streams split odds of 1 evenly.
func (r *rate) base(in *input) (phones, odds []float64) {
	if r.floor != nil {
		phones = r.floor.phones(in)
		return phones, logOdds(phones)
	}
	odds = make([]float64, r.scored)
	floats.AddConst(-math.Log(float64(r.scored)), odds)
	return nil, odds
}

// misfit is −2 ln of the weights' posterior, up to a constant.
func (r *rate) misfit() float64 {
	total := dot(r.weights, r.weights)
	for i := range r.streams {
		total += r.streams[i].misfit()
	}
	return total
}

// step takes one Gauss-Newton step, and returns by how much it lowered the misfit.
func (r *rate) step() (gain float64, err error) {
	var logScale float64
	for i := range r.streams {
		if err := r.streams[i].settle(); err != nil {
			return 0, err
		}
		logScale += r.streams[i].logScale
	}
	before := r.misfit()
	r.linearize()
	move, logDet, err := r.direction()
	if err != nil {
		return 0, err
	}
	if r.floor != nil {
		floats.Scale(min(1, longestStep/floats.Norm(move[terms:], math.Inf(1))), move)
	}
	from, after := r.weights, before
	for _, length := range []float64{1, 0.4, 0.1, 0} {
		r.adopt(floats.AddScaledTo(make([]float64, len(from)), from, length, move))
		if after = r.misfit(); after <= before {
			break
		}
	}
	if r.evidence = logScale - logDet - after/2; !finite(r.evidence) {
		return 0, errNumerical
	}
	return before - after, nil
}

// linearize works out each stream's basis at the present weights.
func (r *rate) linearize() {
	r.tangent = r.floor
	rows := make([][]float64, 2*r.scored)
	for a, in := range r.inputs {
		for i := range r.streams {
			s := &r.streams[i]
			clear(s.basis[a])
			if i < r.scored {
				floats.MulTo(s.basis[a][:terms], r.trendPrior.deviation[:], s.points[a].trend[:])
			}
			rows[i] = s.basis[a][terms:]
		}
		if r.floor != nil {
			// A lone cell has no stream of covered phones, as it has them all.
			for i := len(r.streams); i < len(rows); i++ {
				rows[i] = make([]float64, len(r.weights)-terms)
			}
			r.floor.slopes(in, r.phones[a], rows)
		}
	}
	for i := range r.streams {
		r.streams[i].factor.solveRows(r.streams[i].basis)
	}
}

// direction solves (I + ΣBᵀB) move = ΣBᵀwhite − w over the streams' bases B. It
// keeps the factor of that precision, and returns the factor's ln det.
func (r *rate) direction() (move []float64, logDet float64, err error) {
	width := len(r.weights)
	move = floats.ScaleTo(make([]float64, width), -1, r.weights)
	columns := matrix(width, len(r.streams)*len(r.inputs))
	for i := range r.streams {
		s := &r.streams[i]
		for a, row := range s.basis {
			floats.AddScaled(move, s.white[a], row)
			for t, x := range row {
				columns[t][i*len(r.inputs)+a] = x
			}
		}
	}
	r.precision = newTriangle(width)
	for t := range width {
		row := r.precision.row(t)
		for u := range row {
			row[u] = dot(columns[t], columns[u])
		}
		row[t]++
	}
	if logDet, err = r.precision.factorize(width); err != nil {
		return nil, 0, err
	}
	r.precision.solve(move)
	r.precision.solveTransposed(move)
	return move, logDet, nil
}
