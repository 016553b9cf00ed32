package policy

import "sond/internal/pif"

// The axes of Moments.
const (
	coverageAxis = iota
	leakageAxis
	costAxis
	axes
)

// Moments holds the mean and scatter of coverage, leakage and switching cost
// over some slots. A reward is a weighted sum of the three, so its mean and
// variance follow for any alpha.
type Moments struct {
	Slots int64
	Mean  [axes]float64
	// Scatter is Σ (x − mean)(x − mean)ᵀ, by rows.
	Scatter [axes * axes]float64
}

// add is Welford's update, which loses no digits over long runs.
func (m *Moments) add(score pif.Score, cost float64) {
	m.Slots++
	n := float64(m.Slots)
	delta := [axes]float64{score.Coverage, score.Leakage, cost}
	for i := range axes {
		delta[i] -= m.Mean[i]
		m.Mean[i] += delta[i] / n
	}
	for i := range axes {
		for j := range axes {
			m.Scatter[i*axes+j] += delta[i] * delta[j] * (n - 1) / n
		}
	}
}

// remove takes out some of the slots, by Chan's formula for merging, run backward.
func (m *Moments) remove(part *Moments) {
	if part.Slots == 0 {
		return
	}
	whole, n := float64(m.Slots), float64(m.Slots-part.Slots)
	m.Slots -= part.Slots
	if m.Slots == 0 {
		*m = Moments{}
		return
	}
	var apart [axes]float64
	for i := range axes {
		m.Mean[i] = (whole*m.Mean[i] - (whole-n)*part.Mean[i]) / n
		apart[i] = part.Mean[i] - m.Mean[i]
	}
	for i := range axes {
		for j := range axes {
			m.Scatter[i*axes+j] -= part.Scatter[i*axes+j] + apart[i]*apart[j]*n*(whole-n)/whole
		}
	}
}

func (m *Moments) scale(axis int, factor float64) {
	m.Mean[axis] *= factor
	for other := range axes {
		m.Scatter[axis*axes+other] *= factor
		m.Scatter[other*axes+axis] *= factor
	}
}

// Score is the mean coverage and leakage.
func (m *Moments) Score() pif.Score {
	return pif.Score{Coverage: m.Mean[coverageAxis], Leakage: m.Mean[leakageAxis]}
}

// weights turn a slot's coverage, leakage and cost into a reward.
type weights [axes]float64

func pifWeights(alpha float64) weights { return weights{alpha, alpha - 1, 0} }

func netWeights(alpha float64) weights { return weights{alpha, alpha - 1, -1} }

func (m *Moments) mean(w weights) float64 {
	return w[0]*m.Mean[0] + w[1]*m.Mean[1] + w[2]*m.Mean[2]
}

// scatter is the sum of the rewards' squared deviations from their mean.
func (m *Moments) scatter(w weights) (sum float64) {
	for i := range axes {
		for j := range axes {
			sum += w[i] * w[j] * m.Scatter[i*axes+j]
		}
	}
	// Equal rewards can leave a rounding error, whose root would pass for a spread.
	if sum < 1e-9 {
		return 0
	}
	return sum
}
