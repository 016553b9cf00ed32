package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
)

// A prediction is the posterior of one share at one setting. Its uncertainty is that
// of the processes' log odds, carried to the share by the delta method.
type prediction struct {
	odds, share float64
	rate        *rate
	terms       []term
	// shared is the share's slope in the weights, less what the records pin down,
	// in posterior deviations. It is nil until whiten.
	shared []float64
	// byOutlook holds the shares of which this is the mean. Only the vanished share has them.
	byOutlook []float64
}

// A term is one process's part in a prediction.
type term struct {
	process *poissonGP
	point   point
	// pull is the share's slope in the process.
	pull float64
	// cross is the process's prior covariance k with its observations, and after whiten is L⁻¹k.
	cross []float64
}

func newTerm(g *poissonGP, in *input) term {
	t := term{process: g, point: g.view.point(in, g.kernel), cross: make([]float64, len(g.observations))}
	for a := range g.observations {
		t.cross[a] = g.between(&t.point, &g.observations[a].point)
	}
	return t
}

// predict gives the scored share, in O(records) for each process. The reception is nil for leakage.
func (r *rate) predict(in *input, got *radio.Reception) prediction {
	p := prediction{rate: r, terms: make([]term, len(r.scored))}
	var covered float64
	for cell := 0; got != nil && cell < len(r.scored); cell++ {
		covered += got.CellPhones(cell, radio.Covered, radio.Nobody)
	}
	for k, g := range r.scored {
		t, base := newTerm(g, in), r.evenSplit()
		if got != nil {
			base = math.Log(got.CellPhones(k, r.setup.Counted, radio.Covered) / covered)
		}
		t.pull = math.Exp(base + dense.Dot(r.trend[:], t.point.trend[:]) + dense.Dot(t.cross, g.weights))
		p.terms[k], p.odds = t, p.odds+t.pull
	}
	p.share = p.odds / (1 + p.odds)
	for k := range p.terms {
		p.terms[k].pull /= (1 + p.odds) * (1 + p.odds)
	}
	return p
}

// predictVanished gives the share of people whom no report counts.
func (r *rate) predictVanished(in *input, got *radio.Reception) prediction {
	s := r.staying
	if s == nil {
		return prediction{rate: r}
	}
	t := newTerm(s.poissonGP, in)
	p := prediction{rate: r}
	p.byOutlook, p.share = s.foresee(s.vanishedIn(got), t.cross)
	p.odds = p.share / (1 - p.share)
	floats.Mul(t.cross, s.vanished)
	t.pull = -p.share * (1 - p.share)
	p.terms = []term{t}
	return p
}

// scoredSlopes returns the slopes of a scored share in the weights, at the tangent's reception.
func (p *prediction) scoredSlopes(got *radio.Reception) []float64 {
	r := p.rate
	slopes := make([]float64, len(p.rate.weights))
	for k := range p.terms {
		floats.AddScaled(slopes[:terms], p.terms[k].pull, p.terms[k].point.trend[:])
	}
	floats.Mul(slopes[:terms], r.trendPrior.deviation[:])
	if got == nil {
		return slopes
	}
	uncovered := radio.Group{Cells: make([]float64, len(p.terms)), Pass: r.setup.Counted, Fail: radio.Covered}
	covered := radio.Group{Cells: make([]float64, len(p.terms)), Pass: radio.Covered}
	for cell := range p.terms {
		uncovered.Cells[cell] = p.terms[cell].pull / got.CellPhones(cell, uncovered.Pass, uncovered.Fail)
		covered.Cells[cell] = 1
	}
	got.AddSlopes(slopes[terms:], 1, uncovered)
	got.AddSlopes(slopes[terms:], -p.share*(1-p.share)/got.Phones(covered), covered)
	return slopes
}

// vanishedSlopes does the same for the share that has vanished.
func (p *prediction) vanishedSlopes(got *radio.Reception) []float64 {
	slopes := make([]float64, len(p.rate.weights))
	if s := p.rate.staying; s != nil {
		unserved, _ := s.groups()
		served := radio.Group{Cells: s.everyCell, Pass: radio.Served}
		pull := p.share * (1 - p.share)
		got.AddSlopes(slopes[terms:], pull/got.Phones(unserved), unserved)
		got.AddSlopes(slopes[terms:], -pull/got.Phones(served), served)
	}
	return slopes
}

// whiten readies a prediction for covariances, in O(records × (records + weights)) for each process.
func (p *prediction) whiten(slopes []float64) {
	for k := range p.terms {
		t := &p.terms[k]
		t.process.factor.Solve(t.cross)
		for i, column := range t.process.columns {
			slopes[column] -= t.pull * dense.Dot(t.process.basis[i], t.cross)
		}
	}
	if p.shared = slopes; len(p.terms) > 0 {
		p.rate.precision.Solve(p.shared)
	}
}

// covariance is the posterior covariance of two whitened shares (Rasmussen and Williams 2006, equation 2.41).
// The outlooks add to it as far as they disagree.
func (p *prediction) covariance(other *prediction) float64 {
	if p.rate != other.rate || len(p.terms) == 0 || len(other.terms) == 0 {
		return 0
	}
	total := dense.Dot(p.shared, other.shared)
	if p.terms[0].process != other.terms[0].process {
		return total
	}
	for i, share := range p.byOutlook {
		total += p.rate.staying.outlooks[i].chance * (share - p.share) * (other.byOutlook[i] - other.share)
	}
	for k := range p.terms {
		a, b := &p.terms[k], &other.terms[k]
		total += a.pull * b.pull * (a.process.between(&a.point, &b.point) - dense.Dot(a.cross, b.cross))
	}
	return total
}
