package cellwise

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"sond/internal/power"
)

func TestFloorSlopesMatchDifferences(t *testing.T) {
	const cells, step = 3, 1e-6
	s, err := newSite(newCorridor(cells, 1).problem())
	if err != nil {
		t.Fatal(err)
	}
	rng, weights := rand.New(rand.NewPCG(1, 2)), make([]float64, floorWeights(cells))
	for i := range weights {
		weights[i] = rng.NormFloat64() / 2
	}
	prior, in, pull := &learnedPrior().floor, s.input(power.Setting{0, 5, 0}, 0, 0), []float64{0.2, 0.5, 0.3}
	f, rows, pulled := newFloor(prior, s.layout, weights), matrix(2*cells, len(weights)), make([]float64, len(weights))
	phones := f.phones(in)
	f.slopes(in, phones, rows)
	f.addPulled(pulled, in, phones, pull)
	for i := range weights {
		moved := slices.Clone(weights)
		moved[i] += step
		differences := logOdds(newFloor(prior, s.layout, moved).phones(in))
		for k, before := range logOdds(phones) {
			// The rows leave out negligible shares, so they are only close.
			if differences[k] = (differences[k] - before) / step; math.Abs(differences[k]-rows[k][i]) > 0.03 {
				t.Errorf("log odds %d in weight %d: slope %v, difference %v", k, i, rows[k][i], differences[k])
			}
		}
		if want := dot(pull, differences); math.Abs(pulled[i]-want) > 1e-4 {
			t.Errorf("weight %d: pulled slope %v, difference %v", i, pulled[i], want)
		}
	}
}

func TestLayoutPutsNeighborsClosest(t *testing.T) {
	const side = 4
	var pairs [][2]int
	for cell := range side * side {
		if cell%side > 0 {
			pairs = append(pairs, [2]int{cell - 1, cell})
		}
		if cell >= side {
			pairs = append(pairs, [2]int{cell - side, cell})
		}
	}
	grid := power.NewGrid(side*side, pairs, 0, 10, 5, 5)
	places := layOut(grid)
	for a := range places {
		for b := range a {
			if d := cmplx.Abs(places[a] - places[b]); (d < 1.25) != slices.Contains(grid.Neighbors(a), b) {
				t.Errorf("cells %d and %d are %.2f apart", a, b, d)
			}
		}
	}
}

func TestLayoutSeparatesCellsWithNoNeighbors(t *testing.T) {
	places := layOut(power.NewGrid(5, nil, 0, 10, 5, 5))
	for a := range places {
		for b := range a {
			if d := cmplx.Abs(places[a] - places[b]); !(d > 0.5) {
				t.Errorf("cells %d and %d are %.2f apart", a, b, d)
			}
		}
	}
}

func TestIndexWeighsWhatATryMayTeach(t *testing.T) {
	index := func(change func(*try)) float64 {
		gamble := try{gain: -0.5, variance: 1, reach: 1, noise: 2, cost: 4, horizon: 1000, room: 10}
		change(&gamble)
		index, _ := gamble.index(math.Inf(-1))
		return index
	}
	usual := index(func(*try) {})
	if usual <= 0 {
		t.Errorf("an uncertain setting near the leader has the index %v", usual)
	}
	for name, change := range map[string]func(*try){
		"surer":       func(t *try) { *t = t.scaled(0.25) },
		"noisier":     func(t *try) { t.noise *= 10 },
		"costlier":    func(t *try) { t.cost *= 10 },
		"sooner over": func(t *try) { t.horizon /= 10 },
	} {
		if got := index(change); got >= usual {
			t.Errorf("%s: the index rose from %v to %v", name, usual, got)
		}
	}
}

func TestMirrorSwapsStrongAndWeakCells(t *testing.T) {
	setting, want := power.Setting{15, 10, 5, 0}, power.Setting{0, 5, 10, 15}
	if got := mirror(setting, newCorridor(4, 1).grid); !got.Equal(want) {
		t.Errorf("the mirror image of %v is %v", setting, got)
	}
	if got := contrast(setting, power.Setting{20, 15, 10, 5}); got > 1e-6 {
		t.Errorf("a change of all cells alike has a contrast of %v dB", got)
	}
}
