package scenario

import (
	"errors"
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/histogram"
	"sond/internal/sim/radio"
)

// The histograms of a report.
const (
	rsrpName = "rsrp_dbm"
	sinrName = "sinr_db"
	cqiName  = "cqi"
)

// A phone's CQI is taken to be 1 from firstCQIDB of SINR, and to rise by one for each cqiStepDB.
const (
	firstCQIDB = -6.5
	cqiStepDB  = 1.9
)

// A quantity is what a histogram sorts phones by.
type quantity struct {
	edges       []float64
	coveredFrom *float64
	of          func(radio.Phone) float64
	// in returns the histogram's place in a report.
	in func(*sonv1.Report) **sonv1.Histogram
}

func newQuantity(name string, keys radioKeys) (quantity, error) {
	rsrpThreshold := keys.People.Service.ThresholdDBm
	var q quantity
	switch name {
	case rsrpName:
		q = quantity{edges: steps(-120, -60, 2), coveredFrom: rsrpThreshold, of: radio.Phone.RSRP}
		q.in = func(r *sonv1.Report) **sonv1.Histogram { return &r.RsrpDbm }
	case sinrName:
		q = quantity{edges: steps(-10, 24, 2), of: radio.Phone.SINR}
		q.in = func(r *sonv1.Report) **sonv1.Histogram { return &r.SinrDb }
		if rsrpThreshold == nil {
			q.coveredFrom = &keys.ThresholdDB
		}
	case cqiName:
		q = quantity{edges: steps(1, 15, 1)}
		q.of = func(p radio.Phone) float64 { return 1 + (p.SINR()-firstCQIDB)/cqiStepDB }
		q.in = func(r *sonv1.Report) **sonv1.Histogram { return &r.Cqi }
	default:
		return q, errors.New(field.Unknown("histogram", name, []string{rsrpName, sinrName, cqiName}))
	}
	if !keys.Counters.ServedOnly {
		// A phone that is not served is uncovered whatever it measures, so no edge decides.
		q.coveredFrom = nil
	}
	if q.coveredFrom != nil && !slices.Contains(q.edges, *q.coveredFrom) {
		q.edges = append(q.edges, *q.coveredFrom)
		slices.Sort(q.edges)
	}
	return q, nil
}

func steps(first, last, step float64) []float64 {
	var values []float64
	for value := first; value <= last; value += step {
		values = append(values, value)
	}
	return values
}

// fill gives each cell's report the histogram of its phones.
func (q quantity) fill(reports []*sonv1.Report, phones []radio.Phone) {
	for _, r := range reports {
		h := histogram.New(q.edges)
		h.CoveredFrom = q.coveredFrom
		*q.in(r) = h
	}
	for _, phone := range phones {
		histogram.Add(*q.in(reports[phone.Cell]), q.value(phone), phone.Reports)
	}
}

// value keeps a phone that is within rounding of the deciding edge on the side where the radio put it.
func (q quantity) value(phone radio.Phone) float64 {
	switch {
	case q.coveredFrom == nil:
		return q.of(phone)
	case phone.Covered:
		return max(q.of(phone), *q.coveredFrom)
	}
	return min(q.of(phone), math.Nextafter(*q.coveredFrom, math.Inf(-1)))
}
