package view

import (
	"bytes"
	"encoding/csv"
	"math"
	"slices"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func siteThatGained(name string, gain float64) *sonv1.SiteReport {
	figures := &sonv1.Figures{
		Hours: 24, CoveragePercent: new(90.0), InitialCoveragePercent: new(80.0),
		Attempts: 1000, InitialAttempts: new(int64(3000)),
		Gain: &sonv1.Interval{Value: gain, Low: gain - 2, High: gain + 2},
	}
	r := &sonv1.SiteReport{
		Name: name, FirstDate: "2026-11-01", LastDate: "2026-11-30", Finding: sonv1.Finding_FINDING_GAIN,
		Total: figures, Days: []*sonv1.DayFigures{{Date: "2026-11-02", Figures: figures}},
	}
	if gain < 0 {
		r.Finding = sonv1.Finding_FINDING_LOSS
	}
	return r
}

func html(t *testing.T, d Document) string {
	page, err := d.HTML()
	testkit.Must(t, err)
	return string(page)
}

func TestLabelsStayTextInASpreadsheet(t *testing.T) {
	for label, want := range map[string]string{
		`=HYPERLINK("a","b")`: `'=HYPERLINK("a","b")`,
		"+1":                  "'+1",
		"-2":                  "'-2",
		"@SUM(A1)":            "'@SUM(A1)",
		"＝1":                  "'＝1",
		"north;=1":            "north;'=1",
		`Müller, "A" & Co`:    `Müller, "A" & Co`,
		"north-east":          "north-east",
	} {
		r := siteThatGained("s", -3)
		r.Labels = map[string]string{"owner": label}
		text, marked := bytes.CutPrefix(Document{Reports: []*sonv1.SiteReport{r}}.CSV(), []byte("\ufeff"))
		rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
		testkit.Must(t, err)
		column := func(name string) string { return rows[1][slices.Index(rows[0], name)] }
		if column("labels.owner") != want || marked != strings.ContainsAny(label, "ü＝") {
			t.Errorf("%s became %s", label, text)
		}
		if column("gain") != "-3" || column("below_floor_hours") != "" {
			t.Errorf("a negative number or an unknown one is wrong in %s", text)
		}
	}
}

func TestLabelsAndSelectorsStayTextInThePage(t *testing.T) {
	const markup = `</title><img src=x onerror=alert(1)>`
	r := siteThatGained("s", 3)
	r.Labels = map[string]string{"owner": markup}
	r.FaultHoursByKind = map[string]float64{markup: 1}
	unread := unmade(&sonv1.SiteStatus{Name: "t"}, markup)
	for _, reports := range [][]*sonv1.SiteReport{{r}, {r, unread}, {unread}} {
		page := html(t, Document{Reports: reports, Selector: "owner=" + markup})
		if strings.Contains(page, "<img") || !strings.Contains(page, "&lt;img src=x") {
			t.Errorf("the page is %s", page)
		}
		if strings.Contains(page, "NaN") || strings.Contains(page, "ZgotmplZ") {
			t.Errorf("a picture of one day is broken in %s", page)
		}
	}
}

func TestASiteThatDidWorseComesFirst(t *testing.T) {
	d := Document{Reports: []*sonv1.SiteReport{
		unmade(&sonv1.SiteStatus{Name: "broken"}, "it is damaged"),
		siteThatGained("good", 4), siteThatGained("best", 9), siteThatGained("bad", -3),
	}}
	rest := html(t, d)
	for _, want := range []string{">bad<", ">best<", ">good<", ">broken<", "No report could be made: it is damaged."} {
		var found bool
		_, rest, found = strings.Cut(rest, want)
		if !found {
			t.Fatalf("%s is missing, or out of order", want)
		}
	}
	const want = "On average the sites did better than their initial powers would have. " +
		"One by one, 2 did better, 1 did worse, 1 had no data. The records of 1 site could not be read."
	if d.Title() != "4 sites, November 2026" || d.Headline() != want {
		t.Errorf("%s\n%s", d.Title(), d.Headline())
	}
}

func TestASiteWithNoDataDoesNotSeemFreeOfFaults(t *testing.T) {
	d := Document{Reports: []*sonv1.SiteReport{unmade(&sonv1.SiteStatus{Name: "s"}, "damage"), siteThatGained("t", 4)}}
	if got := strings.Join(d.Tables()[0][1], " "); got != "s no data - - - - - - - - -" {
		t.Errorf("its row is %s", got)
	}
	if got := string(d.CSV()); !strings.Contains(got, "\ns,,,no_data,,,,,,,,,,,0,") {
		t.Errorf("the CSV is %s", got)
	}
	if page := html(t, d); !strings.Contains(page, "<td>-<small>-</small></td><td>-</td><td>-</td><td>-</td></tr>") {
		t.Errorf("the page is %s", page)
	}
}

func TestOneShopThatOpensOnSundayIsNotDrawnAsTheFleet(t *testing.T) {
	day := func(date string, reports int64) *sonv1.DayFigures {
		return &sonv1.DayFigures{Date: date, Figures: &sonv1.Figures{PhoneReports: reports}}
	}
	var d Document
	for _, sunday := range []int64{0, 0, 500} {
		days := []*sonv1.DayFigures{day("2026-11-01", sunday), day("2026-11-02", 500)}
		d.Reports = append(d.Reports, &sonv1.SiteReport{Days: days})
	}
	if dates := d.calendar().dates; len(dates) != 1 || dates[0].Day() != 2 {
		t.Errorf("it draws %v", dates)
	}
}

func TestASumSetsLikeBesideLike(t *testing.T) {
	uncompared := &sonv1.Figures{Hours: 24, CoveragePercent: new(10.0), Attempts: 1e6}
	sum := Sum([]*sonv1.Figures{siteThatGained("a", 2).GetTotal(), siteThatGained("b", 6).GetTotal(), uncompared})
	if sum.GetHours() != 72 || sum.GetCoveragePercent() != 90 || sum.GetGain().GetValue() != 4 ||
		sum.GetAttempts() != 2000 || sum.GetInitialAttempts() != 6000 {
		t.Errorf("the sum is %v", sum)
	}
}

func TestAFleetsGainDoesNotBecomeExactWithItsSize(t *testing.T) {
	gain := Sum(slices.Repeat([]*sonv1.Figures{siteThatGained("a", 5).GetTotal()}, 2000)).GetGain()
	if math.Abs(gain.GetLow()-4) > 0.01 {
		t.Errorf("sites that each gained 3 to 7 have the mean %v", gain)
	}
}

func TestRoundingMisleadsNobody(t *testing.T) {
	for _, c := range [][2]string{
		{share(1, 1000), "under 1 %"}, {share(999, 1000), "over 99 %"}, {share(5, 5), "100 %"},
		{hours(0.01), "under 0.1 h"}, {hours(1234.4), "1,234 h"},
		{signed(-0.01), "0.0"}, {decimal(-0.001), "0"}, {whole(-123456), "-123,456"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestOneDayIsDrawnAsDotsAndTwoAsLines(t *testing.T) {
	r := siteThatGained("s", 3)
	d := Document{Reports: []*sonv1.SiteReport{r}}
	if got := strings.Count(html(t, d), `class="plot dots"`); got != 3 {
		t.Errorf("%d of the 3 pictures of one day have dots", got)
	}
	r.Days = append(r.Days, &sonv1.DayFigures{Date: "2026-11-03", Figures: r.GetTotal()})
	if got := strings.Count(html(t, d), `class="plot"`); got != 3 {
		t.Errorf("%d of the 3 pictures of two days have lines", got)
	}
}

func TestPlainCountsGiveNoCoverageOfServedPhones(t *testing.T) {
	r := siteThatGained("s", 3)
	r.Matched = &sonv1.MatchedCounts{CoveredPercent: 99, InitialCoveredPercent: 98, Attempts: 5, InitialAttempts: 7}
	for basis, want := range map[sonv1.CoverageBasis]string{
		sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED:   "): 99.0 % covered against 98.0 % at those, and 5 attempts",
		sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED: "): 5 attempts against 7 at those.",
	} {
		r.CoverageBasis = basis
		if got := strings.Join(Document{Reports: []*sonv1.SiteReport{r}}.Basis(), " "); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
