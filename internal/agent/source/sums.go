package source

import (
	"cmp"
	"fmt"
	"time"

	sonv1 "sond/api/proto/son/v1"
)

// slotSums adds up a cell's counters over the periods of one slot, which must cover the same time for all.
type slotSums struct {
	source *countersSource
	slot   EndedSlot
	from   time.Time // when those periods began
}

func (s *slotSums) read() (reading, error) {
	found := reading{histograms: histograms{}, servedOnly: s.source.servedOnly}
	var err error
	found.numbers, err = s.source.mapping.evaluate(s.total)
	if err != nil {
		return reading{}, err
	}
	for _, formula := range s.source.binned {
		found.histograms[formula.name], err = s.histogram(formula)
		if err != nil {
			return reading{}, err
		}
	}
	return found, nil
}

// bins returns the sum of each of a counter's bins.
func (s *slotSums) bins(c counter) ([]float64, error) {
	periods, start, err := s.source.owner(c).fill(c.name, s.slot)
	if err != nil {
		return nil, err
	}
	s.from = cmp.Or(s.from, start)
	if start.Sub(s.from).Abs() > s.slot.slack() {
		return nil, fmt.Errorf("%w: %s has other periods than the counters before it", ErrNoPeriod, c.name)
	}
	sums := make([]float64, c.last-c.first+1)
	for _, p := range periods {
		values, err := c.read(p.text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.file, err)
		}
		for bin, value := range values {
			if bin == len(sums) { // a list that is read to its end may have any length
				sums = append(sums, 0)
			}
			sums[bin] += value
		}
	}
	return sums, nil
}

func (s *slotSums) total(c counter) (float64, error) {
	bins, err := s.bins(c)
	var total float64
	for _, sum := range bins {
		total += sum
	}
	return total, err
}

func (s *slotSums) histogram(f binnedFormula) (*sonv1.Histogram, error) {
	h := f.empty()
	sums := make([]float64, len(h.GetCounts()))
	for _, term := range f.terms {
		var values []float64
		for _, c := range term.operand {
			bins, err := s.bins(c)
			if err != nil {
				return nil, err
			}
			values = append(values, bins...)
		}
		for bin, value := range values {
			sums[bin] += term.sign * value
		}
	}
	for bin, sum := range sums {
		count, err := wholeCount(sum)
		if err != nil {
			return nil, fmt.Errorf("bin %d of %s %w", bin, f.name, err)
		}
		h.Counts[bin] = count
	}
	return h, nil
}
