// Package count lists the kinds of count that a report can have, and turns reports into what pif scores.
// Whatever checks, copies or prints counts goes through [Kinds], and so needs no change for a new one.
package count

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
)

// A Kind is one of a report's counts.
type Kind struct {
	// Name is its field in a report, its key in a command's output, and its column in the history.
	Name string
	// OfOutsiders is set for a count that bears on leakage. The others are of members, and bear on coverage.
	OfOutsiders bool

	field func(*sonv1.Report) **int64
}

// The names of the kinds.
const (
	Covered      = "covered"
	Uncovered    = "uncovered"
	Attempts     = "registration_attempts"
	Outside      = "outside_total"
	Unattributed = "unattributed_attempts"
)

// Kinds has every kind, in the order in which they are shown.
var Kinds = []Kind{
	{Name: Covered, field: func(r *sonv1.Report) **int64 { return &r.Covered }},
	{Name: Uncovered, field: func(r *sonv1.Report) **int64 { return &r.Uncovered }},
	{Name: Attempts, OfOutsiders: true, field: func(r *sonv1.Report) **int64 { return &r.RegistrationAttempts }},
	{Name: Outside, OfOutsiders: true, field: func(r *sonv1.Report) **int64 { return &r.OutsideTotal }},
	{Name: Unattributed, OfOutsiders: true, field: func(r *sonv1.Report) **int64 { return &r.UnattributedAttempts }},
}

// Names lists the names of the kinds.
func Names() (names []string) {
	for _, k := range Kinds {
		names = append(names, k.Name)
	}
	return names
}

// In returns a report's count of this kind. It is nil if that is unknown, or if there is no report.
func (k Kind) In(r *sonv1.Report) *int64 {
	if r == nil {
		return nil
	}
	return *k.field(r)
}

// Set gives a report its count of this kind. Nil makes it unknown.
func (k Kind) Set(r *sonv1.Report, value *int64) { *k.field(r) = value }

// Heard reports whether a report has a count of members or of attempts. Outsiders alone tell nothing of a power.
func Heard(r *sonv1.Report) bool {
	return slices.ContainsFunc(Kinds, func(k Kind) bool { return k.Name != Outside && k.In(r) != nil })
}

// Gather puts together the counts of a slot's reports, one for each cell. It leaves out the number of outsiders who
// passed the site, which only the site can work out.
func Gather(reports []*sonv1.Report) (pif.Sample, pif.Silence) {
	sample := pif.Sample{Cells: make([]pif.Counts, len(reports))}
	for k, r := range reports {
		sample.Cells[k] = pif.Counts{
			Covered:   r.GetCovered(),
			Uncovered: r.GetUncovered(),
			Attempts:  r.GetRegistrationAttempts(),
			Outside:   r.GetOutsideTotal(),
		}
		sample.Unattributed += r.GetUnattributedAttempts()
	}
	silence := pif.Silence{NoPhones: marks(reports, func(r *sonv1.Report) bool { return r.Covered == nil })}
	// Attempts that name no cell stand for those of every cell.
	if !slices.ContainsFunc(reports, func(r *sonv1.Report) bool { return r.UnattributedAttempts != nil }) {
		silence.NoAttempts = marks(reports, func(r *sonv1.Report) bool { return r.RegistrationAttempts == nil })
	}
	return sample, silence
}

// marks tells which reports lack something, or is nil if none does.
func marks(reports []*sonv1.Report, lacks func(*sonv1.Report) bool) []bool {
	if !slices.ContainsFunc(reports, lacks) {
		return nil
	}
	marked := make([]bool, len(reports))
	for k, r := range reports {
		marked[k] = lacks(r)
	}
	return marked
}
