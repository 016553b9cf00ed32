package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"sond/internal/power"
)

const (
	// MaxArms is the most settings that a bandit chooses among.
	MaxArms = 500
	// maxCandidates is the most settings that are clustered; a larger grid is sampled.
	maxCandidates   = 2000
	defaultClusters = 40
)

// An Expectation is the PIF expected of a setting before the policy has measured it.
type Expectation struct {
	Setting power.Setting
	PIF     float64
}

func candidates(p Problem) []power.Setting { return p.Grid.Sample(maxCandidates, p.Seed) }

// listArms gives the settings their priors, and keeps only medoids if the site asks for that or has too many.
func listArms(p Problem, o Options, swept []power.Setting) (armSet, error) {
	known := o.Prior
	for _, s := range swept {
		if t := p.Evidence.At(s); t != nil && t.Sweep.Slots > 0 { // a guard may have barred it
			known = append(known, Expectation{s, t.Sweep.mean(pifWeights(p.Alpha))})
		}
	}
	settings := candidates(p)
	priors := slices.Repeat([]float64{o.PriorMean}, len(settings))
	if len(known) > 0 {
		if err := interpolate(priors, settings, known, o.CorrelationDB); err != nil {
			return armSet{}, err
		}
	}
	set := armSet{complete: len(settings) <= cmp.Or(o.Clusters, MaxArms)}
	if set.complete {
		for i, s := range settings {
			set.arms = append(set.arms, arm{setting: s, prior: priors[i]})
		}
		return set, nil
	}
	// A dB of power counts as much as a point of PIF.
	distance := func(i, j int) float64 { return math.Hypot(settings[i].Distance(settings[j]), priors[i]-priors[j]) }
	for _, i := range power.Medoids(len(settings), cmp.Or(o.Clusters, defaultClusters), distance) {
		set.arms = append(set.arms, arm{setting: settings[i], prior: priors[i]})
	}
	return set, nil
}

// interpolate is kriging with CBPA's kernel: m + kᵀK⁻¹(y − m). It passes through
// the known values, and far from them falls back to their mean m. O(known³).
func interpolate(dst []float64, settings []power.Setting, known []Expectation, scaleDB float64) error {
	// The jitter keeps K positive definite when settings are close and the scale is long.
	const jitter = 1e-10
	values := make([]float64, len(known))
	kernel := mat.NewSymDense(len(known), nil)
	for i, e := range known {
		values[i] = e.PIF
		kernel.SetSym(i, i, 1+jitter)
		for j := range i {
			kernel.SetSym(i, j, correlation(e.Setting, known[j].Setting, scaleDB))
		}
	}
	mean := stat.Mean(values, nil)
	for i := range values {
		values[i] -= mean
	}
	var factor mat.Cholesky
	var weights mat.VecDense
	if !factor.Factorize(kernel) || factor.SolveVecTo(&weights, mat.NewVecDense(len(values), values)) != nil {
		return fmt.Errorf("%w: the prior cannot be interpolated", ErrNumerical)
	}
	for i, s := range settings {
		dst[i] = mean
		for j, e := range known {
			if s.Equal(e.Setting) {
				dst[i] = e.PIF // exactly, so that equal values stay tied
				break
			}
			dst[i] += weights.AtVec(j) * correlation(s, e.Setting, scaleDB)
		}
	}
	return nil
}
