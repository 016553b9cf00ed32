package histogram

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func TestAValueOnAnEdgeCountsUpward(t *testing.T) {
	for value, bin := range map[float64]int{math.Inf(-1): 0, -115.01: 0, -115: 1, -110.01: 1, -110: 2, math.Inf(1): 2} {
		h := New([]float64{-115, -110})
		Add(h, value, 3)
		want := make([]int64, 3)
		want[bin] = 3
		if !slices.Equal(h.GetCounts(), want) {
			t.Errorf("%g gave %v, want %v", value, h.GetCounts(), want)
		}
	}
}

func TestASplitIsThatOfTheValuesThemselves(t *testing.T) {
	level := rapid.Map(rapid.IntRange(-20, 20), func(halves int) float64 { return float64(halves) / 2 })
	testkit.Check(t, func(t *rapid.T) {
		edges := rapid.SliceOfNDistinct(level, 1, 20, rapid.ID).Draw(t, "edges")
		slices.Sort(edges)
		h := New(edges)
		h.CoveredFrom = new(rapid.SampledFrom(edges).Draw(t, "threshold"))
		var covered, uncovered int64
		for _, value := range rapid.SliceOf(level).Draw(t, "values") {
			Add(h, value, 1)
			if value >= h.GetCoveredFrom() {
				covered++
			} else {
				uncovered++
			}
		}
		if above, below, ok := Split(h, h.GetCoveredFrom()); !ok || above != covered || below != uncovered {
			t.Errorf("got %d, %d and %t, want %d and %d", above, below, ok, covered, uncovered)
		}
		if err := CheckReport(&sonv1.Report{Covered: &covered, Uncovered: &uncovered, SinrDb: h}); err != nil {
			t.Error(err)
		}
	})
}

func TestThereIsNoSplitInsideABin(t *testing.T) {
	for _, threshold := range []float64{-120, -112, 0, math.NaN()} {
		if _, _, ok := Split(New([]float64{-115, -110}), threshold); ok {
			t.Errorf("it was split at %g", threshold)
		}
	}
}

func rising(edges int) []float64 {
	all := make([]float64, edges)
	for i := range all {
		all[i] = float64(i)
	}
	return all
}

func TestAReportsHistogramsAreChecked(t *testing.T) {
	type report = sonv1.Report
	edges := func(edges ...float64) func(*report) { return func(r *report) { r.Cqi = New(edges) } }
	const accepted = "<nil>"
	for _, c := range []struct {
		edit func(*report)
		want string
	}{
		{func(*report) {}, accepted}, // sinr_db counts other phones than the report, as it may
		{func(r *report) { r.RsrpDbm.CoveredFrom, r.Covered, r.Uncovered = nil, nil, nil }, accepted},
		{func(r *report) { r.SinrDb.Counts[0] = sonv1.MaxCount }, accepted},
		{edges(rising(sonv1.MaxEdges)...), accepted},
		{edges(-sonv1.MaxEdgeValue, sonv1.MaxEdgeValue), accepted},

		{edges(), "cqi.edges: a histogram has 1 to 128 edges, not 0"},
		{edges(rising(sonv1.MaxEdges + 1)...), "cqi.edges: a histogram has 1 to 128 edges, not 129"},
		{edges(1, 1), "cqi.edges[1]: edges must rise, and 1 follows 1"},
		{edges(1, 3, 2), "cqi.edges[2]: edges must rise, and 2 follows 3"},
		{edges(1, math.NaN()), "cqi.edges[1]: must be from -1000 to 1000"},
		{edges(math.Inf(-1), 1), "cqi.edges[0]: must be from -1000 to 1000"},
		{func(r *report) { r.SinrDb.Counts = nil }, "sinr_db.counts: needs 2 entries, one more than edges, not 0"},
		{func(r *report) { r.SinrDb.Counts[1] = -1 }, "sinr_db.counts[1]: must be from 0 to 1000000000, not -1"},
		{func(r *report) { r.SinrDb.Counts[0] = sonv1.MaxCount + 1 }, "sinr_db.counts[0]: must be from 0"},
		{func(r *report) { r.RsrpDbm.CoveredFrom = new(-111.0) }, "rsrp_dbm.covered_from: -111 is not one of the edges"},
		{func(r *report) { r.SinrDb.CoveredFrom = new(0.0) }, "sinr_db.covered_from: only one histogram decides"},
		{func(r *report) { r.Covered, r.Uncovered = nil, nil }, "rsrp_dbm.covered_from: needs the report's covered"},
		{func(r *report) { *r.Covered++ }, "rsrp_dbm.counts: 58 are at -110 or above and 3 below, but the report has 59"},
		{func(r *report) { *r.Uncovered-- }, "rsrp_dbm.counts: 58 are at -110 or above and 3 below"},
	} {
		r := &report{
			Covered:   new(int64(58)),
			Uncovered: new(int64(3)),
			RsrpDbm:   &sonv1.Histogram{Edges: []float64{-115, -110}, Counts: []int64{1, 2, 58}, CoveredFrom: new(-110.0)},
			SinrDb:    &sonv1.Histogram{Edges: []float64{0}, Counts: []int64{4, 9}},
		}
		c.edit(r)
		if got := fmt.Sprint(CheckReport(r)); !strings.HasPrefix(got, c.want) {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}
