package main

import (
	"context"
	"runtime"

	"github.com/c-bata/goptuna"
	"github.com/c-bata/goptuna/tpe"
	"golang.org/x/sync/errgroup"

	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/radio"
	"sond/internal/sim/scenario"
)

// A budget is how TPE spends a run: so many trials of so many scored slots, and the rest at its best trial.
type budget struct{ trials, slots int }

// budgets run from a short search to one that never stops.
var budgets = []budget{{20, 4}, {50, 2}, {50, 8}, {125, 2}, {125, 8}, {125, 24}}

func playTPE(ctx context.Context, c *sim.Case, b budget, o sim.Options) ([]sim.Trajectory, error) {
	trajectories := make([]sim.Trajectory, o.Runs)
	runs, ctx := errgroup.WithContext(ctx)
	runs.SetLimit(runtime.GOMAXPROCS(0))
	for run := range trajectories {
		runs.Go(func() error {
			s := &search{Case: c, world: c.World(o.RunSeed(run)), left: o.Slots, trajectory: &trajectories[run]}
			return s.run(ctx, b, int64(o.RunSeed(run)))
		})
	}
	return trajectories, runs.Wait()
}

type search struct {
	*sim.Case
	world        *scenario.World
	played, left int64
	trajectory   *sim.Trajectory
}

func (s *search) run(ctx context.Context, b budget, seed int64) error {
	study, err := goptuna.CreateStudy("powers", goptuna.StudyOptionDirection(goptuna.StudyDirectionMaximize),
		goptuna.StudyOptionSampler(tpe.NewSampler(tpe.SamplerOptionSeed(seed))), goptuna.StudyOptionLogger(nil))
	if err != nil {
		return err
	}
	study.WithContext(ctx)
	var best float64
	objective := func(trial goptuna.Trial) (float64, error) {
		levels, wanted := s.Config.Grid.Levels(), make([]float64, len(s.Cells))
		for k, cell := range s.Cells {
			level, err := trial.SuggestInt(cell, 0, len(levels)-1)
			if err != nil {
				return 0, err
			}
			wanted[k] = levels[level]
		}
		setting := s.Config.Grid.Fit(wanted)
		value, whole := s.measure(setting, b.slots)
		if whole && (s.trajectory.Believed == nil || value > best) {
			s.trajectory.Believed, best = setting, value
		}
		return value, nil
	}
	// It starts from the initial powers, as the policies may.
	first := map[string]float64{}
	for k, cell := range s.Cells {
		first[cell] = (s.Config.Initial[k] - s.Config.Grid.Levels()[0]) / s.Config.Grid.StepDB()
	}
	if err := study.EnqueueTrial(first); err != nil {
		return err
	}
	for trial := 0; trial < b.trials && s.left > 0 && err == nil; trial++ {
		err = study.Optimize(objective, 1)
	}
	for ; s.left > 0; s.left-- {
		s.trajectory.Add(s.trajectory.Believed)
	}
	return err
}

// measure returns the mean PIF of some slots. Empty ones do not count.
func (s *search) measure(setting power.Setting, slots int) (mean float64, whole bool) {
	scored := 0
	for ; scored < slots && s.left > 0; s.left-- {
		s.played++
		s.world.Begin(s.played)
		s.trajectory.Add(setting)
		if score, ok := radio.ScoreOf(s.world.Count(setting)); ok {
			scored++
			mean += (score.PIF(s.Config.Alpha) - mean) / float64(scored)
		}
	}
	return mean, scored == slots
}
