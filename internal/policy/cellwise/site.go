package cellwise

import (
	"errors"
	"fmt"
	"math"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/power"
)

// A site is a Problem, with all that follows from it and never changes.
type site struct {
	Problem
	// centerDBm is the power from which levels are measured: the mean initial one.
	centerDBm float64
	plan      *radio.Plan
	views     []view
	// oneHot is zero but for its middle, so that any one cell's weights are a slice of it.
	oneHot   []float64
	moves    []move
	forecast *forecast
}

func newSite(problem Problem) (*site, error) {
	switch {
	case problem.Grid == nil || problem.Grid.Cells() == 0:
		return nil, errors.New("cellwise: the site has no cells")
	case len(problem.Initial) != problem.Grid.Cells():
		return nil, fmt.Errorf("cellwise: the initial powers %v are not of %d cells",
			problem.Initial, problem.Grid.Cells())
	case !(problem.Alpha >= 0 && problem.Alpha <= 1):
		return nil, fmt.Errorf("cellwise: alpha is %v, and must be from 0 to 1", problem.Alpha)
	}
	s := &site{
		Problem:  problem,
		plan:     radio.NewPlan(problem.Grid),
		moves:    movesOn(problem.Grid),
		forecast: newForecast(problem),
	}
	if s.Prior == nil {
		s.Prior = builtInPrior()
	}
	s.oneHot = make([]float64, 2*s.cells()-1)
	s.oneHot[s.cells()-1] = 1
	for cell, dbm := range problem.Initial {
		s.centerDBm += dbm / float64(s.cells())
		s.views = append(s.views, cellView(problem.Grid, s.plan, cell))
	}
	return s, nil
}

func (s *site) cells() int { return s.Grid.Cells() }

// score is the PIF for shares of all people who have vanished, of the rest who are uncovered,
// and of outsiders who leak.
func (s *site) score(vanished, uncovered, leaked float64) float64 {
	return pif.Score{Coverage: 100 * (1 - vanished) * (1 - uncovered), Leakage: 100 * leaked}.PIF(s.Alpha)
}

func (s *site) bars(setting power.Setting) bool { return s.Barred != nil && s.Barred(setting) }

// An input is a setting in the units of the model, relative to the site's centre power.
type input struct {
	bels, linear []float64
	// meanBels is the level of the mean linear power.
	meanBels float64
	age      int64
}

// input converts a setting. Raising the macro cell by d dB is the same as lowering
// every cell by d dB, so slots from before such a change stand for powers d dB higher.
func (s *site) input(setting power.Setting, shiftDB float64, age int64) *input {
	in := &input{bels: make([]float64, len(setting)), linear: make([]float64, len(setting)), age: age}
	var total float64
	for cell, dbm := range setting {
		in.bels[cell] = (dbm + shiftDB - s.centerDBm) / 10
		in.linear[cell] = math.Exp(math.Ln10 * in.bels[cell])
		total += in.linear[cell]
	}
	in.meanBels = math.Log10(total / float64(len(setting)))
	in.leaveOutAbsent(setting)
	return in
}
