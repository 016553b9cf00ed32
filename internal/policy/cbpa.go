package policy

import (
	"math"

	"sond/internal/power"
)

// cbpa is the paper's Algorithm 2: μᵢ + z √(Σⱼ Σᵢⱼ²/Σⱼⱼ), from one Gaussian
// posterior (μ, Σ) over all arms. O(n²).
type cbpa struct {
	*posterior
	precision []float64 // 1/Σⱼⱼ
}

func newCBPA(set armSet, o Options) (index, error) {
	arms, noise := set.arms, o.Sigma*o.Sigma
	prior := func(i, j int) float64 { return noise * correlation(arms[i].setting, arms[j].setting, o.CorrelationDB) }
	return &cbpa{newPosterior(arms, prior, noise), make([]float64, len(arms))}, nil
}

// correlation is exp(−‖Δp‖₂/scale). The paper names no kernel.
func correlation(a, b power.Setting, scaleDB float64) float64 {
	return math.Exp(-a.Distance(b) / scaleDB)
}

func (p *cbpa) utilities(dst []float64, arms []arm, t float64) error {
	if err := p.absorb(arms); err != nil {
		return err
	}
	for j := range dst {
		p.precision[j] = 1 / p.variance(j)
		dst[j] = 0
	}
	z := credibleWidth(t)
	for i := range dst {
		// Only the upper triangle is stored, so each entry serves its row and its column.
		row := p.row(i)
		precision := p.precision[i:][:len(row)]
		columns := dst[i:][:len(row)]
		sum := columns[0] + row[0]
		for j := 1; j < len(row); j++ {
			square := row[j] * row[j]
			sum += square * precision[j]
			columns[j] += square * precision[0]
		}
		dst[i] = p.mean[i] + z*math.Sqrt(sum)
	}
	return nil
}
