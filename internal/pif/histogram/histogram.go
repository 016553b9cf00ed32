// Package histogram makes, checks and reads the histograms of a report.
package histogram

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// New returns an empty histogram with the given edges.
func New(edges []float64) *sonv1.Histogram {
	return &sonv1.Histogram{Edges: edges, Counts: make([]int64, len(edges)+1)}
}

// Add counts a value some number of times. A value on an edge counts upward.
func Add(h *sonv1.Histogram, value float64, times int64) {
	bin, onEdge := slices.BinarySearch(h.GetEdges(), value)
	if onEdge {
		bin++
	}
	h.Counts[bin] += times
}

// Split returns the counts from an edge upward, and those below it. It fails if there is no such edge.
func Split(h *sonv1.Histogram, edge float64) (above, below int64, ok bool) {
	at := slices.Index(h.GetEdges(), edge)
	if at < 0 {
		return 0, 0, false
	}
	for bin, count := range h.GetCounts() {
		if bin > at {
			above += count
		} else {
			below += count
		}
	}
	return above, below, true
}

// CheckEdges refuses edges that a report may not have. Its error is a [field.Error].
func CheckEdges(edges []float64) error {
	if len(edges) == 0 || len(edges) > sonv1.MaxEdges {
		return field.Errorf("edges", "a histogram has 1 to %d edges, not %d", sonv1.MaxEdges, len(edges))
	}
	for i, edge := range edges {
		path := field.Index("edges", i)
		if err := field.InRange(path, edge, -sonv1.MaxEdgeValue, sonv1.MaxEdgeValue); err != nil {
			return err
		}
		if i > 0 && edge <= edges[i-1] {
			return field.Errorf(path, "edges must rise, and %g follows %g", edge, edges[i-1])
		}
	}
	return nil
}

// CheckReport refuses a report whose histograms are malformed, or disagree with its counts.
// Its error is a [field.Error].
func CheckReport(r *sonv1.Report) error {
	deciding := ""
	for _, named := range []struct {
		name      string
		histogram *sonv1.Histogram
	}{{"rsrp_dbm", r.GetRsrpDbm()}, {"sinr_db", r.GetSinrDb()}, {"cqi", r.GetCqi()}} {
		name, h := named.name, named.histogram
		if h == nil {
			continue
		}
		if err := check(h); err != nil {
			return field.Under(name, err)
		}
		if h.CoveredFrom == nil {
			continue
		}
		if deciding != "" {
			return field.Errorf(name+".covered_from", "only one histogram decides coverage, and %s does", deciding)
		}
		deciding = name
		if err := checkAgreement(h, r); err != nil {
			return field.Under(name, err)
		}
	}
	return nil
}

func check(h *sonv1.Histogram) error {
	if err := CheckEdges(h.GetEdges()); err != nil {
		return err
	}
	if want := len(h.GetEdges()) + 1; len(h.GetCounts()) != want {
		return field.Errorf("counts", "needs %d entries, one more than edges, not %d", want, len(h.GetCounts()))
	}
	for i, count := range h.GetCounts() {
		if count < 0 || count > sonv1.MaxCount {
			return field.Errorf(field.Index("counts", i), "must be from 0 to %d, not %d", sonv1.MaxCount, count)
		}
	}
	return nil
}

func checkAgreement(h *sonv1.Histogram, r *sonv1.Report) error {
	from := h.GetCoveredFrom()
	above, below, ok := Split(h, from)
	switch {
	case !ok:
		return field.Errorf("covered_from", "%g is not one of the edges", from)
	case r.Covered == nil:
		return field.Errorf("covered_from", "needs the report's covered and uncovered, which it gives as %d and %d",
			above, below)
	case above != r.GetCovered() || below != r.GetUncovered():
		return field.Errorf("counts", "%d are at %g or above and %d below, but the report has %d covered and %d uncovered",
			above, from, below, r.GetCovered(), r.GetUncovered())
	}
	return nil
}
