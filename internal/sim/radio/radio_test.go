package radio

import (
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/pif"
	"sond/internal/power"
)

var unheard = math.Inf(-1)

func TestPathLosses(t *testing.T) {
	plan := &Plan{
		Outline: Polygon{{-20, -20}, {20, -20}, {20, 20}, {-20, 20}}, OuterWallDB: 20,
		// Two walls that meet on the path are one wall to it.
		Walls: []Wall{{Point{5, -9}, Point{5, 0}, 3}, {Point{5, 0}, Point{5, 9}, 3}},
		Cells: []Point{{0, 0}}, Macros: []Macro{{Point{-90, 0}, 40}},
	}
	for _, c := range []struct {
		at          Point
		cell, macro float64
		inside      bool
	}{
		{Point{10, 0}, -(38.46 + 20 + 3), 40 - (15.3 + 75.2 + 20 + 3), true},
		{Point{0, 0}, -38.46, 40 - (15.3 + 37.6*math.Log10(90) + 20), true},
		{Point{-100, 0}, -(15.3 + 75.2 + 20), 40 - (15.3 + 37.6), false},
	} {
		got, inside := plan.Place(c.at)
		diff := cmp.Diff(Place{c.at, []float64{c.cell}, []float64{c.macro}}, got,
			cmpopts.EquateApprox(0, 1e-9))
		if diff != "" || inside != c.inside {
			t.Errorf("inside is %v\n%s", inside, diff)
		}
	}
}

func TestRoutes(t *testing.T) {
	diff := cmp.Diff([]Point{{1, 0}, {3, 0}, {4, 1}}, Along([]Point{{0, 0}, {4, 0}, {4, 0}, {4, 2}}, 3),
		cmpopts.EquateApprox(0, 1e-9))
	if diff != "" {
		t.Error(diff)
	}
	l := Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	points := l.Spread(300)
	upper := len(slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return p[1] < 1 }))
	if len(points) != 300 || upper < 95 || upper > 105 || l.Contains(Point{1.5, 1.5}) || !l.Contains(Point{2, 0.5}) {
		t.Errorf("%d of %d points are in the upper third, or the outline is wrong", upper, len(points))
	}
}

func TestAPhoneCountsForItsStrongestCellByItsSINR(t *testing.T) {
	m := New(Spec{
		NoiseDBm: -100,
		Inside: []Place{
			{Cells: []float64{-60, -70}, Macros: []float64{-70, unheard}},
			{Cells: []float64{-62, -60}, Macros: []float64{-62, unheard}}, // beaten by the two together
		},
		Outside: []Place{
			{Cells: []float64{unheard, -80}, Macros: []float64{-79, unheard}},
			{Cells: []float64{unheard, -80}, Macros: []float64{-79, -80}}, // the other macro cell tips it
		},
		Changes: []Change{{Slot: 5, MacroDB: -30}, {Slot: 9, CellsDB: []float64{0, -40}}},
	})
	for slot, want := range map[int64][]pif.Counts{
		4: {{Covered: 1}, {Uncovered: 1, Attempts: 1, Outside: 2}},
		5: {{Covered: 1}, {Covered: 1, Attempts: 2, Outside: 2}},
		9: {{Covered: 2}, {Attempts: 2, Outside: 2}}, // by noise, now that the macro cell is weak
	} {
		var s Snapshot
		m.Draw(&s, 1, slot)
		if diff := cmp.Diff(want, s.Count(power.Setting{0, 0})); diff != "" {
			t.Errorf("slot %d:\n%s", slot, diff)
		}
	}
}

func shadowedModel(traffic Traffic) *Model {
	places := slices.Repeat([]Place{{Cells: []float64{-60}, Macros: []float64{-65}}}, 50)
	return New(Spec{
		Inside:        places,
		Outside:       places,
		NoiseDBm:      -200,
		CellShadowDB:  4,
		MacroShadowDB: 8,
		Traffic:       traffic,
	})
}

func TestShadowingMatchesItsClosedForm(t *testing.T) {
	m := shadowedModel(Traffic{})
	setting := power.Setting{0}
	want := 100 * distuv.UnitNormal.CDF(5/math.Hypot(4, 8))
	var s Snapshot
	var measured float64
	for slot := range int64(2000) {
		m.Draw(&s, 1, slot+1)
		score, _ := ScoreOf(s.Count(setting))
		measured += score.Coverage / 2000
	}
	if expected := m.EraAt(1).Expected(setting); math.Abs(expected.Coverage-want) > 0.4 ||
		math.Abs(expected.Leakage-want) > 0.4 || math.Abs(measured-expected.Coverage) > 0.5 {
		t.Errorf("expected %+v and measured %g, want %g", expected, measured, want)
	}
}

func TestTraffic(t *testing.T) {
	m := shadowedModel(Traffic{Inside: 1000, Outside: 10, Daily: []float64{0, 0.5, 1}, Phones: 1})
	var s Snapshot
	for slot, want := range map[int64][2]int64{1: {0, 0}, 2: {500, 5}, 6: {1000, 10}} {
		m.Draw(&s, 1, slot)
		if c := s.Count(power.Setting{0})[0]; [2]int64{c.Covered + c.Uncovered, c.Outside} != want ||
			c.Covered*c.Uncovered != 0 {
			t.Errorf("slot %d: got %+v, want %v from one phone", slot, c, want)
		}
	}
}

func TestASearchFindsWhatListingDoes(t *testing.T) {
	var spec Spec
	for i := range 200 {
		cells := slices.Repeat([]float64{-90}, 4)
		cells[i%4] = -60
		spec.Inside = append(spec.Inside, Place{Cells: cells, Macros: []float64{-75 + 5*float64(i%4) + float64(i%7)}})
		spec.Outside = append(spec.Outside, Place{
			Cells:  cells,
			Macros: []float64{-65 + 5*float64(i%4) + float64(i%11)},
		})
	}
	spec.NoiseDBm = -100
	era := New(spec).EraAt(1)
	grid := power.NewGrid(4, [][2]int{{0, 1}, {1, 2}, {2, 3}}, -15, 15, 5, 5)
	listed := era.Best(grid, 0.7)
	climbed := era.Climb(grid, 0.7, power.Setting{0, 0, 0, 0})
	if !listed.Exact || climbed.Exact || climbed.PIF != listed.PIF {
		t.Errorf("listing gives %+v, and climbing %+v", listed, climbed)
	}
}
