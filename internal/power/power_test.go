package power

import (
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"sond/internal/testkit"
)

func chain(cells int) *Grid {
	var pairs [][2]int
	for k := 1; k < cells; k++ {
		pairs = append(pairs, [2]int{k - 1, k})
	}
	return NewGrid(cells, pairs, -10, 20, 5, 5)
}

func TestThePapersCounts(t *testing.T) {
	for cells, want := range map[int]int{1: 7, 2: 19, 4: 149} {
		if all, _ := chain(cells).List(1000); len(all) != want {
			t.Errorf("%d cells have %d settings, want %d", cells, len(all), want)
		}
	}
	if _, ok := chain(128).List(1000); ok {
		t.Error("128 cells were listed")
	}
}

func TestFractionalStepsLandOnTheirLevels(t *testing.T) {
	g := NewGrid(2, [][2]int{{0, 1}}, -0.3, 0.3, 0.1, 0.3)
	if diff := cmp.Diff([]float64{-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3}, g.Levels()); diff != "" {
		t.Error(diff)
	}
	if !g.Allows(Setting{-0.1, 0.2}) || g.Allows(Setting{-0.1, 0.3}) || (Setting{g.Levels()[3]}).String() != "(0)" {
		t.Error("rounding moved the neighbour rule, or made a negative zero")
	}
}

func TestSnap(t *testing.T) {
	for dbm, want := range map[float64]bool{5: true, 5.04: true, 5.1: false, 7: false, 25: false, math.NaN(): false, math.Inf(1): false} {
		if _, ok := chain(1).Snap(dbm); ok != want {
			t.Errorf("Snap(%g) is %v", dbm, ok)
		}
	}
}

// Against brute force, on any graph of neighbours.
func TestGridOffersExactlyWhatTheNeighbourRuleAllows(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		cells, gap := rapid.IntRange(1, 5).Draw(t, "cells"), float64(rapid.IntRange(0, 3).Draw(t, "gap"))
		var pairs [][2]int
		for a := range cells {
			for b := range a {
				if rapid.Bool().Draw(t, "joined") {
					pairs = append(pairs, [2]int{a, b})
				}
			}
		}
		g := NewGrid(cells, pairs, 0, 3, 1, gap)
		var want []Setting
		for s := range NewGrid(cells, nil, 0, 3, 1, 0).All() {
			allowed := !slices.ContainsFunc(pairs, func(p [2]int) bool { return math.Abs(s[p[0]]-s[p[1]]) > gap })
			if allowed {
				want = append(want, s)
			}
			if g.Allows(s) != allowed || !g.Allows(g.Fit(s)) || allowed && !g.Fit(s).Equal(s) {
				t.Fatalf("%v: allowed is %v, and it fits to %v", s, g.Allows(s), g.Fit(s))
			}
		}
		if got := slices.Collect(g.All()); !cmp.Equal(got, want) || !slices.IsSortedFunc(got, slices.Compare) {
			t.Fatalf("listed %v, want %v", got, want)
		}
		s := g.Random(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		for _, move := range append(g.Moves(s), s, g.Shift(s, 1)) {
			if !g.Allows(move) {
				t.Fatalf("%v is not allowed", move)
			}
		}
	})
}

func TestSampleIsSeededAndHasNoDuplicates(t *testing.T) {
	sample := chain(16).Sample(300, 7)
	if len(slices.CompactFunc(slices.Clone(sample), Setting.Equal)) != 300 {
		t.Error("the sample does not have 300 different settings")
	}
	if !cmp.Equal(sample, chain(16).Sample(300, 7)) || cmp.Equal(sample, chain(16).Sample(300, 8)) {
		t.Error("the sample does not follow its seed")
	}
}

func TestCost(t *testing.T) {
	from, to := Setting{0, 0, 0}, Setting{0, 5, -20}
	for cost, want := range map[Cost]float64{{PerDB: 0.2}: 5, {PerCell: 3}: 6, {PerDB: 0.2, PerCell: 1, MaxPerCell: 3}: 2 + 3} {
		if got := cost.Between(from, to); got != want || cost.Between(to, to) != 0 {
			t.Errorf("%+v costs %g, want %g", cost, got, want)
		}
	}
}

func TestMedoids(t *testing.T) {
	medoids := func(k int, points ...float64) []int {
		return Medoids(len(points), k, func(i, j int) float64 { return math.Abs(points[i] - points[j]) })
	}
	for _, c := range []struct{ got, want []int }{
		{medoids(2, 0, 1, 2, 20, 21, 22), []int{1, 4}},
		{medoids(1, 0.1, 0.2, 0.3, 0.4), []int{1}}, // a tie, but for rounding
		{medoids(5, 3, 9), []int{0, 1}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestSpreadReachesTheEnds(t *testing.T) {
	all, _ := chain(1).List(7)
	if diff := cmp.Diff([]Setting{{-10}, {5}, {20}}, Spread(all, 3, Setting{5})); diff != "" {
		t.Error(diff)
	}
}

// TestMain seeds the property test.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}
