package source

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/prometheus/common/model"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/histogram"
)

// BucketsConfig makes one of a report's histograms from a Prometheus histogram.
type BucketsConfig struct {
	Buckets string `json:"buckets"`
	// Resolution is the step between the values that the exporter observes. It is 0 if they may be any.
	Resolution  *float64 `json:"resolution"`
	CoveredFrom *float64 `json:"covered_from"`
}

// buckets are the series of a Prometheus histogram. Each counts all the values up to its bound, and those on it.
type buckets struct {
	layout
	series     *selector
	resolution float64
}

func (c *BucketsConfig) buckets(name string, parse func(text string) (*selector, error)) (buckets, error) {
	b := buckets{layout: layout{name: name, coveredFrom: c.CoveredFrom}}
	if name == cqi {
		b.resolution = 1
	}
	b.resolution = field.Or(c.Resolution, b.resolution)
	if c.Buckets == "" {
		return b, field.Errorf("buckets", "is required")
	}
	var err error
	b.series, err = parse(c.Buckets)
	switch {
	case err != nil:
		return b, field.Under("buckets", err)
	case !b.series.ofCell:
		return b, field.Under("buckets", errSameForEveryCell)
	case b.series.labels[model.BucketLabel] != "":
		return b, field.Errorf("buckets", "stands for all the buckets, so it takes no le")
	}
	return b, field.InRange("resolution", b.resolution, 0, 10)
}

// edge returns the least value beyond a bucket, as a report's histogram counts a value on an edge upward.
func (b buckets) edge(bound float64) float64 {
	if b.resolution == 0 {
		return bound
	}
	steps := math.Floor(tidy(bound / b.resolution))
	return tidy((steps + 1) * b.resolution)
}

// read turns the samples of the series into a histogram of running totals.
func (b buckets) read(samples model.Vector) (*sonv1.Histogram, error) {
	totals, err := sumByBound(samples)
	if err != nil {
		return nil, fmt.Errorf("%s %w", b.series.text, err)
	}
	h := &sonv1.Histogram{CoveredFrom: b.coveredFrom}
	var below int64
	for _, bound := range slices.Sorted(maps.Keys(totals)) {
		if totals[bound] < below {
			return nil, fmt.Errorf("%s is less at le=\"%g\" than before it, so it is not cumulative",
				b.series.text, bound)
		}
		h.Counts = append(h.Counts, totals[bound]-below)
		below = totals[bound]
		if !math.IsInf(bound, 1) {
			h.Edges = append(h.Edges, b.edge(bound))
		}
	}
	if err := histogram.CheckEdges(h.GetEdges()); err != nil {
		return nil, fmt.Errorf("%s, at a resolution of %g, cannot be sent: %w", b.series.text, b.resolution, err)
	}
	return h, nil
}

// sumByBound adds up the histograms that some samples are of, such as one for each beam.
func sumByBound(samples model.Vector) (map[float64]int64, error) {
	totals := map[float64]int64{}
	series := map[float64]int{}
	for _, sample := range samples {
		bound, err := strconv.ParseFloat(string(sample.Metric[model.BucketLabel]), 64)
		if err != nil || math.IsNaN(bound) {
			return nil, errors.New("has a series with no number for le, so it is not a histogram's buckets")
		}
		count, err := wholeCount(float64(totals[bound]) + float64(sample.Value))
		if err != nil {
			return nil, err
		}
		totals[bound] = count
		series[bound]++
	}
	all := series[math.Inf(1)]
	if all == 0 {
		return nil, errors.New(`has no bucket le="+Inf"`)
	}
	for _, n := range series {
		if n != all {
			return nil, errors.New("matches histograms whose buckets differ; give it more labels")
		}
	}
	return totals, nil
}
