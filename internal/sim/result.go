package sim

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/pif"
	"sond/internal/power"
)

// A Mean is an average over runs, with the half-width of its 95 % confidence interval, which is 0 for one run.
type Mean struct{ Value, Margin float64 }

// MeanOf averages values.
func MeanOf(values []float64) Mean {
	n := float64(len(values))
	if n == 1 {
		return Mean{Value: values[0]}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return Mean{mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdErr(deviation, n)}
}

// A Result is how one entrant did.
type Result struct {
	Name string
	Runs []Verdict
	// Slots are where Loss, the net loss so far, was taken.
	Slots []int64
	Loss  []Mean
	// Found is the setting most often believed best at the end, in FoundRuns runs.
	Found     power.Setting
	FoundRuns int
	// WorstRun is the index of the run with the highest net loss, and Worst is what it did.
	WorstRun int
	Worst    []Stretch
	// SlotTime is what the site's code took for a slot. Unlike the rest, it varies from call to call.
	SlotTime time.Duration
}

// Each lists one figure for each run.
func (r *Result) Each(figure func(Verdict) float64) []float64 {
	values := make([]float64, len(r.Runs))
	for i, v := range r.Runs {
		values[i] = figure(v)
	}
	return values
}

// NetLoss is the mean net loss at the end.
func (r *Result) NetLoss() Mean { return r.Loss[len(r.Loss)-1] }

// GeometricLoss is the geometric mean of the runs' net losses. One bad run hardly moves it, so read it with WorstLoss.
func (r *Result) GeometricLoss() float64 {
	return stat.GeometricMean(r.Each(func(v Verdict) float64 { return v.NetLoss }), nil)
}

// WorstLoss is the highest net loss of any run.
func (r *Result) WorstLoss() float64 { return r.Runs[r.WorstRun].NetLoss }

// LeadOver is how much less it lost than another. The two met the same phones in each run, so they are compared
// run by run, which is surer than their means' margins suggest.
func (r *Result) LeadOver(other *Result) Mean {
	leads := make([]float64, len(r.Runs))
	for i, v := range r.Runs {
		leads[i] = other.Runs[i].NetLoss - v.NetLoss
	}
	return MeanOf(leads)
}

// LossAt is the mean net loss up to a slot, or to the next one of Slots.
func (r *Result) LossAt(slot int64) float64 {
	i, _ := slices.BinarySearch(r.Slots, slot)
	return r.Loss[min(i, len(r.Loss)-1)].Value
}

// Switches is the mean number of switches.
func (r *Result) Switches() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return float64(v.Switches) }))
}

// Dips is the mean number of slots with a deep dip in coverage.
func (r *Result) Dips() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return float64(v.Dips) }))
}

// FinalPIF is the mean expected PIF of the setting believed best at the end.
func (r *Result) FinalPIF() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return v.FinalPIF }))
}

// Final is the mean expected score of that setting.
func (r *Result) Final() pif.Score {
	return pif.Score{
		Coverage: MeanOf(r.Each(func(v Verdict) float64 { return v.Final.Coverage })).Value,
		Leakage:  MeanOf(r.Each(func(v Verdict) float64 { return v.Final.Leakage })).Value,
	}
}

// WorstFinalPIF is the lowest of any run.
func (r *Result) WorstFinalPIF() float64 {
	return slices.Min(r.Each(func(v Verdict) float64 { return v.FinalPIF }))
}

// Harm is the mean share of the members' time that was spent with far too little coverage.
func (r *Result) Harm() Mean { return MeanOf(r.Each(func(v Verdict) float64 { return v.Harm })) }

// TrueGain is the mean gain of the setting believed best at the end, over the initial powers.
func (r *Result) TrueGain() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return v.TrueGain }))
}

// StatedGain is the mean of the gain that the site gave for that setting.
func (r *Result) StatedGain() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return v.StatedGain }))
}

// GainError is the mean distance of the stated gain from the true one.
func (r *Result) GainError() Mean {
	return MeanOf(r.Each(func(v Verdict) float64 { return math.Abs(v.GainError) }))
}

// GainsStated counts the runs that stated a gain, and those of them whose interval held the true one.
func (r *Result) GainsStated() (stated, held int) {
	for _, v := range r.Runs {
		if v.GainStated {
			stated++
		}
		if v.GainHeld {
			held++
		}
	}
	return stated, held
}

// ConvergenceTimes lists the slots at which runs converged, in order, with +∞ for those that did not.
func (r *Result) ConvergenceTimes() []float64 {
	return slices.Sorted(slices.Values(r.Each(func(v Verdict) float64 { return v.Converged })))
}

// MedianConvergence is the slot by which half of the runs had converged, or +∞.
func (r *Result) MedianConvergence() float64 { return r.ConvergenceTimes()[(len(r.Runs)-1)/2] }

// ReconvergenceTimes is ConvergenceTimes after a change of the radio, with one for each change of each run.
func (r *Result) ReconvergenceTimes() (slots []float64) {
	for _, v := range r.Runs {
		slots = append(slots, v.Reconverged...)
	}
	slices.Sort(slots)
	return slots
}

// MedianReconvergence is their median. It is +∞ too if the radio never changed.
func (r *Result) MedianReconvergence() float64 {
	slots := r.ReconvergenceTimes()
	if slots == nil {
		return math.Inf(1)
	}
	return slots[(len(slots)-1)/2]
}
