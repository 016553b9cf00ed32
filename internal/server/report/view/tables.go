package view

import (
	"bytes"
	"encoding/csv"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	sonv1 "sond/api/proto/son/v1"
)

// Tables returns the document for a terminal, each table with its header first: the sites if there are several,
// the totals, and the faults if there were any.
func (d Document) Tables() (tables [][][]string) {
	t := d.Total()
	if d.only() == nil {
		tables = append(tables, d.siteTable())
	}
	if t.GetHours() == 0 {
		return tables
	}
	gain := unknown
	if t.GetGain() != nil {
		gain = gainValue(t.GetGain()) + " (" + gainBounds(t.GetGain()) + ")"
	}
	tables = append(tables, [][]string{
		{"", "WITH SOND", "AT THE INITIAL POWERS"},
		{"Coverage", percent(t.CoveragePercent), percent(t.InitialCoveragePercent)},
		{"Attempts", whole(t.GetAttempts()), wholeOr(t.InitialAttempts)},
		{"Switches", whole(t.GetSwitches()), "0"},
		{"Gain in PIF (90 % interval)", gain},
		{"Below the floor", belowFloor(t.Figures)},
		{"With a fault", hours(t.GetFaultHours())},
	})
	faults := [][]string{{"FAULT", "TIME", "SITES"}}
	for _, f := range d.Faults() {
		faults = append(faults, []string{f.What, hours(f.Hours), whole(int64(f.Sites))})
	}
	if len(faults) > 1 {
		tables = append(tables, faults)
	}
	return tables
}

func (d Document) siteTable() [][]string {
	rows := [][]string{{
		"SITE", "FINDING", "GAIN", "90 % INTERVAL", "COVERAGE", "INITIAL", "ATTEMPTS", "INITIAL",
		"SWITCHES", "BELOW FLOOR", "FAULTS",
	}}
	for _, r := range d.Reports {
		f := r.GetTotal()
		rows = append(rows, []string{
			r.GetName(), findingWord(r.GetFinding()), gainValue(f.GetGain()), gainBounds(f.GetGain()),
			siteCoverage(r), percent(f.InitialCoveragePercent),
			recorded(f, whole(f.GetAttempts())), wholeOr(f.InitialAttempts),
			recorded(f, whole(f.GetSwitches())), belowFloor(f), recorded(f, hours(f.GetFaultHours())),
		})
	}
	return rows
}

func siteCoverage(r *sonv1.SiteReport) string {
	coverage := r.GetTotal().CoveragePercent
	if coverage != nil && coverageEstimated(r) {
		return percent(coverage) + " est."
	}
	return percent(coverage)
}

// CSV has a row for each site, with a column for each label last. An empty value is unknown.
func (d Document) CSV() []byte {
	keys := map[string]bool{}
	for _, r := range d.Reports {
		for key := range r.GetLabels() {
			keys[key] = true
		}
	}
	labels := slices.Sorted(maps.Keys(keys))
	header := strings.Fields(`site first_date last_date finding gain gain_low gain_high
		coverage_percent initial_coverage_percent attempts initial_attempts switches below_floor_hours fault_hours
		hours counted_hours initial_hours baseline_hours phone_reports covered_reports compared_percent
		coverage_basis comparison_basis summary`)
	for _, key := range labels {
		header = append(header, "labels."+key)
	}
	rows := [][]string{header}
	for _, r := range d.Reports {
		row := csvRow(r)
		for _, key := range labels {
			row = append(row, asText(r.GetLabels()[key]))
		}
		rows = append(rows, row)
	}
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(rows) // a buffer does not fail
	if bytes.ContainsFunc(text.Bytes(), func(r rune) bool { return r > unicode.MaxASCII }) {
		return append([]byte("\ufeff"), text.Bytes()...) // without this mark, Excel misreads UTF-8
	}
	return text.Bytes()
}

func csvRow(r *sonv1.SiteReport) []string {
	f := r.GetTotal()
	gain := make([]string, 3)
	if g := f.GetGain(); g != nil {
		gain = []string{decimal(g.GetValue()), decimal(g.GetLow()), decimal(g.GetHigh())}
	}
	counted := func(value float64) string {
		if f.GetHours() == 0 {
			return ""
		}
		return decimal(value)
	}
	basis := func(word string) string { return strings.TrimPrefix(word, "unspecified") }
	return slices.Concat([]string{asText(r.GetName()), r.GetFirstDate(), r.GetLastDate(), sonv1.Word(r.GetFinding())},
		gain, []string{
			optional(f.CoveragePercent), optional(f.InitialCoveragePercent),
			counted(float64(f.GetAttempts())), optional(f.InitialAttempts), counted(float64(f.GetSwitches())),
			optional(f.BelowFloorHours), counted(f.GetFaultHours()),
			decimal(f.GetHours()), decimal(f.GetCountedHours()), decimal(f.GetInitialHours()),
			decimal(r.GetBaselineHours()), optional(&f.PhoneReports), optional(&f.CoveredReports),
			decimal(r.GetComparedPercent()),
			basis(sonv1.Word(r.GetCoverageBasis())), basis(sonv1.Word(r.GetComparisonBasis())), asText(r.GetSummary()),
		})
}

// decimal keeps two places, and no zeros at their end.
func decimal(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'f', 2, 64), 64)
	return strconv.FormatFloat(rounded+0, 'f', -1, 64) // the sum is never −0
}

func optional[T int64 | float64](value *T) string {
	if value == nil {
		return ""
	}
	return decimal(float64(*value))
}

// formulaStart finds where a spreadsheet may begin a formula. Where decimals have commas, a semicolon starts a cell.
var formulaStart = regexp.MustCompile(`(^|;)([\s\pZ"]*[-=+@－＝＋＠])`)

// asText puts an apostrophe there.
func asText(text string) string { return formulaStart.ReplaceAllString(text, "$1'$2") }
