package cellwise

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/testkit"
)

var upper, lower = power.Setting{0}, power.Setting{-5}

// alternate gives two settings two hours each in turn, for a week. The lower one keeps a share of the reports,
// whatever the radio does. The world counts everyone, and the learner is told that it counts only served phones.
func alternate(t *testing.T, macroDB, kept float64) *run {
	const reports, each = 200, 8
	world := newOffice(1, 1, people{reports: reports, outsiders: 400})
	world.macroDB = macroDB
	problem := world.problem()
	problem.ServedOnly = true
	r := newRun(t, world, problem)
	for turn := range slotsPerWeek / each {
		// The order changes from day to day, so that neither setting has an hour to itself.
		setting, share := upper, 1.0
		if (turn+turn*each/slotsPerDay)%2 == 1 {
			setting, share = lower, kept
		}
		world.people.reports = share * reports
		r.tour([]power.Setting{setting}, 1, each)
	}
	return r
}

func TestTheNumbersOfReportsOverruleTheRadioModel(t *testing.T) {
	for name, tc := range map[string]struct{ macroDB, kept float64 }{
		"a cliff, though every phone heard is covered": {macroDB: -30, kept: 0.6},
		"no loss, though many are uncovered":           {macroDB: 10, kept: 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := alternate(t, tc.macroDB, tc.kept)
			m, err := fitAnew(r.site, &r.state)
			testkit.Must(t, err)
			served := func(s power.Setting) float64 { return 1 - m.at(s).parts[vanishedPart].share }
			counted := func(record int) float64 {
				total := m.exposures[rhythm.Phones].Totals[record]
				return total.Events / total.Corrected
			}
			believed, seen := served(lower)/served(upper), counted(1)/counted(0)
			if math.Abs(seen-tc.kept) > 0.03 || math.Abs(believed-seen) > 0.04 {
				t.Errorf("the lower setting keeps %.3f of the phones, is seen to keep %.3f, and believed to keep %.3f", tc.kept, seen, believed)
			}
		})
	}
}

func TestTheOutlooksChancesMatchDenseGaussians(t *testing.T) {
	r := alternate(t, -10, 0.93)
	m, err := fitAnew(r.site, &r.state)
	testkit.Must(t, err)
	s, n := m.coverage.staying, len(m.coverage.staying.observations)

	prior := priorOutlooks(false)
	logChances := make([]float64, len(prior))
	for i, o := range prior {
		mean, targets, vanished := make([]float64, n), make([]float64, n), make([]float64, n)
		covariance := mat.NewSymDense(n, nil)
		for a := range n {
			seen := &s.observations[a]
			modelled := s.vanishedIn(m.coverage.receptions[seen.record])
			vanished[a] = 1 / (1 + math.Exp(-o.shift)*math.Pow(1/modelled-1, o.steepness))
			mean[a] = math.Log(1 - vanished[a])
			for b := range a + 1 {
				departures := s.between(&seen.point, &s.observations[b].point)
				covariance.SetSym(a, b, o.roughness*vanished[a]*vanished[b]*departures+s.errors.At(a, b))
			}
			expected := seen.exposure * math.Exp(s.mode[a])
			targets[a] = s.mode[a] + seen.count/expected - 1
			covariance.SetSym(a, a, covariance.At(a, a)+1/expected+jitter)
		}
		normal, ok := distmv.NewNormal(mean, covariance, nil)
		if !ok {
			t.Fatalf("outlook %d has no covariance", i)
		}
		logChances[i] = math.Log(o.chance) + normal.LogProb(targets)
	}

	if len(s.outlooks) < 3 {
		t.Fatalf("only %d outlooks are left to compare", len(s.outlooks))
	}
	var total float64
	for _, got := range s.outlooks {
		for i, o := range prior {
			if o.shift != got.shift || o.steepness != got.steepness {
				continue
			}
			want := math.Exp(logChances[i] - floats.LogSumExp(logChances))
			if total += want; math.Abs(got.chance-want) > 1e-6 {
				t.Errorf("a shift of %g at a steepness of %g has the chance %.6f, want %.6f", o.shift, o.steepness, got.chance, want)
			}
		}
	}
	if total < 0.999 {
		t.Errorf("outlooks with a chance of %.4f were dropped", 1-total)
	}
}
