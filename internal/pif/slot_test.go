package pif

import (
	"math"
	"testing"
)

func TestAHistogramIsReadBetweenItsEdges(t *testing.T) {
	h := Histogram{Edges: []float64{-115, -110, -100}, Counts: []int64{1, 2, 20, 38}}
	for level, want := range map[float64]float64{-115: 1, -112.5: 2, -110: 3, -101: 21, -100: 23} {
		if got, ok := h.Below(level); !ok || math.Abs(got-want) > 1e-9 {
			t.Errorf("below %g there are %g phones, %v; want %g", level, got, ok, want)
		}
	}
	for _, level := range []float64{-116, -99} {
		if got, ok := h.Below(level); ok {
			t.Errorf("below %g, which is beyond the edges, it tells of %g phones", level, got)
		}
	}
	if _, ok := (Histogram{}).Below(0); ok || h.Total() != 61 {
		t.Errorf("no histogram can be read: %v; the total is %d", ok, h.Total())
	}
}

func TestASilentCellIsTakenToLeakLikeTheOthers(t *testing.T) {
	s := Slot{
		Sample:  Sample{Cells: []Counts{{Covered: 90, Uncovered: 10, Attempts: 5}, {}}, Outsiders: 100},
		Silence: Silence{NoAttempts: []bool{false, true}},
	}
	if got, ok := s.EstimatedScore(); !ok || got != (Score{Coverage: 90, Leakage: 10}) {
		t.Errorf("got %+v, %v", got, ok)
	}
	if s.Whole() || s.Of(0) || !s.Of(1) {
		t.Errorf("%+v is whole: %v; its cells are silent: %v, %v", s.Silence, s.Whole(), s.Of(0), s.Of(1))
	}
}
