package cellwise

import "math"

const (
	// memory is the number of slots over which the noise is averaged: ten days of 15 minutes.
	memory = 1000
	// smoothing weighs the past in the running sum of surprises. Its variance
	// reveals correlation over about 1 / (1 − smoothing) slots.
	smoothing = 0.85
	// Until this many slots say otherwise, counts are binomial, and slots independent.
	binomialSlots, independentSlots = 4, 10
	// leastDispersion keeps a run of equal counts from passing for certainty.
	leastDispersion = 0.4
	// leastMisses keeps the binomial variance p(1 − p) from vanishing as p nears 1.
	leastMisses = 0.1
	// outlier is the most deviations that one slot counts for, so that no single slot raises an alarm.
	outlier = 3
	// warmUpSlots are needed to know the noise well enough for an alarm.
	warmUpSlots = 30
	// Page's CUSUM is S ← max(0, S ± u − slack), for a surprise of u deviations. The quick ones catch
	// a step of 2 deviations in both halves in about 7 slots, and a slow one a step of 0.7 in about 80.
	// Normal noise would allow lower limits; these also hold where noise comes in bursts.
	quickSlack, quickLimit, quickSupport = 1, 12, 3
	slowSlack, slowLimit                 = 0.3, 32
)

// A ChangeDetector follows the surprises in one half of the PIF: each slot's difference from
// the earlier slots at its setting, in binomial deviations. It measures how
// noisy the site really is, and notices when the surprises lean one way.
type ChangeDetector struct {
	// Slots weighs the surprises so far, and Square sums their squares. Both fade.
	Slots, Square float64
	// Smooth is a fading sum of the surprises, and SmoothSquare sums its squares.
	Smooth, SmoothSquare float64
	// The CUSUMs of a rise and of a fall.
	QuickRise, QuickFall, SlowRise, SlowFall float64
}

func (w *ChangeDetector) numbers() []float64 {
	return []float64{w.Slots, w.Square, w.Smooth, w.SmoothSquare, w.QuickRise, w.QuickFall, w.SlowRise, w.SlowFall}
}

// slotDispersion is the variance of one slot's count, over the binomial one.
func (w *ChangeDetector) slotDispersion() float64 {
	return max(leastDispersion, (w.Square+binomialSlots)/(w.Slots+binomialSlots))
}

// dispersion is the same for a sum of many slots, and so is larger where the same phones
// report in one slot after another.
func (w *ChangeDetector) dispersion() float64 {
	slot := w.slotDispersion()
	run := (w.SmoothSquare + independentSlots*slot) / (w.Slots + independentSlots)
	return max(slot, run)
}

// countNoise is what is known of a count's noise, beyond what its detector measures.
type countNoise struct {
	// assumed is set if the chances were not counted. The events are then Poisson, however near they come to those.
	assumed bool
	// leastSpan is the fewest slots that make one independent piece of evidence.
	leastSpan float64
	// dayVariance is that of ln of a day's own rate, which daySlots share.
	dayVariance, daySlots float64
}

// add compares a slot with the past at its setting.
func (w *ChangeDetector) add(slot, past ratio, noise countNoise) {
	if past.chances == 0 || slot.chances == 0 {
		return
	}
	variance := func(events, chances float64) float64 {
		p := (events + 0.5) / (chances + 1)
		if noise.assumed {
			return p
		}
		return p * max(leastMisses, 1-p)
	}
	pooled := variance(slot.events+past.events, slot.chances+past.chances)
	difference := slot.events/slot.chances - past.events/past.chances
	surprise := difference / math.Sqrt(pooled*(1/slot.chances+1/past.chances))
	if w.Slots >= warmUpSlots {
		// Where slots are correlated, it takes several to make one piece of evidence.
		shared := min(1, noise.dayVariance*slot.chances*pooled/w.slotDispersion())
		evidence := 1 / max(noise.leastSpan, w.span(), shared*noise.daySlots)
		u := max(-outlier, min(outlier, surprise/math.Sqrt(w.slotDispersion())))
		cusum := func(sum *float64, lean, slack float64) { *sum = max(0, *sum+evidence*(lean-slack)) }
		cusum(&w.QuickRise, u, quickSlack)
		cusum(&w.QuickFall, -u, quickSlack)
		cusum(&w.SlowRise, u, slowSlack)
		cusum(&w.SlowFall, -u, slowSlack)
	}
	// A slot that expects less than one event says little about the noise.
	w.measure(surprise, min(1, slot.chances*variance(past.events, past.chances)))
}

// span is the number of slots that make one independent piece of evidence.
func (w *ChangeDetector) span() float64 { return w.dispersion() / w.slotDispersion() }

// siteChanged reports whether the two halves' surprises show a lasting change. A change of
// the radio moves both, and is believed quickly. One half alone must lean for much
// longer, as a single phone that lingers in a dead spot can do that for a while.
func siteChanged(coverage, leakage *ChangeDetector) bool {
	a := max(coverage.QuickRise, coverage.QuickFall)
	b := max(leakage.QuickRise, leakage.QuickFall)
	return a+b > quickLimit && min(a, b) >= quickSupport ||
		max(coverage.SlowRise, coverage.SlowFall, leakage.SlowRise, leakage.SlowFall) > slowLimit
}

func (w *ChangeDetector) measure(surprise, weight float64) {
	w.Smooth = smoothing*w.Smooth + surprise
	keep := 1 - weight/memory
	w.Slots = keep*w.Slots + weight
	w.Square = keep*w.Square + weight*surprise*surprise
	w.SmoothSquare = keep*w.SmoothSquare + weight*(1-smoothing*smoothing)*w.Smooth*w.Smooth
}

// rearm forgets the lean of the surprises, and keeps their size.
func (w *ChangeDetector) rearm() {
	*w = ChangeDetector{Slots: w.Slots, Square: w.Square, SmoothSquare: w.SmoothSquare}
}
