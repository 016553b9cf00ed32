package source

import (
	"errors"
	"fmt"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/histogram"
)

// Counts are those of a report. Nil is unknown, which is not zero.
type Counts struct {
	Covered      *int64 `json:"covered,omitempty"`
	Uncovered    *int64 `json:"uncovered,omitempty"`
	Attempts     *int64 `json:"registration_attempts,omitempty"`
	Outside      *int64 `json:"outside_total,omitempty"`
	Unattributed *int64 `json:"unattributed_attempts,omitempty"`

	// ServedOnly says that phones which no cell of the site serves are in no count.
	ServedOnly bool             `json:"served_only,omitempty"`
	RSRP       *sonv1.Histogram `json:"rsrp_dbm,omitempty"`
	SINR       *sonv1.Histogram `json:"sinr_db,omitempty"`
	CQI        *sonv1.Histogram `json:"cqi,omitempty"`
}

// CountsOf returns a report's counts.
func CountsOf(r *sonv1.Report) Counts {
	return Counts{
		Covered:      r.Covered,
		Uncovered:    r.Uncovered,
		Attempts:     r.RegistrationAttempts,
		Outside:      r.OutsideTotal,
		Unattributed: r.UnattributedAttempts,
		ServedOnly:   r.GetServedOnly(),
		RSRP:         r.GetRsrpDbm(),
		SINR:         r.GetSinrDb(),
		CQI:          r.GetCqi(),
	}
}

// Report returns a report that has the counts, and nothing else yet.
func (c Counts) Report() *sonv1.Report {
	return &sonv1.Report{
		Covered:              c.Covered,
		Uncovered:            c.Uncovered,
		RegistrationAttempts: c.Attempts,
		OutsideTotal:         c.Outside,
		UnattributedAttempts: c.Unattributed,
		ServedOnly:           c.ServedOnly,
		RsrpDbm:              c.RSRP,
		SinrDb:               c.SINR,
		Cqi:                  c.CQI,
	}
}

// A Role is the counts that a cell takes from a source.
type Role int

// The roles. Histograms go with Coverage, and outsiders with Attempts.
const (
	Coverage Role = 1 << iota
	Attempts
	Everything = Coverage | Attempts
)

// Has says whether a role includes another.
func (r Role) Has(other Role) bool { return r&other != 0 }

// Take copies a role's counts.
func (c *Counts) Take(role Role, from Counts) {
	if role.Has(Coverage) {
		c.Covered = from.Covered
		c.Uncovered = from.Uncovered
		c.ServedOnly = from.ServedOnly
		c.RSRP = from.RSRP
		c.SINR = from.SINR
		c.CQI = from.CQI
	}
	if role.Has(Attempts) {
		c.Attempts = from.Attempts
		c.Outside = from.Outside
		c.Unattributed = from.Unattributed
	}
}

// The names of a report's counts.
const (
	covered      = "covered"
	uncovered    = "uncovered"
	attempts     = "registration_attempts"
	outside      = "outside_total"
	unattributed = "unattributed_attempts"
)

var countNames = []string{covered, uncovered, attempts, outside, unattributed}

// countsByName holds counts by their names.
type countsByName map[string]int64

// A reading is what a source has read, for a slot or as running totals, before it is checked.
type reading struct {
	numbers    countsByName
	histograms histograms
	servedOnly bool
}

// decide works out covered and uncovered from the histogram that has covered_from, unless they are given too.
func (r reading) decide() error {
	for _, name := range histogramNames {
		h := r.histograms[name]
		if h == nil || h.CoveredFrom == nil {
			continue
		}
		if err := checkThreshold(h.GetEdges(), h.GetCoveredFrom()); err != nil {
			return field.Under(name, err)
		}
		_, hasCovered := r.numbers[covered]
		_, hasUncovered := r.numbers[uncovered]
		if !hasCovered && !hasUncovered {
			r.numbers[covered], r.numbers[uncovered], _ = histogram.Split(h, h.GetCoveredFrom())
		}
	}
	return nil
}

// counts returns a slot's counts, or else why the controller would refuse them.
func (r reading) counts() (Counts, error) {
	if err := r.decide(); err != nil {
		return Counts{}, err
	}
	for _, name := range countNames {
		if count := r.numbers[name]; count > sonv1.MaxCount {
			return Counts{}, fmt.Errorf("%s is %d for one slot, and the limit is %d", name, count, sonv1.MaxCount)
		}
	}
	counts := Counts{
		Covered:      r.number(covered),
		Uncovered:    r.number(uncovered),
		Attempts:     r.number(attempts),
		Outside:      r.number(outside),
		Unattributed: r.number(unattributed),
		ServedOnly:   r.servedOnly,
		RSRP:         r.histograms[rsrp],
		SINR:         r.histograms[sinr],
		CQI:          r.histograms[cqi],
	}
	if (counts.Covered == nil) != (counts.Uncovered == nil) {
		return Counts{}, errors.New("it gave only one of covered and uncovered")
	}
	if err := histogram.CheckReport(counts.Report()); err != nil {
		return Counts{}, err
	}
	return counts, nil
}

func (r reading) number(name string) *int64 {
	if value, known := r.numbers[name]; known {
		return &value
	}
	return nil
}

// String gives the counts for people, as in "covered 188, uncovered 12, served_only true".
func (r reading) String() string {
	var parts []string
	for _, name := range countNames {
		if value, known := r.numbers[name]; known {
			parts = append(parts, fmt.Sprintf("%s %d", name, value))
		}
	}
	if r.servedOnly && r.number(covered) != nil {
		parts = append(parts, "served_only true")
	}
	for _, name := range histogramNames {
		if h := r.histograms[name]; h != nil {
			parts = append(parts, name+" "+describe(h))
		}
	}
	return strings.Join(parts, ", ")
}
