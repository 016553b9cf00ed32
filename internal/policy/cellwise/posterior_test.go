package cellwise

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/power"
	"sond/internal/testkit"
)

// A variable is one coordinate of a rate's joint Gaussian: its mean, which depends on the shared
// weights, plus a multiple of one process at one point.
type variable struct {
	mean    func() float64
	process *poissonGP
	point   point
	times   float64
}

// observed lists the log rates of all of a rate's counts,
// with their normal targets and the covariance of those around them.
func observed(r *rate) (variables []variable, targets []float64, noise *mat.Dense) {
	var n int
	for _, g := range r.processes {
		n += len(g.observations)
	}
	noise = mat.NewDense(n, n, nil)
	for _, g := range r.processes {
		first := len(variables)
		for a := range g.observations {
			o := &g.observations[a]
			v := variable{func() float64 { return r.meanOf(g, o) }, g, o.point, 1}
			if s := r.staying; s != nil && g == s.poissonGP {
				v.times = s.vanishedIn(r.receptions[o.record])
				for b := range g.observations {
					noise.Set(first+a, first+b, s.errors.At(a, b))
				}
			}
			expected := o.exposure * math.Exp(g.mode[a])
			noise.RawRowView(first + a)[first+a] += 1/expected + jitter
			variables = append(variables, v)
			targets = append(targets, g.mode[a]+o.count/expected-1)
		}
	}
	return variables, targets, noise
}

// logOdds lists the variables whose exponentials add up to a part's odds at a setting.
func logOdds(r *rate, part int, in *input) (variables []variable) {
	if part == vanishedPart {
		if r.staying == nil {
			return nil
		}
		g := r.staying.poissonGP
		return []variable{{func() float64 {
			share := r.staying.vanishedIn(r.radio.Receive(in.linear))
			return math.Log(share / (1 - share))
		}, g, g.view.point(in, g.kernel), -1}}
	}
	for cell, g := range r.scored {
		at := g.view.point(in, g.kernel)
		variables = append(variables, variable{func() float64 {
			trend := floats.Dot(r.trend[:], at.trend[:])
			if part == leakedPart {
				return trend - math.Log(float64(len(r.scored)))
			}
			got := r.radio.Receive(in.linear)
			everyCell := slices.Repeat([]float64{1}, len(r.scored))
			return trend + math.Log(got.CellPhones(cell, r.setup.Counted, radio.Covered)/got.Phones(radio.Group{
				Cells: everyCell,
				Pass:  radio.Covered,
			}))
		}, g, at, 1})
	}
	return variables
}

// condition returns the posterior of some variables, given a rate's counts. It makes every mean linear in
// the weights by finite differences, and then conditions one Gaussian over all the processes at once.
func condition(t *testing.T, r *rate, wanted []variable) (mean *mat.VecDense, covariance *mat.Dense) {
	seen, targets, noise := observed(r)
	all := slices.Concat(seen, wanted)
	n := len(seen)
	fitted := r.weights
	means := func(into, weights []float64) {
		r.adopt(weights)
		for i, v := range all {
			into[i] = v.mean()
		}
	}
	slopes := mat.NewDense(len(all), len(fitted), nil)
	prior := mat.NewVecDense(len(all), nil)
	fd.Jacobian(slopes, means, fitted, &fd.JacobianSettings{Formula: fd.Central})
	means(prior.RawVector().Data, fitted)
	var shift mat.VecDense
	shift.MulVec(slopes, mat.NewVecDense(len(fitted), fitted))
	prior.SubVec(prior, &shift)

	var joint mat.Dense
	joint.Mul(slopes, slopes.T())
	joint.Apply(func(i, j int, shared float64) float64 {
		if a, b := &all[i], &all[j]; a.process == b.process {
			return shared + a.times*b.times*a.process.between(&a.point, &b.point)
		}
		return shared
	}, &joint)

	var ofTargets, gain mat.Dense
	ofTargets.Add(joint.Slice(0, n, 0, n), noise)
	cross := joint.Slice(0, n, n, len(all))
	testkit.Must(t, gain.Solve(&ofTargets, cross))
	surprise := mat.NewVecDense(n, targets)
	surprise.SubVec(surprise, prior.SliceVec(0, n))
	mean, covariance = &mat.VecDense{}, &mat.Dense{}
	mean.MulVec(gain.T(), surprise)
	mean.AddVec(mean, prior.SliceVec(n, len(all)))
	covariance.Mul(gain.T(), cross)
	covariance.Sub(joint.Slice(n, len(all), n, len(all)), covariance)
	return mean, covariance
}

