package cellwise

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/slot"
	"sond/internal/testkit"
)

const testAlpha = 0.7

// A corridor is a row of cells, with phones along it and passers-by beyond its wall.
type corridor struct {
	grid            *power.Grid
	inside, outside [][]float64 // what each person hears from each cell at 0 dBm, and last from the macro cell, in mW
	macroDB         float64
	rng             *rand.Rand
	// people is nil for a steady crowd, which is all counted.
	people *people
	// edit changes a slot before the learner sees it.
	edit func(*pif.Slot)
}

func newCorridor(cells int, seed uint64) *corridor {
	var pairs [][2]int
	for cell := 1; cell < cells; cell++ {
		pairs = append(pairs, [2]int{cell - 1, cell})
	}
	c := &corridor{
		grid: power.NewGrid(cells, pairs, -10, 20, 5, 5),
		rng:  rand.New(rand.NewPCG(seed, 0)),
		edit: func(*pif.Slot) {},
	}
	person := func(away, wallDB, macroDBm float64) []float64 {
		along := 20 * float64(cells) * c.rng.Float64()
		heard := make([]float64, cells, cells+1)
		for cell := range heard {
			metres := math.Hypot(along-10-20*float64(cell), away)
			heard[cell] = milliwatts(-40 - 28*math.Log10(metres) - wallDB + 4*c.rng.NormFloat64())
		}
		return append(heard, milliwatts(macroDBm+6*c.rng.NormFloat64()))
	}
	for range 1000 {
		c.inside = append(c.inside, person(1+7*c.rng.Float64(), 0, -66))
		c.outside = append(c.outside, person(10+10*c.rng.Float64(), 12, -56))
	}
	return c
}

func milliwatts(dbm float64) float64 { return math.Pow(10, dbm/10) }

func (c *corridor) problem() Problem {
	return Problem{
		Grid:       c.grid,
		Alpha:      testAlpha,
		Cost:       power.Cost{PerDB: 0.2},
		Initial:    make(power.Setting, c.grid.Cells()),
		Seed:       1,
		ServedOnly: c.people != nil && c.people.servedOnly,
	}
}

// count reports on n people of each kind, whom pick chooses.
func (c *corridor) count(setting power.Setting, n int, pick func(i int) int) pif.Sample {
	sample := pif.Sample{Cells: make([]pif.Counts, len(setting)), Outsiders: float64(n)}
	powers := make([]float64, len(setting))
	for cell, dbm := range setting {
		powers[cell] = milliwatts(dbm - c.macroDB)
	}
	listen := func(heard []float64) (counts *pif.Counts, loudest, all, macro float64) {
		for cell, mw := range powers {
			if all += mw * heard[cell]; mw*heard[cell] > loudest {
				counts = &sample.Cells[cell]
				loudest = mw * heard[cell]
			}
		}
		return counts, loudest, all, heard[len(powers)]
	}
	for i := range n {
		if counts, loudest, all, macro := listen(c.inside[pick(i)]); 2*loudest > all-loudest+macro {
			counts.Covered++
		} else {
			counts.Uncovered++
		}
		counts, _, all, macro := listen(c.outside[pick(i)])
		if counts.Outside++; all > macro/2 {
			counts.Attempts++
		}
	}
	return sample
}

func (c *corridor) slot(setting power.Setting, at time.Time) pif.Slot {
	counted := pif.Slot{Time: at, Length: slot.LockstepLength}
	if c.people == nil {
		counted.Sample = c.count(setting, 200, c.anyone)
	} else {
		counted = c.countPeople(setting, at)
	}
	c.edit(&counted)
	return counted
}

func (c *corridor) truth(setting power.Setting) pif.Score {
	score, _ := c.count(setting, len(c.inside), func(i int) int { return i }).Score()
	return score
}

func (c *corridor) best() (best power.Setting) {
	highest := math.Inf(-1)
	for s := range c.grid.All() {
		if score := c.truth(s).PIF(testAlpha); score > highest {
			best, highest = slices.Clone(s), score
		}
	}
	return best
}

// gap is how far a setting's PIF is below the best one's.
func (c *corridor) gap(setting power.Setting) float64 {
	return c.truth(c.best()).PIF(testAlpha) - c.truth(setting).PIF(testAlpha)
}

// A run drives a learner through its blocks, as a site does.
type run struct {
	*Learner
	world            *corridor
	now              time.Time
	block            Decision
	decisions        []Decision
	switches, alarms int
}

func newRun(t testing.TB, world *corridor, problem Problem) *run {
	t.Helper()
	learner, err := New(problem, nil)
	testkit.Must(t, err)
	return &run{
		Learner: learner,
		world:   world,
		now:     slot.LockstepStart(1, time.UTC),
		block:   Decision{Setting: problem.Initial},
	}
}

func (r *run) moment() slot.Moment {
	return slot.Moment{Present: r.block.Setting, Time: r.now, Slot: slot.LockstepLength}
}

// observe spends one slot at a setting.
func (r *run) observe(setting power.Setting) (changed bool) {
	middle := r.now.Add(slot.LockstepLength / 2)
	r.now = r.now.Add(slot.LockstepLength)
	return r.Observe(setting, r.world.slot(setting, middle))
}

func (r *run) play(t testing.TB, slots int) {
	t.Helper()
	for range slots {
		if r.block.Slots == 0 {
			next, err := r.Choose(r.moment())
			testkit.Must(t, err)
			if !r.site.Grid.Allows(next.Setting) || next.Slots < 1 || next.Reason == "" {
				t.Fatalf("decided %+v", next)
			}
			if !next.Setting.Equal(r.block.Setting) {
				r.switches++
			}
			r.block = next
			r.decisions = append(r.decisions, next)
		}
		r.block.Slots--
		if r.observe(r.block.Setting) {
			r.block.Slots = 0
			r.alarms++
		}
	}
}
