package radio

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"sond/internal/power"
)

func row(cells int) *power.Grid {
	var pairs [][2]int
	for cell := 1; cell < cells; cell++ {
		pairs = append(pairs, [2]int{cell - 1, cell})
	}
	return power.NewGrid(cells, pairs, -10, 20, 5, 10)
}

func drawn(cells int, counted Test, rule Rule) (*Setup, []float64) {
	setup := &Setup{Plan: NewPlan(row(cells)), CenterDBm: 5, Counted: counted, Rule: rule, Histograms: true}
	setup.Mean = [SiteParameters]float64{
		MacroLevel:  -1,
		PathGain:    -24,
		DeadSpots:   -5,
		ServedSINR:  -1.6,
		Handover:    -0.7,
		CoveredRSRP: -25,
	}
	rng := rand.New(rand.NewPCG(1, uint64(cells)))
	weights := make([]float64, setup.Weights())
	for i := range weights {
		weights[i] = rng.NormFloat64()
	}
	copy(setup.Deviation[:], slices.Repeat([]float64{0.3}, SiteParameters))
	copy(setup.Cell[:], slices.Repeat([]float64{0.2}, CellParameters))
	return setup, weights
}

func TestSlopesMatchFiniteDifferences(t *testing.T) {
	const nudge = 1e-5
	powers := []float64{1, 0.3, 3}
	for _, rule := range []Rule{{}, {ByRSRP: true}, {Threshold: new(-1.0)}, {ByRSRP: true, Threshold: new(-105.0)}} {
		setup, weights := drawn(len(powers), Served, rule)
		for _, tests := range [][2]Test{{Everyone, Nobody}, {Served, Covered}, {Covered, Nobody}, {FirstSINR, FirstSINR + 1}, {Served, FirstRSRP + 2}} {
			group := Group{[]float64{1, 0.2, 0.5}, tests[0], tests[1]}
			slopes := make([]float64, len(weights))
			New(setup, weights).Receive(powers).AddSlopes(slopes, 2, group)
			for i, got := range slopes {
				at := func(by float64) float64 {
					moved := slices.Clone(weights)
					moved[i] += by
					return New(setup, moved).Receive(powers).Phones(group)
				}
				if want := (at(nudge) - at(-nudge)) / nudge; math.Abs(got-want) > 1e-4*(1+math.Abs(want)) {
					t.Errorf("tests %v: the slope in weight %d is %g, want %g", tests, i, got, want)
				}
			}
		}
	}
}

func TestStricterTestsPassFewerAndLessPowerServesFewer(t *testing.T) {
	setup, weights := drawn(2, Served, Rule{})
	model := New(setup, weights)
	passing := func(level float64, test Test) float64 {
		return model.Receive([]float64{level, level}).Phones(Group{[]float64{1, 1}, test, Nobody})
	}
	for _, chain := range [][]Test{
		{Everyone, Served, Covered},
		{Served, FirstSINR, FirstSINR + 1, FirstSINR + 2},
		{Served, FirstRSRP, FirstRSRP + 1, FirstRSRP + 2},
	} {
		for i, test := range chain[1:] {
			if passing(1, test) >= passing(1, chain[i]) {
				t.Errorf("test %d passes no fewer than test %d", test, chain[i])
			}
			if passing(0.1, test) >= passing(1, test) {
				t.Errorf("test %d passes no fewer at a tenth of the power", test)
			}
		}
	}
	if weak, strong := passing(0.1, Everyone), passing(1, Everyone); math.Abs(weak-strong) > 1e-9 {
		t.Errorf("the building holds %g people at one power, and %g at another", weak, strong)
	}
}
