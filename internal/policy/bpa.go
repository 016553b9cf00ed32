package policy

import "math"

// bpa is the paper's Algorithm 1, with an independent Gaussian prior on each
// arm: (μ₀ + N r̄)/(N + 1) + z σ/√(N + 1). O(n).
type bpa struct{ sigma float64 }

func newBPA(_ armSet, o Options) (index, error) { return bpa{o.Sigma}, nil }

func (p bpa) utilities(dst []float64, arms []arm, t float64) error {
	z := credibleWidth(t)
	for i := range arms {
		a := &arms[i]
		dst[i] = (a.prior+a.n*a.mean)/(a.n+1) + z*p.sigma/math.Sqrt(a.n+1)
	}
	return nil
}
