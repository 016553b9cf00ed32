package policy

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// medoidLinks is how many of its nearest a medoid is joined to, since few medoids are one step apart.
const medoidLinks = 4

// spectral is SpectralUCB (Valko et al. 2014) as a Gaussian posterior: μᵢ + z √Σᵢᵢ,
// from the prior covariance σ² (L + λI)⁻¹. L is the Laplacian of the graph that
// joins settings one step apart. O(n³) once, and O(n²) for each slot.
type spectral struct{ *posterior }

func newSpectral(set armSet, o Options) (index, error) {
	precision := laplacian(set)
	for i := range set.arms {
		precision.SetSym(i, i, precision.At(i, i)+o.Lambda)
	}
	var factor mat.Cholesky
	var covariance mat.SymDense
	if !factor.Factorize(precision) || factor.InverseTo(&covariance) != nil {
		return nil, fmt.Errorf("%w: L + λI cannot be inverted", ErrNumerical)
	}
	noise := o.Sigma * o.Sigma
	return spectral{newPosterior(set.arms, func(i, j int) float64 { return noise * covariance.At(i, j) }, noise)}, nil
}

// laplacian joins each arm to its nearest by travel, with all that are as near.
// On a whole grid, those are the settings one step away.
func laplacian(set armSet) *mat.SymDense {
	n, links := len(set.arms), medoidLinks
	if set.complete {
		links = 1
	}
	l, travel := mat.NewSymDense(n, nil), make([]float64, n)
	for i, a := range set.arms {
		for j, b := range set.arms {
			travel[j] = a.setting.Travel(b.setting)
		}
		reach := slices.Sorted(slices.Values(travel))[min(links, n-1)]
		for j, db := range travel {
			if j != i && db <= reach && l.At(i, j) == 0 {
				l.SetSym(i, j, -1)
				l.SetSym(i, i, l.At(i, i)+1)
				l.SetSym(j, j, l.At(j, j)+1)
			}
		}
	}
	return l
}

func (p spectral) utilities(dst []float64, arms []arm, t float64) error {
	if err := p.absorb(arms); err != nil {
		return err
	}
	z := credibleWidth(t)
	for i := range dst {
		dst[i] = p.mean[i] + z*math.Sqrt(p.variance(i))
	}
	return nil
}
