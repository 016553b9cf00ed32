package cellwise

import (
	"math"

	"sond/internal/policy/cellwise/dense"
)

// cusp lets a well measured setting differ a little from even its closest neighbours, as real ones do.
const cusp = 0.25

// A kernel is the prior covariance of one cell's departure from the shared trend, in
// log odds. Its sizes are standard deviations, and its lengths are in bels.
type kernel struct {
	// own sizes the cell's own weight on each term of the trend.
	own [terms]float64
	// slope and bend size its response to each rival's difference.
	slope, bend float64
	// curve sizes a smooth function of its own level.
	curve, curveLength float64
	// rough sizes a function of its level and all those differences together.
	rough, roughLevel, roughGap float64
}

// between adds the linear terms, 1 / (1 + d²) for the difference d in level,
// and 1 / (1 + r² + cusp × r) for the distance r between the rough coordinates.
func (k *kernel) between(a, b *point) float64 {
	var squared float64
	other := b.rough[:len(a.rough)]
	for i, x := range a.rough {
		squared += (x - other[i]) * (x - other[i])
	}
	d := (a.trend[levelTerm] - b.trend[levelTerm]) / k.curveLength
	return dense.Dot(a.linear, b.linear) + k.curve*k.curve/(1+d*d) + k.rough*k.rough/(1+squared+cusp*math.Sqrt(squared))
}

// A covariance is a kernel as sized for one site.
type covariance struct {
	*kernel
	// present scales the departures of today, and earlier what an earlier epoch adds to them.
	present, earlier float64
}

// usualEpochVariance is that addition after a change of the macro cell alone, which ShiftDB mostly explains.
const usualEpochVariance = 0.1

func (p *Prior) covariance(k *kernel, h *RateState) covariance {
	return covariance{k, math.Exp(p.roughness + h.Roughness), usualEpochVariance * math.Exp(h.EpochVarianceLog)}
}

func (c covariance) between(a, b *point) float64 {
	scale := c.present
	if a.age > 0 && a.age == b.age {
		scale += c.earlier
	}
	return scale * c.kernel.between(a, b)
}