// denseShares returns the posterior of every part at every estimate, in that order, by the delta method.
func denseShares(t *testing.T, m *model, estimates []*estimate) (shares []float64, covariance *mat.Dense) {
	n := parts * len(estimates)
	shares = make([]float64, n)
	covariance = mat.NewDense(n, n, nil)
	for r, ofRate := range map[*rate][]int{m.coverage: {uncoveredPart, vanishedPart}, m.leakage: {leakedPart}} {
		var wanted []variable
		var owners []int
		for i, e := range estimates {
			for _, part := range ofRate {
				for _, v := range logOdds(r, part, e.in) {
					wanted = append(wanted, v)
					owners = append(owners, parts*i+part)
				}
			}
		}
		toShares := func(into, logOdds []float64) {
			clear(into)
			for k, owner := range owners {
				into[owner] += math.Exp(logOdds[k])
			}
			for i, odds := range into {
				into[i] = odds / (1 + odds)
			}
		}
		mean, ofLogOdds := condition(t, r, wanted)
		own := make([]float64, n)
		slopes := mat.NewDense(n, len(wanted), nil)
		toShares(own, mean.RawVector().Data)
		floats.Add(shares, own)
		fd.Jacobian(slopes, toShares, mean.RawVector().Data, &fd.JacobianSettings{Formula: fd.Central})
		var ofShares mat.Dense
		ofShares.Product(slopes, ofLogOdds, slopes.T())
		covariance.Add(covariance, &ofShares)
	}
	return shares, covariance
}

// converged fits a model, and goes on to the mode, of which a decision stops short.
func converged(t *testing.T, l *Learner) *model {
	m, err := fitAnew(l.site, &l.state)
	testkit.Must(t, err)
	for range 60 {
		for _, r := range []*rate{m.coverage, m.leakage} {
			_, err := r.step()
			testkit.Must(t, err)
		}
	}
	if s := m.coverage.staying; s != nil {
		// With only the outlook that takes the radio model at its word, the posterior is one Gaussian.
		testkit.Must(t, s.weigh(m.coverage, []outlook{{steepness: 1, roughness: 1, chance: 1}}))
	}
	return m
}

func TestThePosteriorMatchesOneDenseGaussian(t *testing.T) {
	// These are in posterior deviations. They allow for the slopes that the model takes to be negligible.
	const meanTolerance, covarianceTolerance = 0.05, 0.05
	for name, tc := range map[string]struct {
		cells int
		people
		changed bool
	}{
		"everyone":       {cells: 3},
		"one cell":       {cells: 1, people: people{servedOnly: true}},
		"served":         {cells: 3, people: people{servedOnly: true}},
		"histograms":     {cells: 2, people: people{servedOnly: true, histograms: true}},
		"after a change": {cells: 2, people: people{servedOnly: true}, changed: true},
	} {
		t.Run(name, func(t *testing.T) {
			tc.reports, tc.outsiders = 300, 800
			world := newOffice(tc.cells, 1, tc.people)
			r := newRun(t, world, world.problem())
			settings := world.grid.Sample(7, 1)
			// A setting to a day leaves it in doubt what was the day's doing.
			r.tour(settings[:5], slotsPerDay, 5*slotsPerDay)
			if tc.changed {
				r.state.startEpoch(settings[0])
				r.tour(settings[:2], slotsPerDay, 4*slotsPerDay)
			}
			m := converged(t, r.Learner)
			if len(m.coverage.exposureErrors[0]) == 0 || len(m.leakage.exposureErrors[0]) == 0 {
				t.Fatal("the exposures have no errors to test")
			}
			var estimates []*estimate
			for _, s := range settings {
				estimates = append(estimates, m.at(s))
				m.whiten(estimates[len(estimates)-1])
			}

			shares, covariance := denseShares(t, m, estimates)
			part := func(i int) *prediction { return &estimates[i/parts].parts[i%parts] }
			for i, want := range shares {
				deviation := math.Sqrt(covariance.At(i, i))
				if got := part(i).share; !(math.Abs(got-want) <= meanTolerance*deviation) {
					t.Errorf("part %d at %v is %.5f, want %.5f ± %.5f", i%parts, settings[i/parts], got, want, deviation)
				}
				for j := range shares {
					got := part(i).covariance(part(j))
					want := covariance.At(i, j)
					if !(math.Abs(got-want) <= covarianceTolerance*deviation*math.Sqrt(covariance.At(j, j))) {
						t.Errorf("part %d at %v and part %d at %v have a covariance of %.4g, want %.4g", i%parts, settings[i/parts], j%parts, settings[j/parts], got, want)
					}
				}
			}
			for i := 1; i < len(settings); i++ {
				got := m.deviation(estimates[i], estimates[0])
				want := gainDeviation(m.site, shares, covariance, i)
				if !(math.Abs(got/want-1) <= covarianceTolerance) {
					t.Errorf("the gain of %v over %v has a deviation of %.4f, want %.4f", settings[i], settings[0], got, want)
				}
			}
		})
	}
}

