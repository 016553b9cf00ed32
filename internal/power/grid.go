package power

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
)

// Levels returns the powers from minDBm up to at most maxDBm, stepDB apart.
func Levels(minDBm, maxDBm, stepDB float64) []float64 {
	levels := make([]float64, wholeSteps(maxDBm-minDBm, stepDB)+1)
	for i := range levels {
		levels[i] = round(minDBm + float64(i)*stepDB)
	}
	return levels
}

// wholeSteps forgives the rounding in a quotient such as 0.3 / 0.1.
func wholeSteps(db, stepDB float64) int { return int(db/stepDB + 1e-9) }

// A Grid is the set of settings that a site allows: each power is one of its
// levels, and neighbours differ by no more than a gap.
type Grid struct {
	levels    []float64
	stepDB    float64
	neighbors [][]int
	// reach[a][b] is how many levels cells a and b may differ by, through all the
	// neighbours between them. Cells placed within reach of each other always leave
	// room for the rest, so no search here has to back out of a dead end.
	reach [][]int
	// low and high are each cell's range of levels, narrowed by what its neighbours' ranges leave.
	low, high []int
	// limits are those that each cell was given itself, which powers off the grid must keep too.
	limits []Span
}

// NewGrid returns the grid for the given number of cells. Each pair holds the indices of two neighbours.
func NewGrid(cells int, pairs [][2]int, minDBm, maxDBm, stepDB, maxGapDB float64) *Grid {
	g := &Grid{levels: Levels(minDBm, maxDBm, stepDB), stepDB: stepDB, neighbors: make([][]int, cells), reach: make([][]int, cells)}
	g.low, g.high = make([]int, cells), slices.Repeat([]int{len(g.levels) - 1}, cells)
	g.limits = slices.Repeat([]Span{{math.Inf(-1), math.Inf(1)}}, cells)
	for a := range g.reach {
		g.reach[a] = slices.Repeat([]int{len(g.levels)}, cells)
		g.reach[a][a] = 0
	}
	gap := wholeSteps(maxGapDB, stepDB)
	for _, pair := range pairs {
		if a, b := pair[0], pair[1]; !slices.Contains(g.neighbors[a], b) {
			g.neighbors[a], g.neighbors[b] = append(g.neighbors[a], b), append(g.neighbors[b], a)
			g.reach[a][b], g.reach[b][a] = gap, gap
		}
	}
	for via := range cells {
		slices.Sort(g.neighbors[via])
		for _, row := range g.reach {
			for b := range row {
				row[b] = min(row[b], row[via]+g.reach[via][b])
			}
		}
	}
	return g
}

// Within returns the grid with one cell kept from minDBm to maxDBm, unless that leaves no setting.
func (g *Grid) Within(cell int, minDBm, maxDBm float64) (narrowed *Grid, ok bool) {
	low, _ := slices.BinarySearch(g.levels, round(minDBm))
	high, exact := slices.BinarySearch(g.levels, round(maxDBm))
	if !exact {
		high--
	}
	if max(low, g.low[cell]) > min(high, g.high[cell]) {
		return nil, false
	}
	n := *g
	n.low, n.high = slices.Clone(g.low), slices.Clone(g.high)
	n.limits = slices.Clone(g.limits)
	n.limits[cell] = Span{max(g.limits[cell].Low, round(minDBm)), min(g.limits[cell].High, round(maxDBm))}
	for other, reach := range g.reach[cell] {
		n.low[other], n.high[other] = max(n.low[other], low-reach), min(n.high[other], high+reach)
	}
	return &n, true
}

// Range returns the lowest and highest power that a cell has in any setting.
func (g *Grid) Range(cell int) (minDBm, maxDBm float64) {
	return g.levels[g.low[cell]], g.levels[g.high[cell]]
}

// Cells is the number of cells.
func (g *Grid) Cells() int { return len(g.reach) }

// Levels lists the powers that a cell may have, lowest first.
func (g *Grid) Levels() []float64 { return g.levels }

// StepDB is the distance between two levels.
func (g *Grid) StepDB() float64 { return g.stepDB }

// Neighbors lists the neighbours of a cell.
func (g *Grid) Neighbors(cell int) []int { return g.neighbors[cell] }

// MaxGapDB is the most by which two cells may differ, given the neighbours between them.
func (g *Grid) MaxGapDB(a, b int) float64 { return round(float64(g.reach[a][b]) * g.stepDB) }

// Linked reports whether the neighbour rule limits how far apart two cells may be.
func (g *Grid) Linked(a, b int) bool { return g.reach[a][b] < len(g.levels) }

// Middle is the middle level, or the lower of two.
func (g *Grid) Middle() float64 { return g.levels[(len(g.levels)-1)/2] }

func (g *Grid) nearestLevel(dbm float64) int {
	steps := math.Round((dbm - g.levels[0]) / g.stepDB)
	if !(steps > 0) {
		return 0
	}
	return int(min(steps, float64(len(g.levels)-1)))
}

// ReadBackDB is how far off a power may seem on a radio that reads back tenths of a dB.
const ReadBackDB = 0.05 + 1e-9

// Snap returns the level nearest to a power, and whether the power is that level, as far as can be told.
func (g *Grid) Snap(dbm float64) (level float64, ok bool) {
	level = g.levels[g.nearestLevel(dbm)]
	return level, math.Abs(level-dbm) <= min(ReadBackDB, g.stepDB/4+1e-9)
}

