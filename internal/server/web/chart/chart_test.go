package chart

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"sond/internal/testkit"
)

func TestTicksAreFewAndEncloseTheValues(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		low := rapid.Float64Range(-100, 100).Draw(t, "low")
		high := low + rapid.Float64Range(0, 200).Draw(t, "span")
		if ticks := Ticks(low, high, 1, 3); len(ticks) < 2 || len(ticks) > 5 || ticks[0] > low+1e-6 ||
			ticks[len(ticks)-1] < high-1e-6 {
			t.Errorf("got %v", ticks)
		}
	})
}

func TestTicksSpanEnoughForNoiseToLookSmall(t *testing.T) {
	for _, c := range []struct {
		low, high float64
		want      []float64
	}{
		{0, 2, []float64{0, 2, 4, 6}},
		{0, 0, []float64{0, 2, 4, 6}},
		{99.5, 100, []float64{94, 96, 98, 100}},
		{-1, -1, []float64{-6, -4, -2, 0}},
	} {
		if got := Ticks(c.low, c.high, 5, 3); !slices.Equal(got, c.want) {
			t.Errorf("from %g to %g: got %v, want %v", c.low, c.high, got, c.want)
		}
	}
}

func TestALineBreaksAtAGapAndStepsKeepTheirValue(t *testing.T) {
	plot := Plot{X: Scale{0, 4}, Y: Scale{10, 0}}
	for got, want := range map[string]string{
		plot.Line([]Point{{0, 0}, {1, 5}, {2, math.NaN()}, {3, 10}}): "M0 100h0L25 50M75 0h0",
		plot.Line(Steps([]Point{{0, 0}, {1, 0}, {2, 10}}, 4)):        "M0 100h0L50 100L50 0L100 0",
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
