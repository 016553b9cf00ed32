package buildings

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/site"
	"sond/internal/testkit"
)

var buildingCount = flag.Uint64("buildings", 24, "in how many buildings of each kind cells come and go")

const (
	// A site has learned for two weeks when its cells change.
	slotsBefore, slotsAfter = 1344, 1000
	// absentDBm is the power of a cell that is not there.
	absentDBm = -200
)

// A floor is a building in which only some cells may be on the air, perhaps under other names.
type floor struct {
	tb    testing.TB
	c     *sim.Case
	world *scenario.World
	site  *site.Site
	// names are those of the building's cells in the site. One that is not on the air has none.
	names []string
	last  power.Setting
}

func newFloor(tb testing.TB, c *sim.Case, seed uint64, names []string) *floor {
	f := &floor{tb: tb, c: c, world: c.World(seed), names: names}
	f.site = site.New(site.Command{}, f.config())
	return f
}

// config is the site of the cells that are on the air.
func (f *floor) config() *site.Config {
	spec := proto.CloneOf(f.c.Config.Spec)
	for k, cell := range spec.GetCells() {
		cell.Name = f.names[k]
		for i, neighbor := range cell.GetNeighbors() {
			cell.Neighbors[i] = f.names[slices.Index(f.c.Cells, neighbor)]
		}
		cell.Neighbors = slices.DeleteFunc(cell.GetNeighbors(), func(name string) bool { return name == "" })
	}
	spec.Cells = slices.DeleteFunc(spec.GetCells(), func(cell *sonv1.Cell) bool { return cell.GetName() == "" })
	config, err := site.Configure(spec)
	testkit.Must(f.tb, err)
	return config
}

// forks returns a maker of floors that each go on from where this one is, which must not be used again.
func (f *floor) forks() func() *floor {
	all := f.site.TakeChange() // which is its first
	stored := &record.Snapshot{Config: all.Config, State: all.State, Tallies: all.Tallies, PolicyModel: all.Model}
	return func() *floor {
		fork := *f
		var err error
		fork.site, err = site.Restore(proto.CloneOf(stored))
		testkit.Must(f.tb, err)
		return &fork
	}
}

func (f *floor) change(names []string, learning site.Learning) {
	f.names = names
	_, err := f.site.Reconfigure(site.Command{}, f.config(), learning)
	testkit.Must(f.tb, err)
}

// onAir returns the powers of all the building's cells.
func (f *floor) onAir(powers map[string]float64) power.Setting {
	setting := slices.Repeat(power.Setting{absentDBm}, len(f.names))
	for k, name := range f.names {
		if name != "" {
			setting[k] = powers[name]
		}
	}
	return setting
}

func (f *floor) pif(setting power.Setting) float64 {
	return f.c.Radio.EraAt(1).Expected(setting).PIF(f.c.Config.Alpha)
}

// play returns the net loss of some slots, against the best that the cells on the air can do.
func (f *floor) play(slots int) (loss float64) {
	config, best := f.config(), math.Inf(-1)
	for setting := range config.Grid.All() {
		best = max(best, f.pif(f.onAir(config.Powers(setting))))
	}
	for range slots {
		a := f.site.Assignment()
		setting := f.onAir(a.GetPowersDbm())
		loss += best - f.pif(setting)
		for k, dbm := range f.last {
			if dbm != absentDBm && setting[k] != absentDBm {
				loss += config.Cost.Between(f.last[k:k+1], setting[k:k+1])
			}
		}
		f.world.Begin(a.GetSlot())
		var reports []*sonv1.Report
		for k, r := range f.world.Reports(setting, f.last) {
			r.Cell = f.names[k]
			if r.GetCell() != "" {
				reports = append(reports, r)
			}
		}
		_, err := f.site.Submit(time.Time{}, reports, site.AllOrNone, nil)
		testkit.Must(f.tb, err)
		f.last = setting
	}
	return loss
}

// withName returns a building's cells with another name for one. That is never the first, whose reports
// carry the attempts that name no cell.
func withName(c *sim.Case, seed uint64, name string) []string {
	names := slices.Clone(c.Cells)
	names[1+int(seed/3)%(len(names)-1)] = name
	return names
}

// losses are the net losses after a change of the cells, with the learning kept and with it reset.
type losses struct{ kept, reset float64 }

func (l losses) String() string {
	return fmt.Sprintf("%.0f against %.0f, or %.2f of a reset's loss", l.kept, l.reset, l.kept/l.reset)
}

// lossesAfter sums over buildings of two to four cells, in which a cell is new, removed or renamed.
func lossesAfter(t *testing.T, change string, view View) (sum losses) {
	first := testkit.Seed(t)
	for seed := first; seed < first+*buildingCount; seed++ {
		c := draw(t, Kind{Cells: 2 + int(seed%3), View: view}, seed)
		before, after := c.Cells, c.Cells
		switch change {
		case "new":
			before = withName(c, seed, "")
		case "removed":
			after = withName(c, seed, "")
		case "renamed":
			after = withName(c, seed, "x")
		}
		learned := newFloor(t, c, seed, before)
		learned.play(slotsBefore)
		fork := learned.forks()
		kept, reset := fork(), fork()
		kept.change(after, site.KeepLearning)
		reset.change(after, site.ResetLearning)
		sum.kept += kept.play(slotsAfter)
		sum.reset += reset.play(slotsAfter)
	}
	return sum
}

func TestKeepingTheLearningLosesLessThanAReset(t *testing.T) {
	slow(t)
	for _, change := range []string{"new", "removed", "renamed"} {
		t.Run(change, func(t *testing.T) {
			t.Parallel()
			var all losses
			for _, view := range []View{Everyone, Served, ""} {
				l := lossesAfter(t, change, view)
				t.Logf("%s: %v", cmp.Or(view, "no people"), l)
				all.kept += l.kept
				all.reset += l.reset
			}
			t.Logf("all: %v", all)
			if all.kept > 0.7*all.reset {
				t.Error("that is more than 0.7")
			}
		})
	}
}

func TestTheOthersCoverForACellThatIsOutAndItsReturnCostsLittle(t *testing.T) {
	slow(t)
	const buildings = 12
	slotsOut := int(Weeks(1))
	var covering, holding, returned, reset float64
	first := testkit.Seed(t)
	for seed := first; seed < first+buildings; seed++ {
		c := draw(t, Kind{Cells: 2 + int(seed%3)}, seed)
		learned := newFloor(t, c, seed, c.Cells)
		learned.play(slotsBefore)
		fork, others := learned.forks(), withName(c, seed, "")
		cell := c.Cells[slices.Index(others, "")]
		f, paused := fork(), fork()
		paused.site.Pause(site.Command{})
		for _, each := range []*floor{f, paused} {
			testkit.Must(t, each.site.TakeOut(site.Command{}, cell))
			each.names = others
		}
		covering += f.play(slotsOut)
		holding += paused.play(slotsOut)
		for _, each := range []*floor{f, paused} {
			testkit.Must(t, each.site.BringBack(site.Command{}, cell))
			each.names = c.Cells
		}
		paused.site.Reset(site.Command{})
		paused.site.Resume(site.Command{})
		returned += f.play(slotsAfter)
		reset += paused.play(slotsAfter)
	}
	t.Logf("while a cell is out: %.2f of the loss at the old powers; after its return: %.2f of a reset's",
		covering/holding, returned/reset)
	if covering > 0.7*holding || returned > 0.7*reset {
		t.Error("one of those is more than 0.7")
	}
}
