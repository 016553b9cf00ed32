package cellwise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
)

const (
	// The radio model's log odds of vanishing may be out by any whole number up to mostShift.
	mostShift = 4
	// In a rough building the radio model says little: its log odds count only for roughSteepness,
	// and the departures from it have roughVariance times the variance.
	roughSteepness, roughVariance = 0.5, 8
	// An outlook is dropped once its chance is below negligibleChance.
	negligibleChance = 1e-4
)

// An outlook is one way in which the radio model may be wrong about the phones that vanish.
// One Gaussian would allow no cliff where the model expects few to vanish, and where it expects many,
// would go on claiming them against totals that stay level. So predictions are an average over outlooks.
type outlook struct {
	// The log odds of vanishing are shift + steepness × the model's, less a departure.
	shift, steepness float64
	// roughness is a factor on the variance of the departures.
	roughness float64
	chance    float64
	// weights give the departure at a setting, from its prior covariance with the observations.
	weights []float64
}

// priorOutlooks have chances that are right only in proportion.
// Histograms show the radio model who is near the edge, so with them it is less often wrong.
func priorOutlooks(histograms bool) (outlooks []outlook) {
	// The chance of a shift falls by e for each shiftScale, which is a heavier tail than a normal one.
	shiftScale, roughOdds := 0.8, 0.05
	if histograms {
		shiftScale, roughOdds = 0.5, 0.02
	}
	var total float64
	for shift := -float64(mostShift); shift <= mostShift; shift++ {
		chance := math.Exp(-math.Abs(shift) / shiftScale)
		outlooks = append(outlooks, outlook{shift: shift, steepness: 1, roughness: 1, chance: chance})
		total += chance
	}
	shifts := []float64{-1, 0, 1}
	for _, shift := range shifts {
		chance := roughOdds * total / float64(len(shifts))
		outlooks = append(outlooks, outlook{shift: shift, steepness: roughSteepness, roughness: roughVariance, chance: chance})
	}
	return outlooks
}

// vanished is the share of people whom no cell serves, where the radio model has the given one.
func (o *outlook) vanished(modelled, departure float64) float64 {
	odds := math.Exp(o.shift + o.steepness*math.Log(modelled/(1-modelled)) - departure)
	return odds / (1 + odds)
}

// weigh keeps the posterior of some outlooks, given the numbers of reports and the fitted radio model.
func (s *staying) weigh(r *rate, outlooks []outlook) error {
	modelled := make([]float64, len(s.observations))
	for a := range modelled {
		modelled[a] = s.vanishedIn(r.receptions[s.observations[a].record])
	}
	logChances := make([]float64, len(outlooks))
	for i := range outlooks {
		evidence, err := s.fitOutlook(&outlooks[i], modelled)
		if err != nil {
			return err
		}
		logChances[i] = math.Log(outlooks[i].chance) + evidence
	}
	total := floats.LogSumExp(logChances)
	for i := range outlooks {
		outlooks[i].chance = math.Exp(logChances[i] - total)
	}
	s.outlooks = slices.DeleteFunc(outlooks, func(o outlook) bool { return o.chance < negligibleChance })
	return nil
}

// fitOutlook sets an outlook's weights, and returns ln of its marginal likelihood.
func (s *staying) fitOutlook(o *outlook, modelled []float64) (evidence float64, err error) {
	g := &poissonGP{observations: s.observations}
	g.allocate()
	copy(g.mode, s.mode)
	vanished := make([]float64, len(modelled))
	for a := range modelled {
		vanished[a] = o.vanished(modelled[a], 0)
		g.mean[a] = s.mean[a] + math.Log((1-vanished[a])/(1-modelled[a]))
	}
	s.fillGram(g.gram, vanished, o.roughness)
	if err := g.expand(); err != nil {
		return 0, err
	}
	evidence = g.logScale - g.misfit()/2
	o.weights = floats.MulTo(vanished, vanished, g.weights)
	floats.Scale(o.roughness, o.weights)
	return evidence, nil
}

// foresee returns each outlook's share of vanished phones at a setting, and their mean.
// It takes the radio model's share there, and the setting's prior covariance with the observations.
func (s *staying) foresee(modelled float64, cross []float64) (shares []float64, mean float64) {
	shares = make([]float64, len(s.outlooks))
	for i := range s.outlooks {
		o := &s.outlooks[i]
		shares[i] = o.vanished(modelled, dense.Dot(cross, o.weights))
		mean += o.chance * shares[i]
	}
	return shares, mean
}
