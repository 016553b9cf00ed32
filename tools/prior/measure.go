package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/buildings"
	"sond/internal/site"
	"sond/internal/slot"
)

const (
	// firstSeed keeps these buildings apart from those of the tests and of tools/compare.
	firstSeed = 1 << 32
	// A building is measured at up to mostSettings, for holdSlots at a time.
	mostSettings, holdSlots = 16, 4
	// wander is the loss of PIF at which the walk that picks the settings takes one move in e.
	wander = 1.5
)

// An evidence gives ln of the marginal likelihood of one building's counts.
type evidence func(p *cellwise.Prior, keep bool) (float64, error)

// A corpus holds every building's evidence.
type corpus []evidence

func forEach(n int, do func(i int) error) error {
	var jobs errgroup.Group
	jobs.SetLimit(runtime.GOMAXPROCS(0))
	for i := range n {
		jobs.Go(func() error { return do(i) })
	}
	return jobs.Wait()
}

// measure draws buildings of each size in each view, and with a steady crowd.
func measure(sites int, prior *cellwise.Prior) (corpus, error) {
	sizes, views := []int{1, 1, 2, 2, 3, 4, 4, 6}, append(buildings.Views(), "")
	all := make(corpus, sites)
	return all, forEach(sites, func(i int) error {
		kind, seed := buildings.Kind{Cells: sizes[i/len(views)%len(sizes)], View: views[i%len(views)]}, uint64(firstSeed+i)
		c, err := buildings.Draw(kind, seed)
		if err != nil {
			return err
		}
		slots := buildings.Weeks(4)
		if kind.View == "" {
			slots = buildings.Weeks(1) / 2
		}
		state, err := count(c, slots, seed)
		if err != nil {
			return fmt.Errorf("building %d: %w", i, err)
		}
		// What the site concluded on the way came of the built-in prior.
		state.Coverage.Weights, state.Leakage.Weights = nil, nil
		state.Rule.ByRSRP = c.Radio.People != nil && c.Radio.People.Service.ThresholdDBm != nil
		problem := cellwise.Problem{Grid: c.Config.Grid, Alpha: c.Config.Alpha, Initial: c.Config.Initial, ServedOnly: state.ServedOnly, Prior: prior}
		state.Belief.Best = problem.Initial
		learner, err := cellwise.Restore(problem, state)
		if err == nil {
			all[i], err = learner.Evidence()
		}
		return err
	})
}

// count has a paused site watch its cells go through a set of settings at random, and returns what its model then holds.
func count(c *sim.Case, slots int64, seed uint64) (cellwise.State, error) {
	c, err := c.With(func(spec *sonv1.Site) { spec.Guard = nil })
	if err != nil {
		return cellwise.State{}, err
	}
	rng, world, now := rand.New(rand.NewPCG(seed, 1)), c.World(seed), slot.LockstepStart(1, time.UTC)
	settings, s := pickSettings(c, rng), site.New(site.Command{Time: now}, c.Config)
	s.Pause(site.Command{Time: now})
	var model []byte
	for number, setting := int64(1), settings[0]; number <= slots; number++ {
		if number%holdSlots == 0 {
			setting = settings[rng.IntN(len(settings))]
		}
		world.Begin(number)
		if _, err := s.Submit(now, world.Reports(setting, setting), site.AllOrNone, nil); err != nil {
			return cellwise.State{}, err
		}
		if stored := s.TakeChange().Model; stored != nil {
			model = stored
		}
	}
	return cellwise.Decode(model)
}

// pickSettings walks from the initial powers toward the good ones and among them, as a learner would.
func pickSettings(c *sim.Case, rng *rand.Rand) []power.Setting {
	grid, at := c.Config.Grid, c.Config.Initial
	pif := func(s power.Setting) float64 { return c.Radio.EraAt(1).Expected(s).PIF(c.Config.Alpha) }
	settings := []power.Setting{at}
	for step := 0; step < 10*mostSettings && len(settings) < mostSettings; step++ {
		moves := append(grid.Moves(at), grid.Shift(at, -1), grid.Shift(at, 1))
		next := moves[rng.IntN(len(moves))]
		if rng.IntN(2) == 0 {
			next = moves[len(moves)-1-rng.IntN(2)]
		}
		if !slices.ContainsFunc(settings, next.Equal) {
			settings = append(settings, next)
		}
		if rng.Float64() < math.Exp((pif(next)-pif(at))/wander) {
			at = next
		}
	}
	return settings
}
