package power

import (
	"cmp"
	"math"
	"slices"
)

// A site starts at the powers that it has, which may be off the levels or beyond the neighbour rule.
// This file has the ways from and to such powers.

// Rounded returns a power as a setting holds it.
func Rounded(dbm float64) float64 { return round(dbm) }

// Admits reports whether each power is within its own cell's limits, on the grid or off it.
func (g *Grid) Admits(s Setting) bool { return g.outOfLimits(s) == nil }

func (g *Grid) outOfLimits(s Setting) (cells []int) {
	for k, dbm := range s {
		if g.limits[k].Clamp(dbm) != dbm {
			cells = append(cells, k)
		}
	}
	return cells
}

// Confine brings powers within the cells' limits, and moves no cell that it need not. On the grid it is Fit.
func (g *Grid) Confine(s Setting) Setting { return g.Drag(s, s) }

// Drag moves some cells to the levels nearest their wanted powers, and with them any that is outside its limits.
// Another cell follows only if it would be further from a neighbour than the rule allows, and than it was.
func (g *Grid) Drag(from Setting, wanted []float64, moved ...int) Setting {
	moved = slices.Clone(moved)
	for _, k := range g.outOfLimits(from) {
		if !slices.Contains(moved, k) {
			moved = append(moved, k)
		}
	}
	s := slices.Clone(from)
	for settled := 0; settled < len(moved); {
		fitted := g.Fit(wanted, moved...)
		latest := moved[settled:]
		settled = len(moved)
		for _, k := range latest {
			s[k] = fitted[k]
			for _, other := range g.neighbors[k] {
				if !slices.Contains(moved, other) && apart(s[k], from[other]) > g.GapDB(k, other, from) {
					moved = append(moved, other)
				}
			}
		}
	}
	return s
}

func apart(a, b float64) float64 { return round(math.Abs(a - b)) }

// GapDB is MaxGapDB, or the distance between two cells in some settings if that is more.
func (g *Grid) GapDB(a, b int, settings ...Setting) float64 {
	gap := g.MaxGapDB(a, b)
	for _, s := range settings {
		gap = max(gap, apart(s[a], s[b]))
	}
	return gap
}

// NoFurtherApart reports whether all neighbours keep the rule in one setting, or are as far apart in another.
func (g *Grid) NoFurtherApart(s Setting, others ...Setting) bool {
	for a := range s {
		for _, b := range g.neighbors[a] {
			if apart(s[a], s[b]) > g.GapDB(a, b, others...) {
				return false
			}
		}
	}
	return true
}

// Nearest returns the setting that stands for powers off the grid. Where they break the neighbour rule it raises
// the weaker cell, as to lower the stronger would cost coverage.
func (g *Grid) Nearest(s Setting) Setting {
	if g.Allows(s) {
		return s
	}
	order := g.inOrder()
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(s[b], s[a]) })
	return g.Fit(s, order...)
}

// Notch brings a power into a span. If it must move, it goes to a level, or to where one would be if they went on.
func (g *Grid) Notch(dbm float64, s Span) float64 {
	const slack = 1e-6
	notch := func(steps float64) float64 { return round(g.levels[0] + steps*g.stepDB) }
	switch {
	case dbm > round(s.High):
		return s.Clamp(notch(math.Floor((s.High-g.levels[0])/g.stepDB + slack)))
	case dbm < round(s.Low):
		return s.Clamp(notch(math.Ceil((s.Low-g.levels[0])/g.stepDB - slack)))
	}
	return dbm
}

// StepOffGrid is Step where either end is off the grid. A step toward a setting of the grid lands on the grid if
// the spans allow that. No other takes two neighbours further apart than the rule allows, or than either end has them.
func (g *Grid) StepOffGrid(from, target Setting, spans []Span) Setting {
	if reachable, ok := g.withinAll(spans); ok && g.Allows(target) {
		return reachable.Fit(target)
	}
	step := make(Setting, len(from))
	for k := range step {
		step[k] = g.Notch(target[k], spans[k].With(from[k]))
	}
	// Cells only ever give way toward the start, so this ends.
	for settled := false; !settled; {
		before := slices.Clone(step)
		for a := range step {
			for _, b := range g.neighbors[a] {
				gap := g.GapDB(a, b, from, target)
				step[a] = g.Notch(step[a], Around(step[b], gap).With(from[a]))
			}
		}
		settled = step.Equal(before)
	}
	for k := range step {
		step[k] = round(step[k])
	}
	return step
}

func (g *Grid) withinAll(spans []Span) (narrowed *Grid, ok bool) {
	narrowed = g
	for k, span := range spans {
		narrowed, ok = narrowed.Within(k, span.Low, span.High)
		if !ok {
			return nil, false
		}
	}
	return narrowed, true
}
