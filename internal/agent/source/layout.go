package source

import (
	"cmp"
	"errors"
	"math"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/histogram"
)

// HistogramConfig says how one of a report's histograms is made. One of its first three keys gives the edges.
type HistogramConfig struct {
	Preset    string     `json:"preset"`
	Edges     []float64  `json:"edges"`
	EdgeRange *EdgeRange `json:"edge_range"`
	// Bins is a formula over counter files, each of whose terms has all the bins.
	Bins        string   `json:"bins"`
	CoveredFrom *float64 `json:"covered_from"`
}

// An EdgeRange stands for evenly spaced edges, with both its ends.
type EdgeRange struct {
	From float64 `json:"from"`
	To   float64 `json:"to"`
	Step float64 `json:"step"`
}

// A layout is one of the histograms that a source gives.
type layout struct {
	name        string
	edges       []float64 // nil if they come with the counts
	bins        string
	coveredFrom *float64
}

func (l layout) empty() *sonv1.Histogram {
	h := histogram.New(l.edges)
	h.CoveredFrom = l.coveredFrom
	return h
}

// layouts holds those of one source.
type layouts []layout

// A layoutRule says which keys a kind of source needs of a histogram.
type layoutRule struct{ needsEdges, needsBins bool }

func newLayouts(keys Histograms[HistogramConfig], rule layoutRule) (layouts, error) {
	var all layouts
	for name, config := range keys.given() {
		l, err := config.layout(name, rule)
		if err != nil {
			return nil, field.Under(name, err)
		}
		all = append(all, l)
	}
	return all, all.checkOneDecides()
}

// named returns a histogram's layout, which is empty if the agent file has none.
func (all layouts) named(name string) layout {
	for _, l := range all {
		if l.name == name {
			return l
		}
	}
	return layout{}
}

// deciding returns the name of the histogram that decides coverage, if one does.
func (all layouts) deciding() string {
	for _, l := range all {
		if l.coveredFrom != nil {
			return l.name
		}
	}
	return ""
}

func (all layouts) checkOneDecides() error {
	first := all.deciding()
	for _, l := range all {
		if l.coveredFrom != nil && l.name != first {
			return field.Errorf(l.name+".covered_from", "only one histogram decides coverage, and %s does", first)
		}
	}
	return nil
}

func (c *HistogramConfig) layout(name string, rule layoutRule) (layout, error) {
	chosen, err := c.chooseEdges(name)
	l := layout{name: name, edges: chosen.edges, bins: cmp.Or(c.Bins, chosen.bins), coveredFrom: c.CoveredFrom}
	switch {
	case err != nil:
		return l, err
	case c.Bins != "" && !rule.needsBins:
		return l, field.Errorf("bins", "is only for counter files")
	case l.edges == nil && rule.needsEdges:
		return l, errors.New("needs one of preset, edges and edge_range")
	case l.edges == nil || l.coveredFrom == nil:
		return l, nil
	}
	return l, checkThreshold(l.edges, *l.coveredFrom)
}

// chooseEdges returns the preset that is named, or one that has only the edges that are given, if any.
func (c *HistogramConfig) chooseEdges(name string) (preset, error) {
	switch {
	case c.Preset != "" && (c.Edges != nil || c.EdgeRange != nil), c.Edges != nil && c.EdgeRange != nil:
		return preset{}, errors.New("takes only one of preset, edges and edge_range")
	case c.Preset != "":
		return findPreset(name, c.Preset)
	case c.Edges != nil:
		return preset{edges: c.Edges}, histogram.CheckEdges(c.Edges)
	case c.EdgeRange != nil:
		edges, err := c.EdgeRange.edges()
		return preset{edges: edges}, field.Under("edge_range", err)
	}
	return preset{}, nil
}

func (r EdgeRange) edges() ([]float64, error) {
	const finestStep = 0.001
	err := cmp.Or(
		field.InRange("from", r.From, -sonv1.MaxEdgeValue, sonv1.MaxEdgeValue),
		field.InRange("to", r.To, r.From, sonv1.MaxEdgeValue),
		field.InRange("step", r.Step, finestStep, sonv1.MaxEdgeValue),
	)
	if err != nil {
		return nil, err
	}
	steps := tidy((r.To - r.From) / r.Step)
	switch {
	case steps != math.Trunc(steps):
		return nil, field.Errorf("step", "no whole number of steps of %g leads from %g to %g", r.Step, r.From, r.To)
	case steps >= sonv1.MaxEdges:
		return nil, field.Errorf("step", "makes %.0f edges, and the limit is %d", steps+1, sonv1.MaxEdges)
	}
	return spaced(r.From, r.Step, int(steps)+1), nil
}

func spaced(first, step float64, count int) []float64 {
	edges := make([]float64, count)
	for i := range edges {
		edges[i] = tidy(first + float64(i)*step)
	}
	return edges
}

// tidy rounds off the error of arithmetic, so that an edge equals the number that an operator would write for it.
func tidy(x float64) float64 { return math.Round(x*1e6) / 1e6 }
