package source

import (
	"errors"
	"fmt"

	sonv1 "sond/api/proto/son/v1"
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
		c.Covered, c.Uncovered = from.Covered, from.Uncovered
		c.ServedOnly = from.ServedOnly
		c.RSRP, c.SINR, c.CQI = from.RSRP, from.SINR, from.CQI
	}
	if role.Has(Attempts) {
		c.Attempts, c.Outside, c.Unattributed = from.Attempts, from.Outside, from.Unattributed
	}
}

// Names lists the counts that are known.
func (c Counts) Names() (names []string) {
	for i, count := range []*int64{c.Covered, c.Uncovered, c.Attempts, c.Outside, c.Unattributed} {
		if count != nil {
			names = append(names, countNames[i])
		}
	}
	return names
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

// named holds counts by their names.
type named map[string]int64

func (n named) counts() (Counts, error) {
	get := func(name string) *int64 {
		if value, ok := n[name]; ok {
			return &value
		}
		return nil
	}
	for _, name := range countNames {
		if n[name] > sonv1.MaxCount {
			return Counts{}, fmt.Errorf("%s is %d for one slot, and the limit is %d", name, n[name], sonv1.MaxCount)
		}
	}
	counts := Counts{
		Covered:      get(covered),
		Uncovered:    get(uncovered),
		Attempts:     get(attempts),
		Outside:      get(outside),
		Unattributed: get(unattributed),
	}
	if (counts.Covered == nil) != (counts.Uncovered == nil) {
		return Counts{}, errors.New("it gave only one of covered and uncovered")
	}
	return counts, nil
}

// String gives the counts for people, as in "covered 188, uncovered 12".
func (n named) String() (text string) {
	for _, name := range countNames {
		if value, ok := n[name]; ok {
			text += fmt.Sprintf(", %s %d", name, value)
		}
	}
	return text[min(2, len(text)):]
}
