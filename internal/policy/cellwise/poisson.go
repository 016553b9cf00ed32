package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
)

const (
	// startingCount is added to a count for the first guess at its log rate, as the count may be zero.
	startingCount = 0.3
	// jitter is the least variance of a record's log rate, however many slots it has.
	jitter = 1e-6
	// Newton's method on a Poisson likelihood overshoots upwards, so its steps are bounded.
	mostRounds, mostRise, mostFall = 6, 1.5, 3
	// An expansion is close enough within nearMode of the mode, if the cubic
	// term that it leaves out, rate × move³, is also below smallCubic.
	nearMode, smallCubic = 0.5, 0.1
)

// An observation is one count in one record. Dividing a count and its exposure
// by φ makes its Poisson variance φ times larger, and these are so divided.
type observation struct {
	record          int
	point           point
	count, exposure float64
	// In the radio model, its rate is the phones of one group for each of another.
	of, among radio.Group
	// pull is the slope of its log rate in ln of the record's exposure, whose error all cells share.
	pull float64
}

// A poissonGP is one count of one cell, over the records: Poisson, with a log rate that
// is a given mean plus a Gaussian process with covariance K. Laplace's method
// replaces each count by a normal target y with a variance N (Rasmussen and
// Williams 2006, section 3.4). Below, LLᵀ = K + N.
type poissonGP struct {
	covariance
	view         *view
	observations []observation
	// trended is set if the shared trend is part of its mean.
	trended bool

	gram    dense.Triangle // K
	factor  dense.Triangle // L
	mean    []float64
	mode    []float64 // the log rates at which the likelihood is expanded
	target  []float64
	white   []float64 // L⁻¹(y − mean)
	weights []float64 // (K + N)⁻¹(y − mean)
	// basis[i] is L⁻¹ ∂mean/∂w, for the shared weight w with the index columns[i].
	basis   [][]float64
	columns []int
	// logScale is the part of the log evidence that does not depend on the mean.
	logScale float64
}

func (g *poissonGP) add(in *input, o observation, dispersion float64) {
	o.point = g.view.point(in, g.kernel)
	o.count /= dispersion
	o.exposure /= dispersion
	g.observations = append(g.observations, o)
}

func (g *poissonGP) allocate() {
	n := len(g.observations)
	v := dense.Matrix(5, n)
	g.mean = v[0]
	g.mode = v[1]
	g.target = v[2]
	g.white = v[3]
	g.weights = v[4]
	g.gram = dense.NewTriangle(n)
}

// prepare follows the last add.
func (g *poissonGP) prepare() {
	g.allocate()
	for a := range g.observations {
		o, row := &g.observations[a], g.gram.Row(a)
		for b := range row {
			row[b] = g.between(&o.point, &g.observations[b].point)
		}
		g.mode[a] = math.Log((o.count + startingCount) / o.exposure)
	}
}

// expand takes the likelihood's second-order expansion at the mode, in O(n³).
func (g *poissonGP) expand() error {
	g.factor = append(g.factor[:0], g.gram...)
	g.logScale = 0
	for a := range g.observations {
		o := &g.observations[a]
		expected := o.exposure * math.Exp(g.mode[a])
		slope := o.count - expected
		g.factor.Row(a)[a] += 1/expected + jitter
		g.target[a] = g.mode[a] + slope/expected
		g.logScale += slope + (slope*slope/expected-math.Log(expected))/2
		if o.count > 0 {
			g.logScale += o.count * math.Log(expected/o.count)
		}
	}
	logDet, err := g.factor.Factorize(len(g.observations))
	g.logScale -= logDet
	return err
}

// misfit brings white and weights up to date, and returns (y − mean)ᵀ(K + N)⁻¹(y − mean).
func (g *poissonGP) misfit() float64 {
	floats.SubTo(g.white, g.target, g.mean)
	g.factor.Solve(g.white)
	copy(g.weights, g.white)
	g.factor.SolveTransposed(g.weights)
	return dense.Dot(g.white, g.white)
}

// settle moves the expansion to the posterior's mode, for the present mean.
func (g *poissonGP) settle() error {
	if g.factor == nil {
		if err := g.expand(); err != nil {
			return err
		}
	}
	moves := make([]float64, len(g.mode))
	for range mostRounds {
		g.misfit()
		settled := true
		for a, mode := range g.mode {
			expected := g.observations[a].exposure * math.Exp(mode)
			move := g.target[a] - g.weights[a]/expected - mode
			settled = settled && math.Abs(move) < nearMode && math.Abs(move*move*move)*expected < smallCubic
			moves[a] = max(-mostFall, min(mostRise, move))
		}
		if settled {
			break
		}
		floats.Add(g.mode, moves)
		if err := g.expand(); err != nil {
			return err
		}
	}
	return nil
}

// negligibleSlope, in log odds for one prior deviation, is how little a process may depend on a weight that it
// leaves out. A cell of a large site then keeps only the weights of the cells around it.
const negligibleSlope = 0.004

// setBasis takes the mean's slopes in all the shared weights, by observation.
func (g *poissonGP) setBasis(slopes [][]float64, width int) {
	g.columns = g.columns[:0]
	for column := range width {
		for _, row := range slopes {
			if math.Abs(row[column]) > negligibleSlope {
				g.columns = append(g.columns, column)
				break
			}
		}
	}
	g.basis = dense.Matrix(len(g.columns), len(slopes))
	for i, column := range g.columns {
		for a, row := range slopes {
			g.basis[i][a] = row[column]
		}
		g.factor.Solve(g.basis[i])
	}
}
