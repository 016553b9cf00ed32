// Package pif turns a slot's counts into its score, the performance indication
// function (PIF) of Wang and Shen.
package pif

// Counts is what one cell counted.
type Counts struct {
	Covered   int64 // phone reports from inside that had coverage
	Uncovered int64 // those that had none
	Attempts  int64 // outsiders who tried to register
	Outside   int64 // outsiders who passed; zero where the cell cannot tell
}

// Plus returns the sum of two counts.
func (c Counts) Plus(o Counts) Counts {
	return Counts{c.Covered + o.Covered, c.Uncovered + o.Uncovered, c.Attempts + o.Attempts, c.Outside + o.Outside}
}

// A Sample is what a whole site counted at one setting, in one slot or summed over several.
type Sample struct {
	Cells        []Counts
	Unattributed int64   // attempts that name no cell
	Outsiders    float64 // who passed the site, whether counted or assumed
	// AssumedHours is the time for which Outsiders was worked out from an assumed rate.
	AssumedHours float64
}

// Add takes in a sample of the same cells.
func (s *Sample) Add(o Sample) {
	for k, c := range o.Cells {
		s.Cells[k] = s.Cells[k].Plus(c)
	}
	s.Unattributed += o.Unattributed
	s.Outsiders += o.Outsiders
	s.AssumedHours += o.AssumedHours
}

// AtMost returns all the counts that may be a cell's: its own, and the attempts that name no cell.
func (s Sample) AtMost(cell int) Counts { return s.Cells[cell].Plus(Counts{Attempts: s.Unattributed}) }

// Total sums the cells. Its Attempts include those that name no cell.
func (s Sample) Total() Counts {
	total := Counts{Attempts: s.Unattributed}
	for _, c := range s.Cells {
		total = total.Plus(c)
	}
	return total
}

// Score returns the sample's score. There is none with nobody inside or nobody outside.
func (s Sample) Score() (score Score, ok bool) {
	total := s.Total()
	inside := total.Covered + total.Uncovered
	if inside <= 0 || !(s.Outsiders > 0) {
		return Score{}, false
	}
	return Score{
		Coverage: 100 * float64(total.Covered) / float64(inside),
		Leakage:  min(100, 100*float64(total.Attempts)/s.Outsiders),
	}, true
}

// A Score holds the two percentages that the PIF weighs.
type Score struct {
	Coverage float64
	Leakage  float64
}

// PIF is alpha × coverage − (1 − alpha) × leakage.
func (s Score) PIF(alpha float64) float64 { return alpha*s.Coverage - (1-alpha)*s.Leakage }

// Highest is the PIF of full coverage with no leakage.
func Highest(alpha float64) float64 { return Score{Coverage: 100}.PIF(alpha) }
