package cellwise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/rhythm"
)

const (
	// borrowedSlots is the weight of the crowd's dispersion in that of the uncovered counts.
	// A few phones that report again and again show in the first at once, and in the second only now and then.
	borrowedSlots = 100
	// passersByDispersion is expected of attempts among assumed outsiders, who come in groups.
	passersByDispersion = 1.5
	// negligibleError is the variance of a record's exposure, against that of its count, that is left out.
	negligibleError = 0.2
)

// exposures holds the fitted rhythm of each series.
type exposures [rhythm.AllSeries]*rhythm.Fit

// fitRhythm takes the hour and the day out of every record's exposure, and keeps the log within its bound.
func (s *State) fitRhythm() (fits exposures, err error) {
	var uncovered ratio
	for i := range s.Records {
		r := s.Records[i].uncovered()
		uncovered = ratio{uncovered.events + r.events, uncovered.chances + r.chances}
	}
	expected := [rhythm.AllSeries]rhythm.Noise{
		rhythm.Uncovered: {Dispersion: s.uncoveredDispersion() / max(leastGood, 1-uncovered.share())},
		rhythm.Attempts:  {Dispersion: passersByDispersion},
		rhythm.Phones: {
			Dispersion: max(1, s.Coverage.Detector.slotDispersion(), s.Crowd.slotDispersion()),
			// Only here is a setting judged by its number of reports.
			LateDays: s.ServedOnly,
		},
	}
	pasts := make([]rhythm.Total, len(s.Records))
	for series := range rhythm.AllSeries {
		for i := range s.Records {
			pasts[i] = s.Records[i].Pasts[series]
		}
		if fits[series], err = s.Log.Fit(series, &s.Profiles[series], pasts, expected[series]); err != nil {
			return fits, err
		}
	}
	for i := range s.Records {
		for series, c := range s.Records[i].counts() {
			s.Records[i].Usual[series] = c.chances * fits[series].Totals[i].Factor()
		}
	}
	s.Log.Shorten(fits, func(record int, series rhythm.Series) *rhythm.Total {
		return &s.Records[record].Pasts[series]
	})
	return fits, nil
}

func (s *State) uncoveredDispersion() float64 {
	own := s.Coverage.Detector.dispersion()
	crowd := s.Crowd.dispersion()
	return own + max(0, crowd-own)*borrowedSlots/(borrowedSlots+s.Coverage.Detector.Slots)
}

// factorErrors returns, by record, the rows of a matrix F with FFᵀ close to the covariance of the exposures'
// errors. It is Cholesky's method, which takes first the record whose count is most precise
// against its error, and stops when all that is left is negligible.
func factorErrors(errors dense.Triangle, precisions []float64) [][]float64 {
	n := len(precisions)
	rows := make([][]float64, n)
	left := make([]float64, n)
	weighed := make([]float64, n)
	for a := range n {
		left[a] = errors.At(a, a)
	}
	for range n {
		pivot := floats.MaxIdx(floats.MulTo(weighed, left, precisions))
		if !(weighed[pivot] > negligibleError) {
			break
		}
		known := rows[pivot]
		deviation := math.Sqrt(left[pivot])
		for a := range n {
			entry := (errors.At(a, pivot) - dense.Dot(known, rows[a])) / deviation
			rows[a] = append(rows[a], entry)
			left[a] -= entry * entry
		}
	}
	return rows
}
