package radio

import (
	"math/cmplx"
	"slices"
	"testing"

	"sond/internal/power"
)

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