// Allows reports whether s is one of the grid's settings.
func (g *Grid) Allows(s Setting) bool {
	if len(s) != g.Cells() {
		return false
	}
	for a, dbm := range s {
		level := g.nearestLevel(dbm)
		if g.levels[level] != dbm || level < g.low[a] || level > g.high[a] {
			return false
		}
		for _, b := range g.neighbors[a] {
			if level-g.nearestLevel(s[b]) > g.reach[a][b] {
				return false
			}
		}
	}
	return true
}

// room returns the lowest and highest level left for a cell by the cells placed before it.
func (g *Grid) room(cell int, placed, levelOf []int) (low, high int) {
	low, high = g.low[cell], g.high[cell]
	for _, other := range placed {
		reach := g.reach[cell][other]
		low, high = max(low, levelOf[other]-reach), min(high, levelOf[other]+reach)
	}
	return low, high
}

// place gives each cell in turn the level that pick takes from the room left for it.
func (g *Grid) place(order []int, pick func(cell, low, high int) int) Setting {
	s, levelOf := make(Setting, len(order)), make([]int, len(order))
	for i, cell := range order {
		low, high := g.room(cell, order[:i], levelOf)
		levelOf[cell] = pick(cell, low, high)
		s[cell] = g.levels[levelOf[cell]]
	}
	return s
}

// inOrder lists all cells, with the given ones first.
func (g *Grid) inOrder(first ...int) []int {
	order := append(make([]int, 0, g.Cells()), first...)
	for cell := range g.Cells() {
		if !slices.Contains(first, cell) {
			order = append(order, cell)
		}
	}
	return order
}

// Fit returns an allowed setting close to the wanted powers. Cells have their
// way in order, starting with those in first, and drag the others along.
func (g *Grid) Fit(wanted []float64, first ...int) Setting {
	return g.place(g.inOrder(first...), func(cell, low, high int) int {
		return min(high, max(low, g.nearestLevel(wanted[cell])))
	})
}

// Moves lists the settings reached from s when one cell goes one level down or
// up, and drags along the neighbours that it must.
func (g *Grid) Moves(s Setting) []Setting {
	var moves []Setting
	for cell := range s {
		for _, db := range []float64{-g.stepDB, g.stepDB} {
			wanted := slices.Clone(s)
			wanted[cell] += db
			if move := g.Fit(wanted, cell); !move.Equal(s) && !slices.ContainsFunc(moves, move.Equal) {
				moves = append(moves, move)
			}
		}
	}
	return moves
}

// Shift moves all cells by a number of levels, as far as each can go.
func (g *Grid) Shift(s Setting, levels int) Setting {
	wanted := slices.Clone(s)
	for k := range wanted {
		wanted[k] += float64(levels) * g.stepDB
	}
	return g.Fit(wanted)
}

// Toward returns the setting nearest to a target that is at most downDB below and upDB above
// from, and also no further from anchor. Maxima and minima of settings that keep the
// neighbour rule keep it too, so every step between two settings of a grid is one.
func (g *Grid) Toward(from, anchor, target Setting, downDB, upDB float64) Setting {
	down, up := wholeSteps(downDB, g.stepDB), wholeSteps(upDB, g.stepDB)
	step := make(Setting, len(from))
	for k := range step {
		at, other := g.nearestLevel(from[k]), g.nearestLevel(anchor[k])
		low, high := min(at, max(at, other)-down), max(at, min(at, other)+up)
		step[k] = g.levels[min(high, max(low, g.nearestLevel(target[k])))]
	}
	return step
}

// Random draws a setting. Any can come up, though not with equal chances.
func (g *Grid) Random(rng *rand.Rand) Setting {
	return g.place(rng.Perm(g.Cells()), func(_, low, high int) int { return low + rng.IntN(high-low+1) })
}

// All yields the settings in ascending order, the first cell changing slowest.
// There may be billions: see List.
func (g *Grid) All() iter.Seq[Setting] {
	return func(yield func(Setting) bool) {
		order, levelOf, s := g.inOrder(), make([]int, g.Cells()), make(Setting, g.Cells())
		var fill func(cell int) bool
		fill = func(cell int) bool {
			if cell == len(s) {
				return yield(slices.Clone(s))
			}
			low, high := g.room(cell, order[:cell], levelOf)
			for level := low; level <= high; level++ {
				levelOf[cell], s[cell] = level, g.levels[level]
				if !fill(cell + 1) {
					return false
				}
			}
			return true
		}
		fill(0)
	}
}

// List returns all settings in ascending order, unless there are more than limit.
func (g *Grid) List(limit int) (settings []Setting, ok bool) {
	for s := range g.All() {
		if len(settings) == limit {
			return nil, false
		}
		settings = append(settings, s)
	}
	return settings, true
}

// Sample returns all settings if there are at most n, and otherwise up to n
// different ones drawn by the seed. Either way they are in ascending order.
func (g *Grid) Sample(n int, seed uint64) []Setting {
	if all, ok := g.List(n); ok {
		return all
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	var sample []Setting
	seen := map[string]bool{}
	// The last few settings of a grid barely larger than n may be too rare to wait for.
	for draws := 0; len(sample) < n && draws < 20*n; draws++ {
		if s := g.Random(rng); !seen[s.Key()] {
			seen[s.Key()] = true
			sample = append(sample, s)
		}
	}
	slices.SortFunc(sample, slices.Compare)
	return sample
}
