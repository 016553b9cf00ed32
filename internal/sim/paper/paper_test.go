package paper

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
	"sond/internal/testkit"
)

// TestClaims reruns each claim that holds at the paper's size, at a size that is still enough to show it.
func TestClaims(t *testing.T) {
	if testing.Short() {
		t.Skip("these take minutes under the race detector")
	}
	for _, c := range []struct {
		experiment string
		slots      int64
		runs       int
		claims     []string
	}{
		{"non-gaussian", 1000, 3, []string{"uniform", "rayleigh"}},
		{"priors", Slots, 20, []string{"good-converges", "cbpa-beats-bpa"}},
		{"industry", 1000, 4, []string{"industry-office"}},
		{"two-cells", 1000, 20, []string{"two-finds", "two-cost-raises", "two-cost-flattens"}},
		{
			"four-cells",
			600,
			20,
			[]string{"four-optimum", "four-decays", "clusters-late", "clusters-40-output", "four-cost-raises"},
		},
	} {
		e := Experiments[slices.IndexFunc(Experiments, func(e Experiment) bool { return e.Name == c.experiment })]
		findings, err := Run(t.Context(), []Experiment{e}, sim.Options{Slots: c.slots, Runs: c.runs, Seed: 1})
		testkit.Must(t, err)
		claims := Claims(findings)
		for _, id := range c.claims {
			t.Run(id, func(t *testing.T) {
				if c := claims[slices.IndexFunc(claims, func(c Claim) bool { return c.ID == id })]; c.Verdict != Holds {
					t.Errorf("%s: %s", c.Text, c.Measured)
				}
			})
		}
	}
}

// The theorems assume Gaussian rewards of the known deviation, and bite once T is
// large beside (sigma / gap)², so the levels here are far apart. From 1,000 slots to
// 16,000, log T grows 1.4 times, √T four times, and T sixteen.
func TestLossGrowsLogarithmically(t *testing.T) {
	if testing.Short() {
		t.Skip("this takes a minute under the race detector")
	}
	l := &lab{ctx: t.Context(), options: sim.Options{Slots: 16_000, Runs: 6, Seed: 1}, cases: map[string]*sim.Case{}}
	c, err := l.builtin("warehouse-1")
	if err == nil {
		c, err = c.With(func(s *sonv1.Site) {
			s.Power.StepDb = new(10.0)
			s.Cells[0].InitialPowerDbm = nil
			s.Switching.CostPerDb = new(gamma)
		})
	}
	testkit.Must(t, err)
	result, err := l.compare(c, noisy(c, distuv.UnitNormal.Quantile),
		entries(slices.Concat(threePolicies, blockPolicies), "", asCoverage(c))...)
	testkit.Must(t, err)
	for _, r := range result.Results {
		growth := r.LossAt(16_000) / r.LossAt(1000)
		t.Logf("%s: %.2f times", r.Name, growth)
		if growth > 1.7 {
			t.Errorf("%s grows faster than log T", r.Name)
		}
	}
}

func TestTheGapFromAGaussianTellsShapesApart(t *testing.T) {
	binomial := slices.Concat([]float64{0}, slices.Repeat([]float64{1}, 4), slices.Repeat([]float64{2}, 6),
		slices.Repeat([]float64{3}, 4), []float64{4})
	skewed := append(make([]float64, 15), 9)
	if near, far := gapFromGaussian(binomial), gapFromGaussian(skewed); near > gaussianGap || far < gaussianGap {
		t.Errorf("the gaps are %g and %g", near, far)
	}
}

// BenchmarkPaper is for profiling, with -cpuprofile.
func BenchmarkPaper(b *testing.B) {
	for b.Loop() {
		if _, err := Run(b.Context(), Experiments, sim.Options{Slots: Slots, Runs: 4, Seed: 1}); err != nil {
			b.Fatal(err)
		}
	}
}
