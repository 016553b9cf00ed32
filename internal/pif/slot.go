package pif

import (
	"slices"
	"time"
)

// A Slot is all that a site's cells told of one slot, whole or not.
type Slot struct {
	Sample
	// Time is its middle, in the site's zone, and Length is how long its counts ran.
	Time   time.Time
	Length time.Duration
	Silence
	// SINR and RSRP are by cell, in dB and dBm. They are nil if no cell gave one.
	SINR, RSRP []Histogram
}

// Silence marks, by cell, the counts that did not come. A list is nil if all came.
type Silence struct{ NoPhones, NoAttempts []bool }

// Whole reports whether every count came.
func (s Silence) Whole() bool { return s.NoPhones == nil && s.NoAttempts == nil }

// Of reports whether any count of a cell is missing.
func (s Silence) Of(cell int) bool {
	return s.NoPhones != nil && s.NoPhones[cell] || s.NoAttempts != nil && s.NoAttempts[cell]
}

// Equal reports whether the same counts are missing.
func (s Silence) Equal(o Silence) bool {
	return slices.Equal(s.NoPhones, o.NoPhones) && slices.Equal(s.NoAttempts, o.NoAttempts)
}

// A Histogram sorts one cell's phones by what they measured. It has one count more than
// it has edges, and a value on an edge counts upward. The zero value is no histogram.
type Histogram struct {
	Edges  []float64
	Counts []int64
	// CoveredFrom is the edge from which a phone is covered, if this histogram decides that.
	CoveredFrom *float64
}

// Below estimates the phones under a level, as if those of a bin were spread evenly over it.
// It cannot tell for a level beyond the edges.
func (h Histogram) Below(level float64) (phones float64, ok bool) {
	if len(h.Edges) == 0 || level < h.Edges[0] || level > h.Edges[len(h.Edges)-1] {
		return 0, false
	}
	next, onEdge := slices.BinarySearch(h.Edges, level)
	for _, count := range h.Counts[:next+1] {
		phones += float64(count)
	}
	if !onEdge {
		phones -= float64(h.Counts[next]) * (h.Edges[next] - level) / (h.Edges[next] - h.Edges[next-1])
	}
	return phones, true
}

// Total is the number of phones.
func (h Histogram) Total() (phones int64) {
	for _, count := range h.Counts {
		phones += count
	}
	return phones
}

// EstimatedScore is Score, with silent cells taken to be like the others.
func (s *Slot) EstimatedScore() (score Score, ok bool) {
	score, ok = s.Score()
	if share := Share(s.NoAttempts); share < 1 {
		score.Leakage = min(100, score.Leakage/(1-share))
	}
	return score, ok
}

// Share is the share of cells that are marked.
func Share(marks []bool) float64 {
	var marked float64
	for _, mark := range marks {
		if mark {
			marked++
		}
	}
	return marked / float64(max(1, len(marks)))
}
