package cellwise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
)

const (
	// A fit starts from the last one's weights, so few Gauss-Newton steps are needed.
	// It ends when one lowers the misfit, a χ², by less than smallGain, or by
	// less than smallGainEach for each weight.
	mostSteps, smallGain, smallGainEach = 6, 2, 0.1
	// longestStep, in prior deviations, is as far as the radio model's slopes can be trusted.
	longestStep = 1.5
)

// A rate models one half of the PIF: the share of phones that are uncovered,
// or of outsiders who try to register. With fₖ the log odds of process k,
//
//	share = Σ exp fₖ / (1 + Σ exp fₖ),   fₖ = radioₖ(w) + trendₖ(w) + the process's own departure.
//
// The weights w are shared by all processes, and are standard normal a priori. Given w the
// processes are independent, so a step costs O(processes × records × weights²).
type rate struct {
	trendPrior *trendPrior
	inputs     []*input // by record
	// The scored processes make up the share. The others are not predicted, but show the
	// radio model where the cells overlap, and how near their phones are to the edge.
	processes, scored []*poissonGP
	// dispersion is that of the scored counts, over Poisson ones.
	dispersion float64
	// exposureErrors[record] are the slopes of ln of its exposure in the last of the weights.
	exposureErrors [][]float64

	// These are nil for leakage, which is smooth enough to need no radio model.
	setup      *radio.Setup
	radio      *radio.Model
	receptions []*radio.Reception // by record
	// tangent is the model at which the bases were taken, one step behind. A prediction's
	// slopes must be taken there too, or a setting's own counts would not cancel its variance.
	tangent *radio.Model
	// response is the share of each change of power that the radio model takes to reach the air.
	response float64
	// staying is nil unless only served phones are counted.
	staying *staying

	weights   []float64 // the trend's, the radio model's, and the exposure errors'
	lasting   int       // the number of the first two kinds
	trend     [terms]float64
	precision dense.Triangle // the Cholesky factor of the weights' posterior precision
	evidence  float64        // ln of the marginal likelihood
}

func (r *rate) addProcess(v *view, c covariance) *poissonGP {
	g := &poissonGP{covariance: c, view: v}
	r.processes = append(r.processes, g)
	return g
}

// fit finds the posterior. It starts from the state's weights if they suit the rate, and leaves its own there.
func (r *rate) fit(half *RateState) error {
	if r.lasting = terms; r.setup != nil {
		r.lasting += r.setup.Weights()
	}
	start := make([]float64, r.lasting+len(r.exposureErrors[0]))
	if len(half.Weights) == r.lasting {
		copy(start, half.Weights)
	}
	for _, g := range r.processes {
		g.prepare()
	}
	r.adopt(start)
	for range mostSteps {
		gain, err := r.step()
		if err != nil {
			return err
		}
		if gain < max(smallGain, smallGainEach*float64(r.lasting)) {
			break
		}
	}
	half.Weights = slices.Clone(r.weights[:r.lasting])
	return nil
}

// adopt sets the weights, and with them each process's mean.
func (r *rate) adopt(weights []float64) {
	r.weights = weights
	for t := range terms {
		r.trend[t] = r.trendPrior.mean[t] + r.trendPrior.deviation[t]*weights[t]
	}
	if r.setup != nil {
		r.radio = radio.New(r.setup, weights[terms:r.lasting])
		r.receptions = r.receptions[:0]
		for _, in := range r.inputs {
			r.receptions = append(r.receptions, r.receive(r.radio, in))
		}
	}
	for _, g := range r.processes {
		for a := range g.observations {
			g.mean[a] = r.meanOf(g, &g.observations[a])
		}
	}
}

func (r *rate) receive(model *radio.Model, in *input) *radio.Reception {
	if r.response == 1 {
		return model.Receive(in.linear)
	}
	powers := make([]float64, len(in.linear))
	for cell, linear := range in.linear {
		powers[cell] = math.Pow(linear, r.response)
	}
	return model.Receive(powers)
}

