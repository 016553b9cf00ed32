package radio

import (
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"sond/internal/power"
)

const (
	// listLimit is the most settings that Best scores one by one.
	listLimit = 3000
	// randomStarts is how many climbs start from a random setting, beside those from uniform ones.
	randomStarts = 3
)

// An Optimum is the best setting with full knowledge of the radio.
type Optimum struct {
	Setting power.Setting
	PIF     float64
	// Exact is false if the settings were too many to score, and a search found this one.
	Exact bool
}

// Name says how sure the optimum is.
func (o Optimum) Name() string {
	if o.Exact {
		return "true optimum"
	}
	return "best known setting"
}

// Best finds the optimum of an era.
func (e *Era) Best(grid *power.Grid, alpha float64) Optimum {
	if all, ok := grid.List(listLimit); ok {
		best := e.bestOf(all, alpha)
		best.Exact = true
		return best
	}
	var uniform []power.Setting
	for _, dbm := range grid.Levels() {
		uniform = append(uniform, slices.Repeat(power.Setting{dbm}, grid.Cells()))
	}
	best := e.Climb(grid, alpha, e.bestOf(uniform, alpha).Setting)
	rng := rand.New(rand.NewPCG(1, 2))
	for range randomStarts {
		if peak := e.Climb(grid, alpha, grid.Random(rng)); peak.PIF > best.PIF {
			best = peak
		}
	}
	return best
}

// Climb goes uphill from a setting until no move gains.
func (e *Era) Climb(grid *power.Grid, alpha float64, from power.Setting) Optimum {
	at := Optimum{Setting: from, PIF: e.Expected(from).PIF(alpha)}
	for {
		moves := append(grid.Moves(at.Setting), grid.Shift(at.Setting, -1), grid.Shift(at.Setting, 1))
		next := e.bestOf(moves, alpha)
		if next.PIF <= at.PIF {
			return at
		}
		// Other cells' gains mostly still hold after the best move, and trying each costs one score, not a round.
		for _, move := range moves {
			if e.Expected(move).PIF(alpha) <= at.PIF {
				continue
			}
			wanted := slices.Clone(next.Setting)
			for k := range wanted {
				wanted[k] += move[k] - at.Setting[k]
			}
			if both := grid.Fit(wanted); e.Expected(both).PIF(alpha) > next.PIF {
				next = Optimum{Setting: both, PIF: e.Expected(both).PIF(alpha)}
			}
		}
		at = next
	}
}

// bestOf scores on all cores, and takes the first of equals.
func (e *Era) bestOf(settings []power.Setting, alpha float64) Optimum {
	var scoring errgroup.Group
	scoring.SetLimit(runtime.GOMAXPROCS(0))
	for _, s := range settings {
		scoring.Go(func() error { e.Expected(s); return nil })
	}
	_ = scoring.Wait()
	var best Optimum
	for i, s := range settings {
		if value := e.Expected(s).PIF(alpha); i == 0 || value > best.PIF {
			best = Optimum{Setting: s, PIF: value}
		}
	}
	return best
}
