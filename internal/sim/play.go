package sim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/site"
	"sond/internal/slot"
)

// The limits of a simulation.
const (
	maxSlots    = 1_000_000 // 28 years of 15 minutes
	maxRuns     = 1000
	maxRunSlots = 10_000_000
)

// An Entrant is a site configuration to try.
type Entrant struct {
	Name   string
	Config *site.Config
}

// A World is what the cells report during one run.
type World interface {
	// Begin starts a slot, which all entrants then count.
	Begin(slot int64)
	// Reports returns each cell's report at a setting. The one before it is that of the last slot, or nil.
	Reports(setting, before power.Setting) []*sonv1.Report
}

// Options size a simulation.
type Options struct {
	Slots int64
	Runs  int
	Seed  uint64
	// World replaces the case's radio, if set.
	World func(seed uint64) World
	// Progress, if set, is told of slots played by entrants, from any goroutine.
	Progress func(done, total int64)
}

// Check refuses sizes beyond the limits.
func (o Options) Check() error {
	return cmp.Or(
		field.InRange("--slots", float64(o.Slots), 1, maxSlots),
		field.InRange("--runs", float64(o.Runs), 1, maxRuns),
		field.InRange("--slots × --runs", float64(o.Slots)*float64(o.Runs), 1, maxRunSlots),
	)
}

// RunSeed is the seed of one run's phones. The first run has the seed itself, as a demo does.
func (o Options) RunSeed(run int) uint64 {
	if run == 0 {
		return o.Seed
	}
	return rand.NewPCG(o.Seed, uint64(run)).Uint64()
}

// Play runs the daemon's own site code on all cores, and returns each entrant's
// trajectories. In a run all entrants meet the same phones, which depend only on the seed.
func Play(ctx context.Context, c *Case, entrants []Entrant, o Options) ([][]Trajectory, error) {
	trajectories := make([][]Trajectory, len(entrants))
	for i := range trajectories {
		trajectories[i] = make([]Trajectory, o.Runs)
	}
	if o.World == nil {
		o.World = func(seed uint64) World { return c.World(seed) }
	}
	// Entrants share the cost of drawing a run's phones, unless that would leave cores idle.
	cores := runtime.GOMAXPROCS(0)
	together := len(entrants)
	if o.Runs < 2*cores {
		together = 1
	}
	var done atomic.Int64
	played := func(slots int64) {
		if n := done.Add(slots); o.Progress != nil {
			o.Progress(n, o.Slots*int64(o.Runs*len(entrants)))
		}
	}
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.SetLimit(cores)
	for run := range o.Runs {
		for first := 0; first < len(entrants); first += together {
			jobs.Go(func() error {
				group := entrants[first : first+together]
				results, err := playRun(ctx, group, o.World(o.RunSeed(run)), o.Slots, played)
				for i, trajectory := range results {
					if !group[i].Config.Initial.Equal(c.Config.Initial) {
						// An entrant with a start of its own, as listen has, states its gain over that.
						trajectory.Gain = nil
					}
					trajectories[first+i][run] = trajectory
				}
				return err
			})
		}
	}
	return trajectories, jobs.Wait()
}

func noHistory(int64) (*sonv1.SlotRecord, error) { return nil, nil } //nolint:nilnil // there is none

func playRun(
	ctx context.Context, entrants []Entrant, world World, slots int64, played func(int64),
) ([]Trajectory, error) {
	const batch = 250 // slots between looks at ctx
	now := slot.LockstepStart(1, time.UTC)
	sites := make([]*site.Site, len(entrants))
	trajectories := make([]Trajectory, len(entrants))
	for i, e := range entrants {
		began := time.Now()
		sites[i] = site.New(site.Command{Time: now}, e.Config)
		trajectories[i].Spent = time.Since(began)
	}
	for number := int64(1); number <= slots; number++ {
		world.Begin(number)
		now = now.Add(slot.LockstepLength)
		for i, s := range sites {
			setting := s.Setting()
			reports := world.Reports(setting, trajectories[i].Last())
			trajectories[i].Add(setting)
			began := time.Now()
			if _, err := s.Submit(now, reports, site.AllOrNone, noHistory); err != nil {
				return nil, fmt.Errorf("%s, slot %d: %w", entrants[i].Name, number, err)
			}
			trajectories[i].Spent += time.Since(began)
			s.DropChange()
		}
		if number%batch == 0 || number == slots {
			played(((number-1)%batch + 1) * int64(len(sites)))
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
		}
	}
	for i, s := range sites {
		if err := trajectories[i].Conclude(s.Config(), s.Status()); err != nil {
			return nil, err
		}
	}
	return trajectories, nil
}
