package cellwise

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/testkit"
)

func TestStartsAtTheInitialPowers(t *testing.T) {
	world := newCorridor(3, 1)
	problem := world.problem()
	problem.Initial = power.Setting{-5, 0, 5}
	r := newRun(t, world, problem)
	if b := r.Belief(); b.Known || !b.Best.Equal(problem.Initial) {
		t.Errorf("believes %+v before any slot", b)
	}
	if r.play(t, 1); !r.block.Setting.Equal(problem.Initial) {
		t.Errorf("started at %v", r.block.Setting)
	}
}

func TestFindsTheBestSetting(t *testing.T) {
	for name, edit := range map[string]func(*pif.Slot){
		"all counts": func(*pif.Slot) {},
		"assumed outsiders": func(s *pif.Slot) {
			s.AssumedHours = 0.25
			for cell := range s.Cells {
				s.Cells[cell].Outside = 0
			}
		},
		"attempts that name no cell": func(s *pif.Slot) {
			for cell := range s.Cells {
				s.Unattributed += s.Cells[cell].Attempts
				s.Cells[cell].Attempts = 0
			}
		},
	} {
		for _, cells := range []int{1, 3} {
			t.Run(fmt.Sprint(name, "/", cells), func(t *testing.T) {
				world := newCorridor(cells, 2)
				world.edit = edit
				r := newRun(t, world, world.problem())
				r.play(t, 1500)
				b := r.Belief()
				if gap := world.gap(b.Best); gap > 0.25 || r.switches > 45 || r.alarms > 0 {
					t.Errorf("%v is %.2f short, after %d switches and %d alarms", b.Best, gap, r.switches, r.alarms)
				}
				gain := world.gap(r.site.Initial) - world.gap(b.Best)
				if math.Abs(gain-b.Gain) > b.GainHigh-b.GainLow {
					t.Errorf("believes %+v, and the gain is %.2f", b, gain)
				}
				if estimate, ok := r.Estimate(b.Best); !ok || estimate != b.PIF {
					t.Errorf("estimates %v at the best setting, and believes %v", estimate, b.PIF)
				}
			})
		}
	}
}

func TestImprovesASiteTooLargeToList(t *testing.T) {
	world := newCorridor(12, 3)
	r := newRun(t, world, world.problem())
	r.play(t, 60)
	if gain := world.truth(r.Belief().Best).PIF(testAlpha) - world.truth(r.site.Initial).PIF(testAlpha); gain < 3 {
		t.Errorf("gained %.2f", gain)
	}
}

func TestFollowsALastingChange(t *testing.T) {
	world := newCorridor(2, 4)
	r := newRun(t, world, world.problem())
	r.play(t, 600)
	world.macroDB = -10
	if r.play(t, 20); r.alarms != 1 {
		t.Fatalf("%d alarms after 20 slots", r.alarms)
	}
	r.play(t, 300)
	if gap := world.gap(r.Belief().Best); gap > 0.25 || r.alarms != 1 {
		t.Errorf("%.2f short, after %d alarms", gap, r.alarms)
	}
	if shift := r.state.Records[0].ShiftDB; math.Abs(shift-world.macroDB) > 2 {
		t.Errorf("took the macro cell's change for %v dB", shift)
	}
}

func TestUsesAForecastAndOutgrowsAWrongOne(t *testing.T) {
	for _, tc := range []struct {
		name  string
		sign  float64
		slots int
	}{{"true", 1, 20}, {"upside down", -1, 1500}} {
		t.Run(tc.name, func(t *testing.T) {
			world := newCorridor(3, 5)
			problem := world.problem()
			for s := range world.grid.All() {
				score := world.truth(s)
				problem.Forecast = append(problem.Forecast, Prediction{s, tc.sign * score.PIF(problem.Alpha)})
			}
			r := newRun(t, world, problem)
			r.play(t, tc.slots)
			if !slices.ContainsFunc(r.decisions, func(d Decision) bool { return world.gap(d.Setting) < 0.25 }) {
				t.Errorf("tried no good setting in %d slots", tc.slots)
			}
		})
	}
}

func TestRestoringAfterEverySlotChangesNothing(t *testing.T) {
	play := func(restore bool) *run {
		world := newCorridor(3, 6)
		r := newRun(t, world, world.problem())
		for slot := range 400 {
			if slot == 300 {
				world.macroDB = 10
			}
			if r.play(t, 1); !restore {
				continue
			}
			state, err := Decode(r.Encode())
			testkit.Must(t, err)
			r.Learner, err = Restore(world.problem(), state)
			testkit.Must(t, err)
		}
		return r
	}
	steady, restored := play(false), play(true)
	if steady.alarms == 0 || !reflect.DeepEqual(steady.decisions, restored.decisions) || !reflect.DeepEqual(steady.State(), restored.State()) {
		t.Errorf("after %d alarms, decided\n%v\nand when restored\n%v", steady.alarms, steady.decisions, restored.decisions)
	}
}

