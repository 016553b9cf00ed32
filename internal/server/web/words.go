package web

import (
	"html/template"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
	sitelabel "sond/internal/site/label"
)

// words are the functions that the templates call.
var words = template.FuncMap{
	"agents":            wording.Agents,
	"author":            wording.Author,
	"coverageBasis":     wording.CoverageBasis,
	"coverageEstimated": wording.CoverageEstimated,
	"difference":        wording.Difference,
	"enum":              wording.Enum,
	"faults":            wording.Faults,
	"fixed":             fixed,
	"grouped":           grouped,
	"labels":            labelsOf,
	"months":            months,
	"ofPowers":          ofPowers,
	"outOfService":      outOfService,
	"points":            wording.Points,
	"lastReport":        wording.LastReport,
	"number":            number,
	"plural":            plural,
	"scoreAge":          wording.ScoreAge,
	"sentence":          sentence,
	"signed":            signed,
	"tone":              tone,
	"unreadable":        wording.Unreadable,
	"unsure":            unsure,
	"whole":             func(v float64) string { return grouped(int64(math.Round(v))) },
	"word":              sonv1.Word,
}

// tone is the class that colours a warning: urgent, news that asks for nothing, or in between.
func tone(kind sonv1.WarningKind) string {
	switch kind {
	case sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR, sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE,
		sonv1.WarningKind_WARNING_KIND_ABOVE_CAP, sonv1.WarningKind_WARNING_KIND_CHANGE_TOO_LARGE:
		return "urgent"
	case sonv1.WarningKind_WARNING_KIND_SITE_CHANGED, sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT:
		return "news"
	}
	return "warning"
}

// A siteLabel is a label, with the selector that asks for it.
type siteLabel struct{ Key, Value, Selector string }

func labelsOf(st *sonv1.SiteStatus) (labels []siteLabel) {
	for _, key := range slices.Sorted(maps.Keys(st.GetLabels())) {
		value := st.GetLabels()[key]
		labels = append(labels, siteLabel{key, value, sitelabel.Text(map[string]string{key: value})})
	}
	return labels
}

func outOfService(st *sonv1.SiteStatus) (cells int64) {
	for _, cell := range st.GetCells() {
		if cell.GetOutOfServiceTime() != nil {
			cells++
		}
	}
	return cells
}

// unsure says whether a gain might as well be none. That of the initial powers themselves is surely none.
func unsure(gain *sonv1.Interval) bool { return gain.GetLow() <= 0 && gain.GetLow() < gain.GetHigh() }

// ofPowers says whether the values in an audit entry are powers.
func ofPowers(e *sonv1.AuditEntry) bool {
	return e.GetRule() != sonv1.Rule_RULE_UNSPECIFIED || slices.Contains([]sonv1.AuditAction{
		sonv1.AuditAction_AUDIT_ACTION_APPROVED, sonv1.AuditAction_AUDIT_ACTION_REJECTED,
		sonv1.AuditAction_AUDIT_ACTION_PINNED, sonv1.AuditAction_AUDIT_ACTION_RETRIED,
		sonv1.AuditAction_AUDIT_ACTION_WRITTEN, sonv1.AuditAction_AUDIT_ACTION_WRITE_FAILED,
		sonv1.AuditAction_AUDIT_ACTION_CHANGED_OUTSIDE,
	}, e.GetAction())
}

func plural(n int64, noun string) string {
	return grouped(n) + strings.TrimLeft(field.Plural(n, noun), "0123456789")
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

func grouped(n int64) string { return wording.Grouped(n) }

func number(v float64) string { return withMinus(v, -1) }

func fixed(v float64) string { return withMinus(math.Round(10*v)/10, 1) }

func signed(v float64) string {
	if math.Round(10*v) > 0 {
		return "+" + fixed(v)
	}
	return fixed(v)
}

// withMinus writes a true minus sign, and none before a zero.
func withMinus(v float64, decimals int) string {
	digits := strconv.FormatFloat(math.Abs(v), 'f', decimals, 64)
	if v < 0 {
		return "−" + digits
	}
	return digits
}