func (r *rate) meanOf(g *poissonGP, o *observation) float64 {
	mean := r.evenSplit()
	if r.radio != nil {
		got := r.receptions[o.record]
		mean = math.Log(got.Phones(o.of) / got.Phones(o.among))
	}
	if g.trended {
		mean += dense.Dot(r.trend[:], o.point.trend[:])
	}
	return mean + o.pull*dense.Dot(r.exposureErrors[o.record], r.weights[r.lasting:])
}

// evenSplit is each scored process's log odds before the trend, where there is no radio model.
func (r *rate) evenSplit() float64 { return -math.Log(float64(len(r.scored))) }

// misfit is −2 ln of the weights' posterior, up to a constant.
func (r *rate) misfit() float64 {
	total := dense.Dot(r.weights, r.weights)
	for _, g := range r.processes {
		total += g.misfit()
	}
	return total
}

// step takes one Gauss-Newton step, and returns by how much it lowered the misfit.
func (r *rate) step() (gain float64, err error) {
	if r.staying != nil {
		r.staying.rescale(r.receptions)
	}
	var logScale float64
	for _, g := range r.processes {
		if err := g.settle(); err != nil {
			return 0, err
		}
		logScale += g.logScale
	}
	before := r.misfit()
	r.linearize()
	move, logDet, err := r.direction()
	if err != nil {
		return 0, err
	}
	if r.radio != nil {
		floats.Scale(min(1, longestStep/floats.Norm(move[terms:r.lasting], math.Inf(1))), move)
	}
	from, after := r.weights, before
	for _, length := range []float64{1, 0.4, 0.1, 0} {
		r.adopt(floats.AddScaledTo(make([]float64, len(from)), from, length, move))
		if after = r.misfit(); after <= before {
			break
		}
	}
	if r.evidence = logScale - logDet - after/2; !dense.Finite(r.evidence) {
		return 0, dense.ErrNumerical
	}
	return before - after, nil
}

// linearize works out each process's basis at the present weights.
func (r *rate) linearize() {
	r.tangent = r.radio
	slopes := dense.Matrix(len(r.inputs), len(r.weights))
	known := logSlopes{}
	for _, g := range r.processes {
		for a := range g.observations {
			o, row := &g.observations[a], slopes[a]
			clear(row)
			if g.trended {
				floats.MulTo(row[:terms], r.trendPrior.deviation[:], o.point.trend[:])
			}
			if r.radio != nil {
				known.add(row[terms:r.lasting], r.receptions[o.record], o)
			}
			floats.AddScaled(row[r.lasting:], o.pull, r.exposureErrors[o.record])
		}
		g.setBasis(slopes[:len(g.observations)], len(r.weights))
	}
}

// logSlopes keeps the slopes of ln of each record's covered phones, which most of its observations are counted among.
type logSlopes map[int][]float64

// add adds the slopes of an observation's log rate in the radio model's weights.
func (known logSlopes) add(slopes []float64, got *radio.Reception, o *observation) {
	got.AddSlopes(slopes, 1/got.Phones(o.of), o.of)
	if o.among.Pass != radio.Covered {
		got.AddSlopes(slopes, -1/got.Phones(o.among), o.among)
		return
	}
	if known[o.record] == nil {
		known[o.record] = make([]float64, len(slopes))
		got.AddSlopes(known[o.record], 1/got.Phones(o.among), o.among)
	}
	floats.Sub(slopes, known[o.record])
}

// direction solves (I + ΣBᵀB) move = ΣBᵀwhite − w over the processes' bases B. It
// keeps the factor of that precision, and returns the factor's ln det.
func (r *rate) direction() (move []float64, logDet float64, err error) {
	width := len(r.weights)
	move = floats.ScaleTo(make([]float64, width), -1, r.weights)
	r.precision = dense.NewTriangle(width)
	for t := range width {
		r.precision.Row(t)[t] = 1
	}
	for _, g := range r.processes {
		for i, column := range g.columns {
			move[column] += dense.Dot(g.basis[i], g.white)
			row := r.precision.Row(column)
			for j, other := range g.columns[:i+1] {
				row[other] += dense.Dot(g.basis[i], g.basis[j])
			}
		}
	}
	if logDet, err = r.precision.Factorize(width); err != nil {
		return nil, 0, err
	}
	r.precision.Solve(move)
	r.precision.SolveTransposed(move)
	return move, logDet, nil
}
