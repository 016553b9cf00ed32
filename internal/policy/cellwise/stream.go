package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"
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

// A stream is one count of one cell, over the records: Poisson, with a log rate that
// is a given mean plus a Gaussian process with covariance K. Laplace's method
// replaces each count by a normal target y with a variance N (Rasmussen and
// Williams 2006, section 3.4). Below, LLᵀ = K + N.
type stream struct {
	covariance
	view             *view
	dispersion       float64 // of its counts, over Poisson ones
	points           []point
	counts, exposure []float64

	gram    triangle // K
	factor  triangle // L
	mean    []float64
	mode    []float64 // the log rates at which the likelihood is expanded
	target  []float64
	white   []float64   // L⁻¹(y − mean)
	weights []float64   // (K + N)⁻¹(y − mean)
	basis   [][]float64 // L⁻¹ ∂mean/∂(shared weights), by record
	// logScale is the part of the log evidence that does not depend on the mean.
	logScale float64
}

func (s *stream) add(in *input, count, exposure float64) {
	s.points = append(s.points, s.view.point(in, s.kernel))
	s.counts, s.exposure = append(s.counts, count), append(s.exposure, exposure)
}

// prepare follows the last add, and makes room for the given number of shared weights.
func (s *stream) prepare(width int) {
	n := len(s.points)
	v := matrix(5, n)
	s.mean, s.mode, s.target, s.white, s.weights = v[0], v[1], v[2], v[3], v[4]
	s.gram, s.basis = newTriangle(n), matrix(n, width)
	for a := range n {
		row := s.gram.row(a)
		for b := range row {
			row[b] = s.between(&s.points[a], &s.points[b])
		}
		s.mode[a] = math.Log((s.counts[a] + startingCount) / s.exposure[a])
	}
}

// expand takes the likelihood's second-order expansion at the mode, in O(n³).
func (s *stream) expand() error {
	s.factor, s.logScale = append(s.factor[:0], s.gram...), 0
	for a, count := range s.counts {
		expected := s.exposure[a] * math.Exp(s.mode[a])
		slope := count - expected
		s.factor.row(a)[a] += 1/expected + jitter
		s.target[a] = s.mode[a] + slope/expected
		s.logScale += slope + (slope*slope/expected-math.Log(expected))/2
		if count > 0 {
			s.logScale += count * math.Log(expected/count)
		}
	}
	logDet, err := s.factor.factorize(len(s.points))
	s.logScale -= logDet
	return err
}

// misfit brings white and weights up to date, and returns (y − mean)ᵀ(K + N)⁻¹(y − mean).
func (s *stream) misfit() float64 {
	floats.SubTo(s.white, s.target, s.mean)
	s.factor.solve(s.white)
	copy(s.weights, s.white)
	s.factor.solveTransposed(s.weights)
	return dot(s.white, s.white)
}

// settle moves the expansion to the posterior's mode, for the present mean.
func (s *stream) settle() error {
	if s.factor == nil {
		if err := s.expand(); err != nil {
			return err
		}
	}
	moves := make([]float64, len(s.mode))
	for range mostRounds {
		s.misfit()
		settled := true
		for a, mode := range s.mode {
			expected := s.exposure[a] * math.Exp(mode)
			move := s.target[a] - s.weights[a]/expected - mode
			settled = settled && math.Abs(move) < nearMode && math.Abs(move*move*move)*expected < smallCubic
			moves[a] = max(-mostFall, min(mostRise, move))
		}
		if settled {
			break
		}
		floats.Add(s.mode, moves)
		if err := s.expand(); err != nil {
			return err
		}
	}
	return nil
}
