package policy

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/stat"

	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/slot"
)

// problem is a chain of cells, with the paper's levels.
func problem(cells int) Problem {
	var pairs [][2]int
	for k := 1; k < cells; k++ {
		pairs = append(pairs, [2]int{k - 1, k})
	}
	grid := power.NewGrid(cells, pairs, -10, 20, 5, 5)
	return Problem{Grid: grid, Initial: grid.Fit(make([]float64, cells)), Alpha: 0.7, Evidence: NewEvidence(nil)}
}

func options(name string) Options {
	return Options{Name: name, PriorMean: 70, Sigma: 1.5, CorrelationDB: 10, Lambda: 0.01, RewardRange: 100}
}

// observe measures a radio whose best setting is 10 dBm in every cell.
func observe(s power.Setting, rng *rand.Rand) Observation {
	sample := pif.Sample{Cells: make([]pif.Counts, len(s)), Outsiders: float64(500 * len(s))}
	for k, dbm := range s {
		uncovered := int64(60 + 8*math.Abs(dbm-10) + 8*rng.NormFloat64())
		sample.Cells[k] = pif.Counts{
			Covered:   500 - uncovered,
			Uncovered: uncovered,
			Attempts:  20 + rng.Int64N(10),
			Outside:   500,
		}
	}
	score, _ := sample.Score()
	return Observation{Setting: s, Sample: sample, Score: score}
}

// at is the start of a lockstep slot, with no guards.
func at(present power.Setting, clock int64) Moment {
	start := slot.LockstepStart(clock, time.UTC)
	return Moment{Moment: slot.Moment{Present: present, Time: start, Slot: slot.LockstepLength}, Clock: clock}
}

// timed makes a sample that of a lockstep slot.
func timed(sample pif.Sample, number int64) pif.Slot {
	middle := slot.LockstepStart(number, time.UTC).Add(slot.LockstepLength / 2)
	return pif.Slot{Sample: sample, Time: middle, Length: slot.LockstepLength}
}

