package power

import "slices"

// A Span is a range of powers, in dBm. Its ends need not be levels.
type Span struct{ Low, High float64 }

// Holds reports whether a power is in the span, as far as a radio can tell.
func (s Span) Holds(dbm float64) bool { return s.Low-ReadBackDB <= dbm && dbm <= s.High+ReadBackDB }

// With returns the span widened to a power.
func (s Span) With(dbm float64) Span { return Span{min(s.Low, dbm), max(s.High, dbm)} }

// Clamp returns the span's nearest power to a given one.
func (s Span) Clamp(dbm float64) float64 { return min(s.High, max(s.Low, dbm)) }

// Inward narrows a span to the levels in it, and reports whether there are any.
// With none, it returns the level nearest to the span's middle.
func (g *Grid) Inward(s Span) (levels Span, ok bool) {
	low, _ := slices.BinarySearch(g.levels, round(s.Low))
	high, exact := slices.BinarySearch(g.levels, round(s.High))
	if !exact {
		high--
	}
	if low > high {
		nearest := g.levels[g.nearestLevel((s.Low+s.High)/2)]
		return Span{nearest, nearest}, false
	}
	return Span{g.levels[low], g.levels[high]}, true
}

// Step returns a setting on the way from one of the grid's to a target. Each cell goes as far as its own
// span allows, and as its neighbours can follow. A cell may always stay where it is.
func (g *Grid) Step(from, target Setting, spans []Span) Setting {
	start := make([]int, len(from))
	level := make([]int, len(from))
	for k := range from {
		start[k] = g.nearestLevel(from[k])
		level[k] = start[k]
		if room, ok := g.Inward(spans[k].With(from[k])); ok {
			level[k] = g.nearestLevel(room.Clamp(target[k]))
		}
	}
	// Cells only ever give way toward the start, which keeps the rule, so this ends.
	for settled := false; !settled; {
		settled = true
		for a := range level {
			for _, b := range g.neighbors[a] {
				excess := level[a] - level[b] - g.reach[a][b]
				if excess <= 0 {
					continue
				}
				down := min(excess, max(0, level[a]-start[a]))
				up := min(excess-down, max(0, start[b]-level[b]))
				level[a] -= down
				level[b] += up
				settled = settled && down+up == 0
			}
		}
	}
	step := make(Setting, len(from))
	for k := range step {
		step[k] = g.levels[level[k]]
	}
	return step
}

// Around returns the powers within a distance of one.
func Around(dbm, db float64) Span { return Span{dbm - db, dbm + db} }