// gainDeviation is that of one estimate's PIF less the first one's.
func gainDeviation(s *site, shares []float64, covariance mat.Matrix, estimate int) float64 {
	score := func(x []float64) float64 { return s.score(x[vanishedPart], x[uncoveredPart], x[leakedPart]) }
	gain := func(x []float64) float64 { return score(x[parts*estimate:]) - score(x) }
	slopes := mat.NewVecDense(len(shares), fd.Gradient(nil, gain, shares, nil))
	return math.Sqrt(mat.Inner(slopes, covariance, slopes))
}

func TestTheExpansionIsAtThePoissonMode(t *testing.T) {
	world := newOffice(2, 2, people{reports: 40, outsiders: 100, servedOnly: true})
	r := newRun(t, world, world.problem())
	r.tour([]power.Setting{{0, 0}, {-10, -5}, {10, 15}}, 8, slotsPerDay)
	m := converged(t, r.Learner)
	for _, rate := range []*rate{m.coverage, m.leakage} {
		for k, g := range rate.processes {
			// At the mode f, the prior's pull K⁻¹(f − mean) equals the likelihood's slope.
			departures := g.gram.Times(g.weights)
			for a, o := range g.observations {
				expected := o.exposure * math.Exp(g.mean[a]+departures[a]+jitter*g.weights[a])
				if slope := o.count - expected; !(math.Abs(slope-g.weights[a]) < 0.2*math.Sqrt(1+expected)) {
					t.Errorf("process %d, record %d: the count pulls by %.3f, and the prior by %.3f", k, o.record, slope, g.weights[a])
				}
			}
		}
	}
}

func TestFactorErrorsLeavesOutOnlyWhatIsNegligible(t *testing.T) {
	const records = 12
	rng := rand.New(rand.NewPCG(1, 1))
	errors := dense.NewTriangle(records)
	draw := func(one func() float64) (x []float64) {
		for range records {
			x = append(x, one())
		}
		return x
	}
	for i := range records {
		errors.AddOuter(math.Pow(0.2, float64(i)), draw(rng.NormFloat64))
	}
	precisions := draw(func() float64 { return 1 + 100*rng.Float64() })
	rows := factorErrors(errors, precisions)
	if rank := len(rows[0]); rank == 0 || rank == records {
		t.Errorf("kept %d columns", rank)
	}
	for a := range records {
		for b := range records {
			if left := errors.At(a, b) - floats.Dot(rows[a], rows[b]); !(math.Abs(left)*math.Sqrt(precisions[a]*precisions[b]) <= negligibleError) {
				t.Errorf("left out %.4f of the covariance of records %d and %d", left, a, b)
			}
		}
	}
}
