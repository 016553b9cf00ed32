package policy

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
)

// A posterior is a joint Gaussian belief in the arms' mean rewards.
//
// The paper inverts a matrix for each slot, in O(n³). Here any number of new
// rewards at one arm are one rank-one update, in O(n²). Each arm's count and
// mean determine the result, so the same updates rebuild it after a restart.
type posterior struct {
	mean  []float64
	cov   []float64 // the upper triangle, by rows
	noise float64   // a reward's variance

	count, sum []float64 // the rewards absorbed so far
	column     []float64
}

func newPosterior(arms []arm, prior func(i, j int) float64, noise float64) *posterior {
	n := len(arms)
	p := &posterior{
		mean: make([]float64, n), cov: make([]float64, 0, n*(n+1)/2), noise: noise,
		count: make([]float64, n), sum: make([]float64, n), column: make([]float64, n),
	}
	for i := range n {
		p.mean[i] = arms[i].prior
		for j := i; j < n; j++ {
			p.cov = append(p.cov, prior(i, j))
		}
	}
	return p
}

// row returns Σᵢⱼ for j ≥ i.
func (p *posterior) row(i int) []float64 {
	n := len(p.mean)
	return p.cov[i*n-i*(i-1)/2:][:n-i]
}

func (p *posterior) variance(i int) float64 { return p.row(i)[0] }

// absorb takes in the rewards that are new since the last call.
func (p *posterior) absorb(arms []arm) error {
	for i := range arms {
		a := &arms[i]
		if fresh := a.n - p.count[i]; fresh > 0 {
			sum := a.n * a.mean
			p.observe(i, (sum-p.sum[i])/fresh, p.noise/fresh)
			p.count[i] = a.n
			p.sum[i] = sum
		}
	}
	for i := range arms {
		if v := p.variance(i); !(v > 0) {
			return fmt.Errorf("%w: the variance of %v is %g", ErrNumerical, arms[i].setting, v)
		}
	}
	return nil
}

// observe conditions on one measurement y of arm a, with c = Σ[:,a] and
// s = Σₐₐ + noise: μ += c (y − μₐ)/s, and Σ −= c cᵀ/s.
func (p *posterior) observe(a int, y, noise float64) {
	c := p.column
	for i := range a {
		c[i] = p.row(i)[a-i]
	}
	copy(c[a:], p.row(a))
	s := c[a] + noise
	floats.AddScaled(p.mean, (y-p.mean[a])/s, c)
	for i := range c {
		floats.AddScaled(p.row(i), -c[i]/s, c[i:])
	}
}
