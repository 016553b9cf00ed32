// Package view presents sites' reports: as tables for a terminal, as CSV, and as one HTML file with pictures.
// It starts from the protocol's reports, so the command line and the page can both use it.
package view

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/report"
)

// A Document is the reports of some sites over one span. It has at least one.
type Document struct {
	Reports []*sonv1.SiteReport
	// Selector is the one that picked the sites, if any.
	Selector string
}

// Title names the sites and the span.
func (d Document) Title() string { return d.subject() + ", " + d.span() }

func (d Document) subject() string {
	switch {
	case d.only() != nil:
		return d.only().GetName()
	case d.Selector != "":
		return field.Plural(len(d.Reports), "site") + " with " + d.Selector
	}
	return field.Plural(len(d.Reports), "site")
}

// only returns the report of a document that has just one, and else nil.
func (d Document) only() *sonv1.SiteReport {
	if len(d.Reports) > 1 {
		return nil
	}
	return d.Reports[0]
}

// dates returns the first and the last day. Those that the controller chose differ between time zones.
func (d Document) dates() (first, last time.Time) {
	var from, to string
	for _, r := range d.Reports {
		from = cmp.Or(min(from, r.GetFirstDate()), from, r.GetFirstDate())
		to = max(to, r.GetLastDate())
	}
	return dateOf(from), dateOf(to)
}

func dateOf(text string) time.Time {
	date, _ := time.Parse(time.DateOnly, text) // the controller wrote it
	return date
}

func (d Document) span() string {
	const layout = "2 January 2006"
	first, last := d.dates()
	switch {
	case first.IsZero():
		return "no days"
	case first.Day() == 1 && last.Equal(first.AddDate(0, 1, -1)):
		return first.Format("January 2006")
	case first.Equal(last):
		return first.Format(layout)
	}
	return first.Format(layout) + " to " + last.Format(layout)
}

// Total sums up the sites. See [Sum].
func (d Document) Total() Total {
	var all []*sonv1.Figures
	for _, r := range d.Reports {
		all = append(all, r.GetTotal())
	}
	return Sum(all)
}

func (d Document) count(has func(*sonv1.SiteReport) bool) (sites int) {
	for _, r := range d.Reports {
		if has(r) {
			sites++
		}
	}
	return sites
}

// Headline says in a sentence or two what the figures allow one to say.
func (d Document) Headline() string {
	if r := d.only(); r != nil {
		return r.GetSummary()
	}
	var clauses []string
	for _, f := range findings {
		if sites := d.count(func(r *sonv1.SiteReport) bool { return r.GetFinding() == f.Finding }); sites > 0 {
			clauses = append(clauses, fmt.Sprintf(f.clause, sites))
		}
	}
	headline := "Compared with their initial powers, " + field.List(clauses) + "."
	if judged := report.Judge(d.Total().GetGain()); judged != sonv1.Finding_FINDING_CANNOT_TELL {
		headline = "On average the sites did " + findingWord(judged) + " than their initial powers would have. " +
			"One by one, " + field.List(clauses) + "."
	}
	if unread := d.count(func(r *sonv1.SiteReport) bool { return r.GetFirstDate() == "" }); unread > 0 {
		headline += fmt.Sprintf(" The records of %s could not be read.", field.Plural(unread, "site"))
	}
	return headline
}

// A Fault is one kind, with the hours that it lasted at all the sites.
type Fault struct {
	What  string
	Hours float64
	Sites int
}

// Faults lists those that there were, the longest first.
func (d Document) Faults() []Fault {
	byKind := map[string]Fault{}
	for _, r := range d.Reports {
		for kind, hours := range r.GetFaultHoursByKind() {
			sum := byKind[kind]
			byKind[kind] = Fault{cmp.Or(faultWords[kind], kind), sum.Hours + hours, sum.Sites + 1}
		}
	}
	return slices.SortedFunc(maps.Values(byKind), func(a, b Fault) int {
		return cmp.Or(cmp.Compare(b.Hours, a.Hours), cmp.Compare(a.What, b.What))
	})
}