func TestKeepsWhatItLearnedForAnotherProblem(t *testing.T) {
	world := newCorridor(2, 7)
	r := newRun(t, world, world.problem())
	r.play(t, 300)
	problem := world.problem()
	problem.Alpha = 0.2
	problem.Grid = power.NewGrid(2, [][2]int{{0, 1}}, -9, 9, 3, 3)
	learner, err := Restore(problem, r.State())
	testkit.Must(t, err)
	b := learner.Belief()
	if want := world.truth(b.Best).PIF(problem.Alpha); !b.Known || !problem.Grid.Allows(b.Best) || math.Abs(b.PIF-want) > 2 {
		t.Errorf("believes %+v, and the PIF is %.2f", b, want)
	}
	r.Learner, r.block.Slots = learner, 0
	r.play(t, 50)
}

func TestTakesOverEarlierMeasurements(t *testing.T) {
	world := newCorridor(4, 8)
	var history []Measurement
	for s := range world.grid.All() {
		slots := int64(1)
		if world.truth(s).PIF(testAlpha) > world.truth(world.problem().Initial).PIF(testAlpha) {
			slots = 5
		}
		history = append(history, Measurement{s, slots, world.count(s, 200*int(slots), func(i int) int { return i })})
	}
	learner, err := New(world.problem(), history)
	testkit.Must(t, err)
	if b := learner.Belief(); !b.Known || b.GainLow <= 0 || len(learner.state.Records) != mostRecords {
		t.Errorf("believes %+v from %d records", b, len(learner.state.Records))
	}
}

// On a site that the radio model fits badly, a fit ends while it is still moving.
func TestALongMeasuredSettingIsAsSureAsItsCounts(t *testing.T) {
	const slots, phones = 500, 200
	world := newCorridor(4, 8)
	var history []Measurement
	for _, s := range world.grid.Sample(12, 1) {
		elsewhere := world.grid.Random(world.rng)
		history = append(history, Measurement{s, slots, world.count(elsewhere, slots*phones, func(i int) int { return i % 1000 })})
	}
	learner, err := New(world.problem(), history)
	testkit.Must(t, err)
	// Slots whose hours are unknown have a doubt of their own, which no count removes.
	for i := range learner.state.Records {
		for series := range rhythm.AllSeries {
			learner.state.Records[i].Pasts[series].Variance = 0
		}
	}
	m, err := fitAnew(learner.site, &learner.state)
	testkit.Must(t, err)
	for _, h := range history {
		e := m.at(h.Setting)
		noise := m.noise(e, slots*phones, slots*phones)
		if got, counts := m.covariance(e, e).total(), dense.Sum(noise[:]); got > 4*counts {
			t.Errorf("%v has a variance of %.3f, and its counts one of %.3f", h.Setting, got, counts)
		}
	}
}

func TestRecordsStayBounded(t *testing.T) {
	world := newCorridor(4, 9)
	r := newRun(t, world, world.problem())
	r.play(t, 1)
	for s := range world.grid.All() {
		r.observe(s)
	}
	if _, kept := r.Estimate(r.site.Initial); !kept || len(r.state.Records) != mostRecords {
		t.Errorf("has %d records; the initial powers kept: %v", len(r.state.Records), kept)
	}
}

func TestSurvivesExtremeCounts(t *testing.T) {
	for name, counts := range map[string]pif.Counts{
		"perfect":  {Covered: 100, Outside: 100},
		"hopeless": {Uncovered: 100, Attempts: 500, Outside: 100},
		"lonely":   {Covered: 1, Outside: 1},
		"huge":     {Covered: 1e9, Uncovered: 1e8, Attempts: 1, Outside: 1e9},
	} {
		t.Run(name, func(t *testing.T) {
			world := newCorridor(2, 10)
			world.edit = func(s *pif.Slot) {
				s.Sample = pif.Sample{Cells: []pif.Counts{counts, {}}, Outsiders: float64(counts.Outside)}
			}
			r := newRun(t, world, world.problem())
			if r.play(t, 300); r.state.check(2) != nil || r.alarms > 0 {
				t.Errorf("%d alarms, and the state's check says %v", r.alarms, r.state.check(2))
			}
		})
	}
}

func TestReportsNumericalFailureAndRecovers(t *testing.T) {
	world := newCorridor(2, 11)
	r := newRun(t, world, world.problem())
	r.play(t, 30)
	r.state.Coverage.Weights[0] = math.NaN()
	if _, err := r.Choose(r.moment()); err == nil {
		t.Error("decided from a NaN")
	}
	if _, err := r.Choose(r.moment()); err != nil {
		t.Errorf("did not recover: %v", err)
	}
}

func TestRefusesADamagedState(t *testing.T) {
	world := newCorridor(2, 12)
	r := newRun(t, world, world.problem())
	r.play(t, 10)
	for name, damage := range map[string]func(*State){
		"other cells":  func(s *State) { s.Records[0].Cells = nil },
		"empty record": func(s *State) { s.Records[0].Slots = 0 },
		"not a number": func(s *State) { s.Leakage.Detector.Square = math.NaN() },
	} {
		state := r.State()
		damage(&state)
		if _, err := Restore(world.problem(), state); err == nil {
			t.Errorf("%s: restored", name)
		}
	}
}
