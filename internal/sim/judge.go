package sim

import (
	"context"
	"math"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"sond/internal/power"
)

// A run has converged at the first slot from which convergedShare of the next
// convergeWindow slots, or of all in a shorter run, are played within ConvergedGap PIF of the optimum.
const (
	ConvergedGap   = 0.5
	convergeWindow = 100
	convergedShare = 0.9
)

// dipDepth is the loss of coverage, in points, that people would notice.
const dipDepth = 10

// curvePoints bounds the slots at which loss is kept for a curve.
const curvePoints = 300

// A Comparison is several entrants' results on one case.
type Comparison struct {
	*Oracle
	Options Options
	Results []*Result
}

// Compare plays the entrants, and judges them by the case's alpha and switching cost.
func Compare(ctx context.Context, c *Case, entrants []Entrant, o Options) (*Comparison, error) {
	trajectories, err := Play(ctx, c, entrants, o)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(entrants))
	for i, e := range entrants {
		names[i] = e.Name
	}
	return Judge(ctx, c, names, trajectories, o)
}

// Judge sums up each named entrant's trajectories.
func Judge(ctx context.Context, c *Case, names []string, trajectories [][]Trajectory, o Options) (*Comparison, error) {
	oracle, all := NewOracle(c, o.Slots), slices.Concat(trajectories...)
	// Scoring the settings that were tried is the slow part on a large site, and its order does not matter.
	var scoring errgroup.Group
	scoring.SetLimit(runtime.GOMAXPROCS(0))
	for _, trajectory := range all {
		scoring.Go(func() error {
			oracle.walk(trajectory, func(s power.Setting, first, _ int64) {
				if ctx.Err() == nil {
					oracle.PIF(s, first)
				}
			})
			return ctx.Err()
		})
	}
	if err := scoring.Wait(); err != nil {
		return nil, err
	}
	for _, trajectory := range all {
		oracle.raise(trajectory)
	}
	comparison := &Comparison{Oracle: oracle, Options: o}
	for i, name := range names {
		comparison.Results = append(comparison.Results, oracle.sumUp(name, trajectories[i], o.Slots))
	}
	return comparison, nil
}

func (o *Oracle) sumUp(name string, trajectories []Trajectory, slots int64) *Result {
	r := &Result{Name: name}
	for i, n := int64(1), min(slots, curvePoints); i <= n; i++ {
		r.Slots = append(r.Slots, i*slots/n)
	}
	losses, votes := make([][]float64, len(r.Slots)), map[string]int{}
	for _, trajectory := range trajectories {
		v, loss := o.judge(trajectory)
		for i, slot := range r.Slots {
			losses[i] = append(losses[i], loss[slot-1])
		}
		r.Runs, r.SlotTime = append(r.Runs, v), r.SlotTime+trajectory.Spent
		if votes[trajectory.Believed.Key()]++; votes[trajectory.Believed.Key()] > r.FoundRuns {
			r.Found, r.FoundRuns = trajectory.Believed, r.FoundRuns+1
		}
	}
	r.SlotTime /= time.Duration(slots * int64(len(trajectories)))
	for _, values := range losses {
		r.Loss = append(r.Loss, MeanOf(values))
	}
	return r
}

// A Verdict sums up one run.
type Verdict struct {
	// NetLoss is the expected PIF lost to the optimum, plus switching cost.
	NetLoss  float64
	Switches int
	// FinalPIF is the expected PIF of the believed setting, in the last slot.
	FinalPIF float64
	// Converged is the slot at which the run converged, or +∞.
	Converged float64
	// Dips counts slots whose expected coverage was dipDepth below both the initial setting's and the last one's.
	Dips int64
	// Harm is the share of the members' time spent dipDepth below the coverage of both the initial and the best setting.
	Harm float64
	// Alarms counts the lasting changes that the site noticed.
	Alarms int64
	// GainHeld says whether the site's interval for its gain held the truth, if it gave one.
	GainHeld bool
	// GainError is the gain that it stated, less the true gain of the believed setting. To state none is to state 0.
	GainError float64
	// GainWidth is that of its interval.
	GainWidth float64
}

// judge also returns the net loss up to each slot. The first setting is free, as slot 1's is.
func (o *Oracle) judge(t Trajectory) (v Verdict, loss []float64) {
	v = Verdict{Switches: len(t.Spans) - 1, Converged: math.Inf(1), Alarms: t.Alarms}
	present, good := t.Spans[0].Setting, []int32{0} // good[n] of the first n slots were near the optimum
	var memberTime float64
	o.walk(t, func(s power.Setting, first, slots int64) {
		gap, near := o.OptimumAt(first).PIF-o.PIF(s, first), int32(0)
		if gap <= ConvergedGap {
			near = 1
		}
		coverage := func(s power.Setting) float64 { return o.Radio.EraAt(first).Expected(s).Coverage }
		var presence float64
		for i := range slots {
			presence += o.Radio.Presence(first + i)
		}
		memberTime += presence
		if coverage(s) < min(coverage(o.Config.Initial), coverage(t.Last()))-dipDepth {
			v.Dips += slots
		}
		if coverage(s) < min(coverage(o.Config.Initial), coverage(o.OptimumAt(first).Setting))-dipDepth {
			v.Harm += presence
		}
		v.NetLoss += o.Config.Cost.Between(present, s)
		for range slots {
			v.NetLoss += gap
			loss, good = append(loss, v.NetLoss), append(good, good[len(good)-1]+near)
		}
		present = s
	})
	if memberTime > 0 {
		v.Harm /= memberTime
	}
	window := min(convergeWindow, len(loss))
	for before := 0; before+window < len(good); before++ {
		if good[before+1] > good[before] && float64(good[before+window]-good[before])/float64(window) >= convergedShare {
			v.Converged = float64(before + 1)
			break
		}
	}
	v.FinalPIF = o.PIF(t.Believed, int64(len(loss)))
	gain := v.FinalPIF - o.PIF(o.Config.Initial, int64(len(loss)))
	v.GainHeld = t.Gain != nil && t.Gain.GetLow() <= gain && gain <= t.Gain.GetHigh()
	v.GainError = t.Gain.GetValue() - gain
	v.GainWidth = t.Gain.GetHigh() - t.Gain.GetLow()
	return v, loss
}
