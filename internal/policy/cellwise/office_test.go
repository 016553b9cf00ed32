package cellwise

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"sond/internal/pif"
	"sond/internal/power"
)

func slow(t *testing.T) {
	if testing.Short() {
		t.Skip("this takes a minute under the race detector")
	}
}

// silence takes all of one cell's counts out of a slot.
func silence(s *pif.Slot, cell int) {
	marks := make([]bool, len(s.Cells))
	marks[cell], s.Cells[cell] = true, pif.Counts{}
	s.Silence = pif.Silence{NoPhones: marks, NoAttempts: marks}
	if s.SINR != nil {
		s.SINR[cell] = pif.Histogram{}
		s.RSRP[cell] = pif.Histogram{}
	}
}

// newLoudRun starts with every cell too strong, as installers leave them.
func newLoudRun(t *testing.T, world *corridor) *run {
	problem := world.problem()
	problem.Initial = slices.Repeat(power.Setting{20}, world.grid.Cells())
	return newRun(t, world, problem)
}

func (r *run) trueGain() float64 {
	return r.world.truth(r.Belief().Best).PIF(testAlpha) - r.world.truth(r.site.Initial).PIF(testAlpha)
}

func TestStatesNoGainWherePowerDoesNothing(t *testing.T) {
	slow(t)
	for servedOnly, sizes := range map[bool][]int{false: {1, 2, 3}, true: {1, 2, 3}} {
		for seed := range uint64(2 * len(sizes)) {
			cells := sizes[int(seed)%len(sizes)]
			world := newOffice(cells, seed, people{reports: 200, outsiders: 400, servedOnly: servedOnly})
			world.edit = func(s *pif.Slot) { *s = world.countPeople(slices.Repeat(power.Setting{10}, cells), s.Time) }
			r := newRun(t, world, world.problem())
			r.play(t, 4*slotsPerWeek)
			if b := r.Belief(); !b.Known || math.Abs(b.Gain) > 1 {
				t.Errorf("served only %t, seed %d: believes %+v", servedOnly, seed, b)
			}
		}
	}
}

func TestAServedOnlyBuildingGainsAndIsNotDarkened(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			world := newOffice(1+int(seed%3), seed, people{reports: 200, outsiders: 400, servedOnly: true})
			r := newLoudRun(t, world)
			dark := world.truth(world.best()).Coverage - 10
			coverages := map[string]float64{}
			var inside, harmed float64
			for range 4 * slotsPerWeek {
				people := presence(r.now)
				r.play(t, 1)
				key := r.block.Setting.Key()
				if _, known := coverages[key]; !known {
					coverages[key] = world.truth(r.block.Setting).Coverage
				}
				if inside += people; coverages[key] < dark {
					harmed += people
				}
			}
			gain := r.trueGain()
			possible := world.gap(r.site.Initial)
			stated := r.Belief().Gain
			t.Logf("gained %.1f of %.1f, stated %.1f, and was dark for %.1f %% of people's time", gain, possible, stated, 100*harmed/inside)
			if gain < 0.75*possible || math.Abs(stated-gain) > 2 || harmed > 0.05*inside {
				t.Error("that misses a target")
			}
		})
	}
}

func TestNoTryBeginsInAQuietHour(t *testing.T) {
	var tries int
	for seed := range uint64(6) {
		r := newLoudRun(t, newOffice(2+int(seed%2), seed, people{reports: 200, outsiders: 400, servedOnly: seed < 3}))
		// It takes a week to see which hours are quiet.
		r.tour([]power.Setting{r.site.Initial}, 1, slotsPerWeek)
		for range 2 * slotsPerWeek {
			at, before := r.now, r.block.Setting
			if r.play(t, 1); r.block.Setting.Equal(before) || r.block.Setting.Equal(r.Belief().Best) {
				continue
			}
			// The profile is drawn through the half hours, so it blurs the opening and the closing.
			if tries++; max(presence(at.Add(-2*glance)), presence(at.Add(2*glance))) < 1 {
				t.Errorf("seed %d tried %v on %s, because %s", seed, r.block.Setting, at.Format("Mon 15:04"), r.block.Reason)
			}
		}
	}
	if tries < 20 {
		t.Errorf("only %d tries were seen", tries)
	}
}

func TestThinCountsLeaveAGoodStartAsGoodAndSaySo(t *testing.T) {
	for seed := range uint64(4) {
		world := newOffice(1+int(seed%2), seed, people{reports: 0.05, outsiders: 0.2, servedOnly: true})
		problem := world.problem()
		problem.Initial = world.best()
		r := newRun(t, world, problem)
		r.play(t, 4*slotsPerWeek)
		if b, gain := r.Belief(), r.trueGain(); gain < -1 || b.GainLow > 0 {
			t.Errorf("seed %d believes %+v, and gained %.1f", seed, b, gain)
		}
		if !slices.ContainsFunc(r.decisions, func(d Decision) bool { return strings.Contains(d.Reason, "too thin") }) {
			t.Errorf("seed %d never said that the counts are too thin", seed)
		}
	}
}

func TestStaysUntilSomePeopleHaveBeenInside(t *testing.T) {
	world := newOffice(2, 1, people{reports: 0.05, outsiders: 400, servedOnly: true})
	r := newRun(t, world, world.problem())
	if r.play(t, 3*slotsPerDay); r.switches > 0 || r.Belief().Known || !strings.Contains(r.block.Reason, "too few people") {
		t.Errorf("decided %+v after %d switches, and believes %+v", r.block, r.switches, r.Belief())
	}
}

func TestASilentCellDoesNotStopLearning(t *testing.T) {
	for name, isSilent := range map[string]func(*corridor) bool{
		"always":       func(*corridor) bool { return true },
		"now and then": func(c *corridor) bool { return c.rng.IntN(10) == 0 },
	} {
		for _, servedOnly := range []bool{false, true} {
			world := newOffice(3, 1, people{reports: 200, outsiders: 400, servedOnly: servedOnly})
			world.edit = func(s *pif.Slot) {
				if isSilent(world) {
					silence(s, 2)
				}
			}
			r := newLoudRun(t, world)
			r.play(t, 3*slotsPerWeek)
			if gain, possible := r.trueGain(), world.gap(r.site.Initial); gain < possible/2 || r.alarms > 0 {
				t.Errorf("%s, served only %t: gained %.1f of %.1f, after %d alarms", name, servedOnly, gain, possible, r.alarms)
			}
		}
	}
}
