package cellwise

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"sond/internal/power"
)

const (
	// longStrideDB is a change of power large enough to show in a few slots, however fine the grid.
	longStrideDB = 5
	// passes bounds each climb. The next decision climbs on from a better leader.
	passes = 2
	// A climb goes on with the best third of its moves, and at least fewestMoves.
	keptShare, fewestMoves = 3, 10
	// jumpBudget is cells × jumps to other peaks, for one decision.
	jumpBudget = 8
)

// A move changes one cell's power, or that of the whole site.
type move struct {
	cell int
	db   float64
}

// movesOn lists the moves of one level, and on a fine grid also longer ones.
func movesOn(grid *power.Grid) (moves []move) {
	var strides []float64
	for _, db := range []float64{0, longStrideDB / 2.0, longStrideDB} {
		strides = append(strides, grid.StepDB()*max(1, math.Round(db/grid.StepDB())))
	}
	for _, db := range slices.Compact(strides) {
		for cell := wholeSite; cell < grid.Cells(); cell++ {
			moves = append(moves, move{cell, -db}, move{cell, db})
		}
	}
	return moves
}

// from applies the move, and drags along the neighbours that it must.
func (m move) from(setting power.Setting, grid *power.Grid) power.Setting {
	wanted := slices.Clone(setting)
	if m.cell != wholeSite {
		wanted[m.cell] += m.db
		return grid.Fit(wanted, m.cell)
	}
	for cell := range wanted {
		wanted[cell] += m.db
	}
	return grid.Fit(wanted)
}

// bestCandidate returns the highest index that it finds, which is the leader's if no try is worthwhile.
func (a *acquisition) bestCandidate() candidate {
	best := a.climb(candidate{estimate: a.leader})
	candidates := slices.Concat(a.site.forecast.leads(), []power.Setting{a.site.Grid.Nearest(a.Present)})
	rng := rand.New(rand.NewPCG(a.site.Seed, uint64(a.state.Slots)))
	for range a.jumps(best) {
		candidates = append(candidates, a.otherPeak(rng))
	}
	for _, setting := range candidates {
		if o := a.weigh(setting, best.index); o.index > best.index {
			best = o
		}
	}
	// New patterns are looked at before long is spent on telling known settings apart.
	if a.state.slotsAt(best.setting) > 0 {
		if far := a.scout(); far != nil {
			return candidate{estimate: far, slots: 1}
		}
	}
	if best.is(a.leader) {
		return a.beforeSettling()
	}
	return best
}

// jumps is the number of other peaks to look for. Each costs about cells³, so a
// large site looks only when there is nothing new to try near the leader.
func (a *acquisition) jumps(near candidate) int {
	jumps := jumpBudget / a.site.cells()
	if a.state.slotsAt(near.setting) > 0 {
		return max(1, jumps)
	}
	return jumps
}

// climb raises the index. It ranks all moves, takes the best, and adds each of the
// next best that still helps, so that one block can try several cells' moves at once.
func (a *acquisition) climb(best candidate) candidate {
	type ranked struct {
		move
		candidate
	}
	grid := a.site.Grid
	ranking := make([]ranked, len(a.site.moves))
	for i, m := range a.site.moves {
		ranking[i].move = m
	}
	for range passes {
		for i, r := range ranking {
			ranking[i].candidate = a.weigh(r.from(best.setting, grid), best.index)
		}
		slices.SortStableFunc(ranking, func(x, y ranked) int { return cmp.Compare(y.index, x.index) })
		if ranking[0].index <= best.index {
			break
		}
		best = ranking[0].candidate
		ranking = ranking[:min(len(ranking), max(fewestMoves, len(ranking)/keptShare))]
		for _, r := range ranking {
			if o := a.weigh(r.from(best.setting, grid), best.index); o.index > best.index {
				best = o
			}
		}
	}
	return best
}

// otherPeak jumps some random moves away from the leader, and climbs the estimated PIF from
// there. Where cells mostly disturb each other, the best peak is seldom the nearest.
func (a *acquisition) otherPeak(rng *rand.Rand) power.Setting {
	grid := a.site.Grid
	moves := a.site.moves
	setting := a.leader.setting
	for range 1 + rng.IntN(len(moves)/2) {
		setting = moves[rng.IntN(len(moves))].from(setting, grid)
	}
	peak := a.at(setting)
	for range passes {
		before := peak
		for _, i := range rng.Perm(len(moves)) {
			if e := a.at(moves[i].from(peak.setting, grid)); e.pif > peak.pif {
				peak = e
			}
		}
		if peak == before {
			break
		}
	}
	return peak.setting
}
