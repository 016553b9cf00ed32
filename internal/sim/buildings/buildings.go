// Package buildings draws random buildings, for measuring a policy on sites that it was not made on.
package buildings

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"sond/internal/sim"
)

// A Kind says what to draw. The seed decides the rest.
type Kind struct {
	Cells int
	// StepDB is between levels: by default 2 for one cell, and otherwise 5.
	StepDB float64
	// View, if set, gives the building people, thinner or thicker inner walls, a start of its own and guards.
	// All views of a seed are the same building. Its RadioKeys cannot have people, counters or traffic.
	View View
	// SiteKeys and RadioKeys are further lines of the scenario.
	SiteKeys, RadioKeys []string
}

// Daily is a traffic key's value for an office, which is empty at night.
const Daily = "daily: [0, 0, 0, 0, 0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 0.8, 0.9, 1, 1, 0.9, 0.6, 0.3, 0.1, 0.1, 0, 0, 0]"

// Draw returns a rectangular floor with cells on a rough grid, some inner walls,
// a pavement on two to four sides, and one or two macro cells.
func Draw(kind Kind, seed uint64) (*sim.Case, error) {
	rng := dice{rand.New(rand.NewPCG(seed, uint64(kind.Cells)))}
	between := rng.between
	// The people have dice of their own, so that a seed's floor plan is the same with them and without.
	peopleDice := dice{rand.New(rand.NewPCG(^seed, uint64(kind.Cells)))}
	wallScale, stricterDB := 1.0, 0.0
	if kind.View != "" {
		wallScale = peopleDice.between(0.7, 2)
		kind.RadioKeys = append(drawPeople(kind, peopleDice), kind.RadioKeys...)
		// An operator asks more of a call than that it does not drop.
		stricterDB = peopleDice.between(0, 4)
	}
	var text strings.Builder
	linef := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }

	rows := int(math.Sqrt(float64(kind.Cells)))
	for kind.Cells%rows != 0 {
		rows--
	}
	columns := kind.Cells / rows
	pitchX := between(14, 32)
	pitchY := between(14, 32)
	width := float64(columns) * pitchX
	depth := float64(rows) * pitchY

	if kind.StepDB == 0 {
		kind.StepDB = 5
		if kind.Cells == 1 {
			kind.StepDB = 2
		}
	}
	linef("site:\n  name: building-%d-%d\n  power: {step_db: %g}\n  cells:", kind.Cells, seed, kind.StepDB)
	for k := range kind.Cells {
		var neighbors []string
		if k%columns > 0 {
			neighbors = append(neighbors, fmt.Sprint("c", k-1))
		}
		if k >= columns {
			neighbors = append(neighbors, fmt.Sprint("c", k-columns))
		}
		linef("    - {name: c%d, neighbors: [%s]}", k, strings.Join(neighbors, ", "))
	}
	for _, line := range kind.SiteKeys {
		linef("  %s", line)
	}

	linef("radio:\n  sinr_threshold_db: %.1f", between(-4, 1)+stricterDB)
	for _, line := range kind.RadioKeys {
		linef("  %s", line)
	}
	linef("  floor_plan:\n    outline: &floor [[0, 0], [%.1f, 0], [%.1f, %.1f], [0, %.1f]]", width, width, depth, depth)
	linef("    outer_wall_db: %.1f\n    cells:", between(8, 20))
	for k := range kind.Cells {
		x := (float64(k%columns) + between(0.15, 0.85)) * pitchX
		y := (float64(k/columns) + between(0.15, 0.85)) * pitchY
		linef("      c%d: [%.1f, %.1f]", k, x, y)
	}
	linef("    walls:")
	for range rng.IntN(2 + kind.Cells) {
		x := between(0, width)
		y := between(0, depth)
		toX := min(width, x+between(5, 2*pitchX))
		toY := y
		if rng.IntN(2) == 0 {
			toX = x
			toY = min(depth, y+between(5, 2*pitchY))
		}
		linef("      - {from: [%.1f, %.1f], to: [%.1f, %.1f], loss_db: %.1f}", x, y, toX, toY, wallScale*between(3, 10))
	}
	linef("    macros:")
	for i := range 1 + rng.IntN(2) {
		sin, cos := math.Sincos(between(0, 2*math.Pi))
		away := math.Hypot(width, depth)/2 + between(40, 220)*float64(1+2*i)
		linef("      - {at: [%.0f, %.0f]}", width/2+away*cos, depth/2+away*sin)
	}
	out := between(3, 14)
	corners := []string{
		fmt.Sprintf("[%.1f, %.1f]", -out, -out), fmt.Sprintf("[%.1f, %.1f]", width+out, -out),
		fmt.Sprintf("[%.1f, %.1f]", width+out, depth+out), fmt.Sprintf("[%.1f, %.1f]", -out, depth+out),
	}
	linef("    routes:\n      - {area: *floor, points: %d}", max(200, 50*kind.Cells))
	linef("      - {path: [%s], points: 200}", strings.Join(append(corners, corners[0])[:3+rng.IntN(3)], ", "))
	c, err := sim.Parse("building", text.String())
	if err != nil || kind.View == "" {
		return c, err
	}
	return asInstalled(c, peopleDice)
}
