package sim

import (
	"context"
	"math"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"sond/internal/pif"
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
	oracle := NewOracle(c, o.Slots)
	all := slices.Concat(trajectories...)
	// Scoring the settings that were tried is the slow part on a large site, and its order does not matter.
	var scoring errgroup.Group
	scoring.SetLimit(runtime.GOMAXPROCS(0))
	for _, trajectory := range all {
		scoring.Go(func() error {
			for _, s := range oracle.Stretches(trajectory) {
				if ctx.Err() != nil {
					return ctx.Err()
				}
				oracle.PIF(s.Setting, s.First)
			}
			return nil
		})
	}
	if err := scoring.Wait(); err != nil {
		return nil, err
	}
	for _, trajectory := range all {
		oracle.improve(trajectory)
	}
	comparison := &Comparison{Oracle: oracle, Options: o}
	for i, name := range names {
		comparison.Results = append(comparison.Results, oracle.sumUp(name, trajectories[i], o.Slots))
	}
	return comparison, nil
}

func (o *Oracle) sumUp(name string, trajectories []Trajectory, slots int64) *Result {
	r := &Result{Name: name}
	points := min(slots, curvePoints)
	for i := range points {
		r.Slots = append(r.Slots, (i+1)*slots/points)
	}
	losses := make([][]float64, points)
	votes := map[string]int{}
	for _, trajectory := range trajectories {
		verdict, loss := o.judge(trajectory)
		r.Runs = append(r.Runs, verdict)
		if verdict.NetLoss > r.Runs[r.WorstRun].NetLoss {
			r.WorstRun = len(r.Runs) - 1
		}
		r.SlotTime += trajectory.Spent
		for i, slot := range r.Slots {
			losses[i] = append(losses[i], loss[slot-1])
		}
		believed := trajectory.Believed.Key()
		votes[believed]++
		if votes[believed] > r.FoundRuns {
			r.Found = trajectory.Believed
			r.FoundRuns = votes[believed]
		}
	}
	r.Worst = o.Stretches(trajectories[r.WorstRun])
	r.SlotTime /= time.Duration(slots * int64(len(trajectories)))
	for _, values := range losses {
		r.Loss = append(r.Loss, MeanOf(values))
	}
	return r
}

// A Verdict sums up one run. But for what the site stated, its figures are the truth, and not what the cells heard.
type Verdict struct {
	// NetLoss is the expected PIF lost to the optimum, plus switching cost.
	NetLoss  float64
	Switches int
	// FinalPIF is the expected PIF of the believed setting, in the last slot.
	FinalPIF float64
	// Final is the expected score that makes it up.
	Final pif.Score
	// Converged is the slot at which the run converged, or +∞.
	Converged float64
	// Reconverged is the same for each change of the radio, counted from that change and ended by the next.
	Reconverged []float64
	// Dips counts slots whose expected coverage was dipDepth below both the initial setting's and the last one's.
	Dips int64
	// Harm is the share of the members' time spent dipDepth below the coverage of both the start and the optimum.
	Harm float64
	// Alarms counts the lasting changes that the site noticed.
	Alarms int64

	// TrueGain is FinalPIF, less that of the initial powers.
	TrueGain float64
	// GainStated says whether the site stated a gain. If not, StatedGain and GainWidth are 0.
	GainStated bool
	StatedGain float64
	// GainError is StatedGain less TrueGain.
	GainError float64
	// GainHeld says whether the site gave an interval that held TrueGain.
	GainHeld bool
	// GainWidth is that of its interval.
	GainWidth float64
}

// judge also returns the net loss up to each slot. The first setting is free, as slot 1's is.
func (o *Oracle) judge(t Trajectory) (v Verdict, loss []float64) {
	v = Verdict{Switches: len(t.Spans) - 1, Alarms: t.Alarms}
	var nearOptimum []bool // for each slot
	before := t.Spans[0].Setting
	for _, s := range o.Stretches(t) {
		gap := o.OptimumAt(s.First).PIF - o.PIF(s.Setting, s.First)
		v.NetLoss += o.Config.Cost.Between(before, s.Setting)
		for range s.Slots {
			v.NetLoss += gap
			loss = append(loss, v.NetLoss)
			nearOptimum = append(nearOptimum, gap <= ConvergedGap)
		}
		before = s.Setting
	}
	v.Converged = convergence(nearOptimum)
	v.Reconverged = o.reconvergence(nearOptimum)
	v.Dips, v.Harm = o.darkness(t)

	last := int64(len(loss))
	v.Final = o.Radio.EraAt(last).Expected(t.Believed)
	v.FinalPIF = o.PIF(t.Believed, last)
	v.TrueGain = v.FinalPIF - o.PIF(o.Config.Initial, last)
	v.GainStated = t.Gain != nil
	v.StatedGain = t.Gain.GetValue()
	v.GainError = v.StatedGain - v.TrueGain
	v.GainHeld = v.GainStated && t.Gain.GetLow() <= v.TrueGain && v.TrueGain <= t.Gain.GetHigh()
	v.GainWidth = t.Gain.GetHigh() - t.Gain.GetLow()
	return v, loss
}

// darkness returns a verdict's Dips and Harm.
func (o *Oracle) darkness(t Trajectory) (dips int64, harm float64) {
	var memberTime, darkTime float64
	for _, s := range o.Stretches(t) {
		era := o.Radio.EraAt(s.First)
		isFarBelow := func(other power.Setting) bool {
			return era.Expected(s.Setting).Coverage < era.Expected(other).Coverage-dipDepth
		}
		var presence float64
		for i := range s.Slots {
			presence += o.Radio.Presence(s.First + i)
		}
		memberTime += presence
		if isFarBelow(o.Config.Initial) && isFarBelow(t.Last()) {
			dips += s.Slots
		}
		if isFarBelow(o.Config.Initial) && isFarBelow(o.OptimumAt(s.First).Setting) {
			darkTime += presence
		}
	}
	if memberTime == 0 {
		return dips, 0
	}
	return dips, darkTime / memberTime
}

func (o *Oracle) reconvergence(nearOptimum []bool) (slots []float64) {
	last := int64(len(nearOptimum))
	bounds := append(o.ChangeSlots(last), last+1)
	for i, end := range bounds[1:] {
		slots = append(slots, convergence(nearOptimum[bounds[i]-1:end-1]))
	}
	return slots
}

// convergence returns the slot at which a run converged, or +∞.
func convergence(nearOptimum []bool) float64 {
	window := min(convergeWindow, len(nearOptimum))
	nearBefore := make([]int, len(nearOptimum)+1) // how many of the first n slots were
	for i, near := range nearOptimum {
		nearBefore[i+1] = nearBefore[i]
		if near {
			nearBefore[i+1]++
		}
	}
	for first := range len(nearOptimum) - window + 1 {
		share := float64(nearBefore[first+window]-nearBefore[first]) / float64(window)
		if nearOptimum[first] && share >= convergedShare {
			return float64(first + 1)
		}
	}
	return math.Inf(1)
}
