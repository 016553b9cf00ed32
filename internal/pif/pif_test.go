package pif

import (
	"math"
	"testing"
)

func TestScoreIsARatioOfSums(t *testing.T) {
	// The mean of the cells' own ratios would be 50 %.
	s := Sample{
		Cells:        []Counts{{Covered: 90, Attempts: 4}, {Uncovered: 10, Attempts: 1}},
		Unattributed: 5,
		Outsiders:    200,
	}
	score, ok := s.Score()
	if !ok || score != (Score{90, 5}) || math.Abs(score.PIF(0.7)-61.5) > 1e-12 {
		t.Errorf("got %+v, %v, PIF %g", score, ok, score.PIF(0.7))
	}
}

func TestLeakageIsCapped(t *testing.T) {
	if score, _ := (Sample{Cells: []Counts{{Covered: 1, Attempts: 50}}, Outsiders: 10}).Score(); score.Leakage != 100 {
		t.Errorf("leakage is %g", score.Leakage)
	}
}

func TestNobodyGivesNoScore(t *testing.T) {
	for _, s := range []Sample{
		{Cells: []Counts{{Attempts: 1}}, Outsiders: 5},
		{Cells: []Counts{{Covered: 5}}},
		{Cells: []Counts{{Covered: 5}}, Outsiders: math.NaN()},
	} {
		if score, ok := s.Score(); ok {
			t.Errorf("%+v scored %+v", s, score)
		}
	}
}
