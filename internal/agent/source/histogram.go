package source

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/histogram"
)

// The names of a report's histograms.
const (
	rsrp = "rsrp_dbm"
	sinr = "sinr_db"
	cqi  = "cqi"
)

var histogramNames = []string{rsrp, sinr, cqi}

// Histograms are the keys with which a source describes a report's histograms.
type Histograms[Config HistogramConfig | BucketsConfig] struct {
	RSRP *Config `json:"rsrp_dbm"`
	SINR *Config `json:"sinr_db"`
	CQI  *Config `json:"cqi"`
}

// given yields those that the agent file has, with their names.
func (h Histograms[Config]) given() iter.Seq2[string, *Config] {
	configs := map[string]*Config{rsrp: h.RSRP, sinr: h.SINR, cqi: h.CQI}
	return func(yield func(string, *Config) bool) {
		for _, name := range histogramNames {
			if configs[name] != nil && !yield(name, configs[name]) {
				return
			}
		}
	}
}

// histograms holds histograms by their names.
type histograms map[string]*sonv1.Histogram

// checkThreshold refuses a threshold inside a bin, as nothing tells how that bin's phones lie around it.
func checkThreshold(edges []float64, threshold float64) error {
	above, onEdge := slices.BinarySearch(edges, threshold)
	var nearest string
	switch {
	case onEdge:
		return nil
	case above == 0:
		nearest = fmt.Sprintf("the lowest is %g", edges[0])
	case above == len(edges):
		nearest = fmt.Sprintf("the highest is %g", edges[above-1])
	default:
		nearest = fmt.Sprintf("the nearest are %g and %g", edges[above-1], edges[above])
	}
	return field.Errorf("covered_from", "%g is not an edge of the bins; %s", threshold, nearest)
}

// since returns how much some histograms of running totals have risen.
func (now histograms) since(before histograms) (histograms, error) {
	risen := histograms{}
	for _, name := range histogramNames {
		if now[name] == nil {
			continue
		}
		h, err := rise(before[name], now[name])
		if err != nil {
			return nil, fmt.Errorf("%s %w", name, err)
		}
		risen[name] = h
	}
	return risen, nil
}

func rise(before, now *sonv1.Histogram) (*sonv1.Histogram, error) {
	if before == nil {
		return nil, errors.New("was not known when the count began")
	}
	if !slices.Equal(before.GetEdges(), now.GetEdges()) {
		return nil, errors.New("had other bins when the count began")
	}
	risen := histogram.New(now.GetEdges())
	risen.CoveredFrom = now.CoveredFrom
	for bin, count := range now.GetCounts() {
		then := before.GetCounts()[bin]
		if count < then {
			return nil, fmt.Errorf("fell from %d to %d in bin %d, so the counters were reset", then, count, bin)
		}
		risen.Counts[bin] = count - then
	}
	return risen, nil
}

// describe gives a histogram for people, as in "[1 2 20] with edges [-115 -110] and covered_from -110".
func describe(h *sonv1.Histogram) string {
	const mostListed = 8
	edges := h.GetEdges()
	text := fmt.Sprintf("%v with edges %v", h.GetCounts(), edges)
	if len(edges) > mostListed {
		text = fmt.Sprintf("%v with %d edges from %g to %g", h.GetCounts(), len(edges), edges[0], edges[len(edges)-1])
	}
	if h.CoveredFrom != nil {
		text += fmt.Sprintf(" and covered_from %g", h.GetCoveredFrom())
	}
	return text
}
