package view

import (
	"fmt"
	"math"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
)

// unknown stands for a figure that the data do not give.
const unknown = "-"

type finding struct {
	sonv1.Finding
	word, clause string
}

var findings = []finding{
	{sonv1.Finding_FINDING_GAIN, "better", "%d did better"},
	{sonv1.Finding_FINDING_LOSS, "worse", "%d did worse"},
	{sonv1.Finding_FINDING_UNCHANGED, "unchanged", "%d kept them"},
	{sonv1.Finding_FINDING_CANNOT_TELL, "cannot tell", "for %d the data cannot tell"},
	{sonv1.Finding_FINDING_NO_DATA, "no data", "%d had no data"},
}

func findingWord(of sonv1.Finding) string {
	if i := slices.IndexFunc(findings, func(f finding) bool { return f.Finding == of }); i >= 0 {
		return findings[i].word
	}
	return unknown
}

var faultWords = map[string]string{
	"missing_report":     "A cell sent no report",
	"off_air":            "A cell was off the air",
	"no_data":            "Too few counts came to score a slot",
	"off_grid":           "The powers were none that the site allows",
	"outsiders_unknown":  "The number of outsiders was not known",
	"controller_down":    "The controller was not running",
	"cell_silent":        "A cell's counts were missing, and the site did without them",
	"power_unreadable":   "A cell's power could not be read",
	"no_coverage_counts": "A source gave no counts of coverage",
	"no_attempt_counts":  "A source gave no count of attempts",
	"write_failed":       "A cell's power could not be set",
	"write_budget_spent": "A cell forgot its power too often to be set again",
	"outside_limits":     "An agent's own limits refused a power",
	"above_cap":          "A cell was above its legal cap",
	"slot_lost":          "An agent had nothing on a slot",
}

func whole(n int64) string { return wording.Grouped(n) }

func wholeOr(n *int64) string {
	if n == nil {
		return unknown
	}
	return whole(*n)
}

func percent(value *float64) string {
	if value == nil {
		return unknown
	}
	return fmt.Sprintf("%.1f %%", *value)
}

// share never rounds a part to nothing, or to the whole.
func share(part, all float64) string {
	switch value := 100 * part / all; {
	case part <= 0:
		return "0 %"
	case value < 1:
		return "under 1 %"
	case part < all && value > 99:
		return "over 99 %"
	default:
		return fmt.Sprintf("%.0f %%", value)
	}
}

func hours(value float64) string {
	switch {
	case value > 0 && value < 0.05:
		return "under 0.1 h"
	case value > 0 && value < 10:
		return fmt.Sprintf("%.1f h", value)
	}
	return whole(int64(math.Round(value))) + " h"
}

// recorded keeps a site with no time on record from seeming to have had no attempts and no faults.
func recorded(f *sonv1.Figures, text string) string {
	if f.GetHours() == 0 {
		return unknown
	}
	return text
}

func belowFloor(f *sonv1.Figures) string {
	if f.BelowFloorHours == nil {
		return recorded(f, "no floor")
	}
	return hours(f.GetBelowFloorHours())
}

func signed(value float64) string {
	text := fmt.Sprintf("%+.1f", value)
	if text[1:] == "0.0" {
		return text[1:]
	}
	return text
}

func gainValue(gain *sonv1.Interval) string {
	if gain == nil {
		return unknown
	}
	return signed(gain.GetValue())
}

func gainBounds(gain *sonv1.Interval) string {
	if gain == nil {
		return unknown
	}
	return signed(gain.GetLow()) + " to " + signed(gain.GetHigh())
}

func coverageEstimated(r *sonv1.SiteReport) bool {
	return r.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
}

func comparedBy(basis sonv1.ComparisonBasis) func(*sonv1.SiteReport) bool {
	return func(r *sonv1.SiteReport) bool {
		return r.GetComparisonBasis() == basis && r.GetFinding() != sonv1.Finding_FINDING_UNCHANGED
	}
}

func lacksComparison(r *sonv1.SiteReport) bool {
	return r.GetFinding() == sonv1.Finding_FINDING_CANNOT_TELL && r.GetTotal().GetGain() == nil
}

// plainCounts leaves out the coverage of served phones, which is near 100 % however many others are lost.
func plainCounts(r *sonv1.SiteReport) string {
	m := r.GetMatched()
	attempts := whole(m.GetAttempts()) + " attempts against " + whole(m.GetInitialAttempts())
	if coverageEstimated(r) {
		return attempts + " at those"
	}
	return fmt.Sprintf("%.1f %% covered against %.1f %% at those, and %s",
		m.GetCoveredPercent(), m.GetInitialCoveredPercent(), attempts)
}

// Basis says in a few sentences how much of the figures was measured, and how much is estimated.
func (d Document) Basis() (sentences []string) {
	t := d.Total()
	if t.GetHours() == 0 {
		return nil
	}
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	// sayOf adds a sentence if it is true of any site, and says of how many.
	sayOf := func(has func(*sonv1.SiteReport) bool, clause string) {
		switch sites := d.count(has); {
		case sites == 0:
		case d.only() != nil:
			say("%s.", strings.ToUpper(clause[:1])+clause[1:])
		default:
			say("At %s, %s.", field.Plural(sites, "site"), clause)
		}
	}
	say("Counted: the attempts, the switches, and %s reports from phones, of which %s were covered.",
		whole(t.GetPhoneReports()), whole(t.GetCoveredReports()))
	say("On record: %s. Every cell counted for %s of that, and the initial powers were in use for %s.",
		hours(t.GetHours()), share(t.GetCountedHours(), t.GetHours()), share(t.GetInitialHours(), t.GetHours()))
	sayOf(coverageEstimated, "coverage is an estimate: the cells hear only the phones that they serve, "+
		"and the others are worked out from how many stay. People whom no power has served are left out")
	sayOf(comparedBy(sonv1.ComparisonBasis_COMPARISON_BASIS_COUNTED),
		"the initial powers' figures were counted, in the same hours of the same kind of day")
	sayOf(comparedBy(sonv1.ComparisonBasis_COMPARISON_BASIS_ESTIMATED),
		"the initial powers' figures and the gain are estimates, "+
			"by a model that takes the hour and the day out of the counts")
	if r := d.only(); r != nil && t.GetGain() != nil && r.GetFinding() != sonv1.Finding_FINDING_UNCHANGED {
		say("The initial powers were measured for %s with people inside, "+
			"since the site began or last changed for good. The comparison takes in %s of the reports.",
			hours(r.GetBaselineHours()), share(r.GetComparedPercent(), 100))
	}
	if m := d.only().GetMatched(); m != nil {
		say("Plain counts, in hours that match some at the initial powers (%s of the reports): %s.",
			share(float64(m.GetPhoneReports()), float64(t.GetPhoneReports())), plainCounts(d.only()))
	}
	if sites := len(d.Reports); sites > 1 && t.Compared > 0 && t.Compared < sites {
		say("The gain is the mean of the %s with a fair comparison.", field.Plural(t.Compared, "site"))
	}
	if d.only() == nil {
		sayOf(lacksComparison, "there is no fair comparison: 'sond report SITE' says why, and any remedy")
	}
	if sites := len(d.Reports); sites > 1 && t.Paired > 0 && t.Paired < sites {
		say("Coverage and attempts are of the %s with figures of the initial powers.", field.Plural(t.Paired, "site"))
	}
	return sentences
}
