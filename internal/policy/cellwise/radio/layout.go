package radio

import (
	"math"
	"math/cmplx"

	"sond/internal/power"
)

// goldenAngle spaces any number of points evenly around a centre.
const goldenAngle = math.Pi * 0.7639320225002102

// layOut guesses where the cells hang from who neighbours whom. Places are complex
// numbers around 0, in units of the usual distance from a cell to the nearest one.
func layOut(grid *power.Grid) []complex128 {
	n := grid.Cells()
	apart := make([][]int, n)
	for cell := range n {
		apart[cell] = hops(grid, cell)
	}
	places := unfold(apart)
	if n == 1 {
		return places
	}
	// Stress majorisation (Gansner, Koren and North 2004), with weights 1/hops².
	const sweeps = 30
	for range sweeps {
		for a := range n {
			var wanted, weight complex128
			for b, h := range apart[a] {
				if d := places[a] - places[b]; d != 0 {
					w := complex(1/float64(h*h), 0)
					wanted += w * (places[b] + d*complex(float64(h)/cmplx.Abs(d), 0))
					weight += w
				}
			}
			places[a] = wanted / weight
		}
	}
	var center complex128
	var pitch float64
	for a, at := range places {
		nearest := math.Inf(1)
		for b, other := range places {
			if a != b {
				nearest = min(nearest, cmplx.Abs(at-other))
			}
		}
		center += at / complex(float64(n), 0)
		pitch += nearest / float64(n)
	}
	for a := range places {
		places[a] = (places[a] - center) / complex(pitch, 0)
	}
	return places
}

// unfold gives a first layout without folds: each axis runs between two cells that are
// far apart in what the axes before it leave unexplained (FastMap, Faloutsos and Lin 1995).
func unfold(apart [][]int) []complex128 {
	places := make([]complex128, len(apart))
	for _, axis := range []complex128{1, 1i} {
		left := func(a, b int) float64 {
			along := real(places[a] - places[b])
			return max(0, float64(apart[a][b]*apart[a][b])-along*along)
		}
		farthest := func(from int) (far int) {
			for cell := range apart {
				if left(from, cell) > left(from, far) {
					far = cell
				}
			}
			return far
		}
		a := farthest(0)
		b := farthest(a)
		if span := math.Sqrt(left(a, b)); span > 0 {
			next := make([]complex128, len(apart))
			for cell := range next {
				next[cell] = places[cell] + axis*complex((left(a, cell)-left(b, cell))/(2*span), 0)
			}
			places = next
		}
	}
	// Cells with the same neighbours would otherwise coincide.
	const nudge = 0.01
	for cell := range places {
		places[cell] += cmplx.Rect(nudge, goldenAngle*float64(cell))
	}
	return places
}

// unlinkedHops is the distance taken between cells with no chain of neighbours between them.
const unlinkedHops = 3

// hops counts the steps from one cell to each other, from neighbour to neighbour.
func hops(grid *power.Grid, from int) []int {
	steps := make([]int, grid.Cells())
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range grid.Neighbors(queue[0]) {
			if next != from && steps[next] == 0 {
				steps[next] = steps[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	for cell := range steps {
		if cell != from && steps[cell] == 0 {
			steps[cell] = unlinkedHops
		}
	}
	return steps
}
