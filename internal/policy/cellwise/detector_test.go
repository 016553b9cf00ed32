package cellwise

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// watchPhones feeds a detector with 100 phones that each report a number of times in a slot, and stay
// for a mean number of slots. It returns the number of the first slot with an alarm, or 0.
func watchPhones(w *ChangeDetector, slots, reports, stay int, chance func(slot int) float64) int {
	rng := rand.New(rand.NewPCG(1, 1))
	var uncovered [100]bool
	var past ratio
	for slot := 1; slot <= slots; slot++ {
		now := ratio{chances: float64(reports * len(uncovered))}
		for phone := range uncovered {
			if slot == 1 || rng.IntN(stay) == 0 {
				uncovered[phone] = rng.Float64() < chance(slot)
			}
			if uncovered[phone] {
				now.events += float64(reports)
			}
		}
		if w.add(now, past, countNoise{}); siteChanged(w, &ChangeDetector{}) {
			return slot
		}
		past = ratio{past.events + now.events, past.chances + now.chances}
	}
	return 0
}

func TestDetectorMeasuresNoiseWithNoAlarm(t *testing.T) {
	for _, tc := range []struct {
		reports, stay int
		least, most   float64
	}{{1, 1, 0.8, 1.4}, {10, 1, 8, 14}, {10, 4, 35, 90}} {
		var w ChangeDetector
		alarm := watchPhones(&w, 20000, tc.reports, tc.stay, func(int) float64 { return 0.1 })
		if d := w.dispersion(); alarm > 0 || d < tc.least || d > tc.most {
			t.Errorf("%+v: dispersion %.1f, alarm at slot %d", tc, d, alarm)
		}
	}
}

func TestDetectorNoticesAStepInOneHalf(t *testing.T) {
	alarm := watchPhones(&ChangeDetector{}, 1200, 1, 1, func(slot int) float64 {
		if slot > 1000 {
			return 0.14
		}
		return 0.1
	})
	if alarm <= 1000 || alarm > 1080 {
		t.Errorf("alarm at slot %d", alarm)
	}
}

// Passers-by who were not counted vary as much as their attempts do, even where nearly all of them make one.
func TestDetectorTakesAttemptsAmongAssumedOutsidersForPoisson(t *testing.T) {
	const outsiders = 100
	for _, share := range []float64{0.1, 0.5, 0.9} {
		attempts := distuv.Poisson{Lambda: share * outsiders, Src: rand.NewPCG(1, 1)}
		var w ChangeDetector
		var past ratio
		for range 2000 {
			now := ratio{attempts.Rand(), outsiders}
			w.add(now, past, countNoise{assumed: true})
			past = ratio{past.events + now.events, past.chances + now.chances}
		}
		if d := w.dispersion(); d < 0.8 || d > 1.4 {
			t.Errorf("at a leakage of %g the dispersion is %.1f", share, d)
		}
	}
}
