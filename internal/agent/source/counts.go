package source

import (
	"errors"
	"fmt"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/count"
	"sond/internal/pif/histogram"
)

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

// Copy copies a role's counts from one report to another.
func (r Role) Copy(to, from *sonv1.Report) {
	for _, kind := range count.Kinds {
		if r.Has(roleOf(kind)) {
			kind.Set(to, kind.In(from))
		}
	}
	if r.Has(Coverage) {
		to.ServedOnly = from.GetServedOnly()
		to.RsrpDbm = from.GetRsrpDbm()
		to.SinrDb = from.GetSinrDb()
		to.Cqi = from.GetCqi()
	}
}

func roleOf(kind count.Kind) Role {
	if kind.OfOutsiders {
		return Attempts
	}
	return Coverage
}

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
		_, hasCovered := r.numbers[count.Covered]
		_, hasUncovered := r.numbers[count.Uncovered]
		if !hasCovered && !hasUncovered {
			r.numbers[count.Covered], r.numbers[count.Uncovered], _ = histogram.Split(h, h.GetCoveredFrom())
		}
	}
	return nil
}

// counts returns a report with a slot's counts, or else why the controller would refuse them.
func (r reading) counts() (*sonv1.Report, error) {
	if err := r.decide(); err != nil {
		return nil, err
	}
	counts := &sonv1.Report{
		ServedOnly: r.servedOnly,
		RsrpDbm:    r.histograms[rsrp],
		SinrDb:     r.histograms[sinr],
		Cqi:        r.histograms[cqi],
	}
	for _, kind := range count.Kinds {
		if value := r.numbers[kind.Name]; value > sonv1.MaxCount {
			return nil, fmt.Errorf("%s is %d for one slot, and the limit is %d", kind.Name, value, sonv1.MaxCount)
		}
		kind.Set(counts, r.number(kind.Name))
	}
	if (counts.Covered == nil) != (counts.Uncovered == nil) {
		return nil, errors.New("it gave only one of covered and uncovered")
	}
	if err := histogram.CheckReport(counts); err != nil {
		return nil, err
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
	for _, name := range count.Names() {
		if value, known := r.numbers[name]; known {
			parts = append(parts, fmt.Sprintf("%s %d", name, value))
		}
	}
	if r.servedOnly && r.number(count.Covered) != nil {
		parts = append(parts, "served_only true")
	}
	for _, name := range histogramNames {
		if h := r.histograms[name]; h != nil {
			parts = append(parts, name+" "+describe(h))
		}
	}
	return strings.Join(parts, ", ")
}