// play returns the setting of each slot.
func play(tb testing.TB, policy Policy, p Problem, slots int, rng *rand.Rand) (course []power.Setting) {
	tb.Helper()
	blocks := slot.Scheduler{Block: slot.Block{Setting: p.Initial}}
	for range slots {
		if blocks.Over() {
			d, err := policy.Choose(at(blocks.Block.Setting, blocks.Clock()))
			if err != nil || !p.Grid.Allows(d.Setting) || d.Reason == "" {
				tb.Fatalf("chose %+v, %v", d, err)
			}
			blocks.Begin(d.Block, power.Cost{PerDB: 0.2})
		}
		o := observe(blocks.Block.Setting, rng)
		o.Cost, _ = blocks.Credit(o.Setting)
		o.Sweep = blocks.Block.Sweep
		p.Evidence.Add(o)
		if m, ok := policy.(Modeler); ok && m.Observe(o.Setting, timed(o.Sample, int64(len(course)+1))) {
			blocks.End()
		}
		course = append(course, o.Setting)
	}
	return course
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestEveryLearnerFindsTheBestSetting(t *testing.T) {
	for _, name := range Names() {
		p, want := problem(2), power.Setting{10, 10}
		if name == "fixed" {
			want = p.Initial
		}
		play(t, New(p, options(name)), p, 3000, seeded())
		if got := Believe(p).Best; !got.Equal(want) {
			t.Errorf("%s believes in %v", name, got)
		}
	}
}

func TestUtilitiesFollowTheirFormulas(t *testing.T) {
	// Rewards 60, 62 and 67, at t = 10.
	arms := []arm{{prior: 50, n: 3, mean: 63, scatter: 26}}
	z := 2.8175
	for name, c := range map[string]struct {
		index index
		want  float64
	}{
		"uipa":  {uipa{}, 63 + z*math.Sqrt(13.0/3)},
		"bpa":   {bpa{sigma: 2}, (50+3*63)/4.0 + z*2/2},
		"ucb-v": {ucbv{rewardRange: 100}, 63 + math.Sqrt(2*(26.0/3)*math.Ln10/3) + 3*100*math.Ln10/3},
	} {
		got := []float64{0}
		if err := c.index.utilities(got, arms, 10); err != nil || math.Abs(got[0]-c.want) > 1e-3 {
			t.Errorf("%s gives %g, %v; want %g", name, got[0], err, c.want)
		}
	}
}

func TestATieGoesToTheLeastTravelAndThenToTheFirst(t *testing.T) {
	p := problem(1)
	want := []power.Setting{{0}, {0}, {-5}, {-5}, {-10}, {-10}, {5}, {5}}
	if diff := cmp.Diff(want, play(t, New(p, options("uipa")), p, 8, seeded())); diff != "" {
		t.Error(diff)
	}
}

func TestOnlyBlockFormsBearTheSwitchingCost(t *testing.T) {
	for name, want := range map[string]float64{"bpa": 70, "bpa-sc": 67} {
		p := problem(1)
		p.Evidence.Add(Observation{Setting: power.Setting{-10}, Score: pif.Score{Coverage: 100}, Cost: 3})
		b := New(p, options(name)).(*bandit)
		if _, err := b.Choose(at(p.Initial, 2)); err != nil || math.Abs(b.arms[0].mean-want) > 1e-9 {
			t.Errorf("%s has a reward of %g, %v; want %g", name, b.arms[0].mean, err, want)
		}
	}
}

func TestNumericalFailureIsReturned(t *testing.T) {
	for _, name := range []string{"bpa", "cbpa", "spectral", "ucb-v"} {
		p := problem(1)
		p.Evidence.Add(Observation{Setting: p.Initial, Score: pif.Score{Coverage: math.NaN()}})
		if _, err := New(p, options(name)).Choose(at(p.Initial, 2)); !errors.Is(err, ErrNumerical) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSpectralJoinsSettingsOneStepApart(t *testing.T) {
	set, _ := listArms(problem(2), options("spectral"), nil)
	l := laplacian(set)
	for i, a := range set.arms {
		degree := 0.0
		for j, b := range set.arms {
			if adjacent := a.setting.Travel(b.setting) == 5; i != j && adjacent != (l.At(i, j) == -1) {
				t.Errorf("L is %g between %v and %v", l.At(i, j), a.setting, b.setting)
			} else if adjacent {
				degree++
			}
		}
		if l.At(i, i) != degree {
			t.Errorf("%v has degree %g, want %g", a.setting, l.At(i, i), degree)
		}
	}
}

func TestStepMovesOneStepAtATimeAndSettles(t *testing.T) {
	p := problem(1)
	course := play(t, New(p, options("step")), p, 2000, seeded())
	if diff := cmp.Diff(
		[]power.Setting{{0}, {-5}, {0}, {5}, {10}, {15}, {10}},
		slices.CompactFunc(course, power.Setting.Equal),
	); diff != "" {
		t.Error(diff)
	}
}

func TestSelfConfigurationIsBoundedAndBecomesThePrior(t *testing.T) {
	p, o := problem(2), options("bpa")
	o.Sweep = &Sweep{Settings: 6, Slots: 3}
	b := New(p, o).(*bandit)
	play(t, b, p, 6*3, seeded())
	if _, err := b.Choose(at(p.Initial, 1)); err != nil || len(p.Evidence.Tallies()) != 6 || b.index == nil {
		t.Fatalf("swept %d settings, %v", len(p.Evidence.Tallies()), err)
	}
	for _, a := range b.arms {
		switch {
		case a.n != 0:
			t.Errorf("%v counts its sweep twice", a.setting)
		case a.tally != nil && (a.tally.Sweep.Slots != 3 || math.Abs(a.prior-a.tally.All.Score().PIF(0.7)) > 1e-9):
			t.Errorf("%v has prior %g from %+v", a.setting, a.prior, a.tally.Sweep)
		case a.prior < 35 || a.prior > 61:
			t.Errorf("%v has prior %g, beyond all that was measured", a.setting, a.prior)
		}
	}
}

func TestAListOfValuesIsInterpolated(t *testing.T) {
	o := options("cbpa")
	o.Prior = []Expectation{{power.Setting{-10}, 30}, {power.Setting{20}, 60}}
	set, err := listArms(problem(1), o, nil)
	if err != nil {
		t.Fatal(err)
	}
	var priors []float64
	for _, a := range set.arms {
		priors = append(priors, a.prior)
	}
	if priors[0] != 30 || math.Abs(priors[3]-45) > 1e-6 || priors[6] != 60 || !slices.IsSorted(priors) {
		t.Errorf("got %v", priors)
	}
}

func TestClustering(t *testing.T) {
	for _, c := range []struct{ cells, clusters, want int }{{4, 0, 149}, {4, 20, 20}, {2, 100, 19}, {16, 0, 40}} {
		p, o := problem(c.cells), options("cbpa")
		o.Clusters = c.clusters
		set, err := listArms(p, o, nil)
		if err != nil || len(set.arms) != c.want ||
			slices.ContainsFunc(set.arms, func(a arm) bool { return !p.Grid.Allows(a.setting) }) {
			t.Errorf("%+v: %d arms, %v", c, len(set.arms), err)
		}
	}
}

func TestMomentsGiveAnyRewardsVariance(t *testing.T) {
	rng, w := seeded(), netWeights(0.4)
	var all, first Moments
	var rewards []float64
	for i := range 50 {
		score := pif.Score{Coverage: 90 + rng.NormFloat64(), Leakage: 9 * rng.Float64()}
		cost := float64(i % 3)
		all.add(score, cost)
		if i < 20 {
			first.add(score, cost)
		} else {
			rewards = append(rewards, score.PIF(0.4)-cost)
		}
	}
	all.remove(&first)
	mean, variance := stat.MeanVariance(rewards, nil)
	if diff := cmp.Diff(
		[]float64{mean, variance},
		[]float64{all.mean(w), all.scatter(w) / 29},
		cmpopts.EquateApprox(0, 1e-9),
	); diff != "" {
		t.Error(diff)
	}
}

func TestOneLuckySlotIsNotBelieved(t *testing.T) {
	p := problem(1)
	p.Alpha = 1
	add := func(dbm, coverage float64) {
		p.Evidence.Add(Observation{Setting: power.Setting{dbm}, Score: pif.Score{Coverage: coverage}})
	}
	for i := range 100 {
		add(0, 58+float64(i%2*4))
	}
	add(5, 62)
	add(10, 50)
	if b := Believe(p); !b.Best.Equal(power.Setting{0}) || math.Abs(b.PIF-60) > 1e-9 || math.Abs(b.Regret-10) > 1e-9 {
		t.Errorf("believes in %v, with %+v", b.Best, b)
	}
}
