package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// An outlook is a rate's posterior at one setting. Its uncertainty is
// that of the streams' log odds, carried to the share by the delta method.
type outlook struct {
	share  float64
	in     *input
	points []point   // by stream
	pull   []float64 // ∂share/∂(log odds), by stream
	// cross is each stream's prior covariance k with the records, and after whiten is L⁻¹k.
	cross [][]float64
	// shared is the share's slope in the weights, less what the records pin down,
	// in posterior deviations. It is nil until whiten.
	shared []float64
}

// predict gives the share, in O(records) for each stream.
func (r *rate) predict(in *input) outlook {
	_, base := r.base(in)
	o := outlook{
		in:     in,
		points: make([]point, r.scored), pull: make([]float64, r.scored), cross: matrix(r.scored, len(r.inputs)),
	}
	for i := range r.scored {
		s, p := &r.streams[i], &o.points[i]
		*p = s.view.point(in, s.kernel)
		for a := range s.points {
			o.cross[i][a] = s.between(p, &s.points[a])
		}
		o.pull[i] = math.Exp(base[i] + dot(r.trend[:], p.trend[:]) + dot(o.cross[i], s.weights))
	}
	odds := addUp(o.pull)
	o.share = odds / (1 + odds)
	floats.Scale(1/((1+odds)*(1+odds)), o.pull)
	return o
}

// whiten readies an outlook for covariances, in O(records × (records + weights)) for each stream.
func (r *rate) whiten(o *outlook) {
	if o.shared != nil {
		return
	}
	o.shared = make([]float64, len(r.weights))
	if r.floor != nil {
		r.tangent.addPulled(o.shared[terms:], o.in, r.tangent.phones(o.in), o.pull)
	}
	for i, pull := range o.pull {
		s := &r.streams[i]
		for t, x := range o.points[i].trend {
			o.shared[t] += pull * r.trendPrior.deviation[t] * x
		}
		s.factor.solve(o.cross[i])
		for a, x := range o.cross[i] {
			floats.AddScaled(o.shared, -pull*x, s.basis[a])
		}
	}
	r.precision.solve(o.shared)
}

// covariance is the posterior covariance of two shares (Rasmussen and Williams 2006, equation 2.41).
func (r *rate) covariance(a, b *outlook) float64 {
	r.whiten(a)
	r.whiten(b)
	total := dot(a.shared, b.shared)
	for i := range a.pull {
		own := r.streams[i].between(&a.points[i], &b.points[i]) - dot(a.cross[i], b.cross[i])
		total += a.pull[i] * b.pull[i] * own
	}
	return total
}
