package server

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	dto "github.com/prometheus/client_model/go"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
)

type shownSite struct {
	spec   *sonv1.Site
	status *sonv1.SiteStatus
}

// fullSite is a four-cell site that has every series.
func fullSite(name string) *shownSite {
	return &shownSite{
		spec: &sonv1.Site{Name: name, Guard: &sonv1.GuardConfig{MinCoveragePercent: new(90.0)}},
		status: &sonv1.SiteStatus{
			Name: name, State: sonv1.SiteState_SITE_STATE_AT_BEST, EstimatedRegret: 123.456, OldestOpenSlot: 10,
			CreateTime: &timestamppb.Timestamp{Seconds: 500},
			Assignment: &sonv1.Assignment{Timing: &sonv1.SlotTiming{Length: durationpb.New(15 * time.Minute)}},
			Totals: &sonv1.SiteTotals{
				Switches: 3,
				Skipped:  []*sonv1.SkippedSlots{{Reason: sonv1.SkipReason_SKIP_REASON_OFF_AIR, Slots: 2}},
			},
			LastScore:     &sonv1.Score{CoveragePercent: 95, LeakagePercent: 5, Pif: 65},
			LastScoreTime: &timestamppb.Timestamp{Seconds: 400},
			Best:          &sonv1.Estimate{Pif: 66, Gain: &sonv1.Interval{Value: 4}},
			Warnings:      []*sonv1.Warning{{Kind: sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR}},
			Cells: []*sonv1.CellStatus{
				{Name: "early", ReportedSlot: 11, AppliedPowerDbm: new(5.0)},
				{Name: "on-time", ReportedSlot: 9, AppliedPowerDbm: new(5.0)},
				{Name: "silent", ReportedSlot: 6, AppliedPowerDbm: new(5.0)},
				{Name: "unheard", AppliedPowerDbm: new(5.0)},
			},
		},
	}
}

func gathererOf(sites ...*shownSite) prometheus.GathererFunc {
	return func() ([]*dto.MetricFamily, error) {
		r := reading{}
		for _, s := range sites {
			r.addSite(s.spec, s.status)
		}
		return r.families(), nil
	}
}

func TestSiteSeriesPassARegistrysChecks(t *testing.T) {
	families, err := prometheus.Gatherers{gathererOf(fullSite("a"), fullSite("b"))}.Gather()
	if err != nil {
		t.Fatal(err)
	}
	if problems, err := promlint.NewWithMetricFamilies(families).Lint(); err != nil || problems != nil {
		t.Error(problems, err)
	}
}

func TestASiteWithNoTotalsHasNoSeries(t *testing.T) {
	families, err := gathererOf(&shownSite{&sonv1.Site{Name: "a"}, &sonv1.SiteStatus{}})()
	if err != nil || len(families) > 0 {
		t.Error(families, err)
	}
}

func scraped(t *testing.T, sites ...*shownSite) string {
	reply := httptest.NewRecorder()
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	promhttp.HandlerFor(gathererOf(sites...), promhttp.HandlerOpts{}).ServeHTTP(reply, request)
	return reply.Body.String()
}

func TestAnUnreadableSiteHasItsWarningAndNoCounters(t *testing.T) {
	warning := &sonv1.Warning{Kind: sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE}
	text := scraped(t, &shownSite{status: &sonv1.SiteStatus{Name: "a", Warnings: []*sonv1.Warning{warning}}})
	if !strings.Contains(text, `sond_site_warning{kind="site_unreadable",site="a"} 1`) ||
		strings.Count(text, "{") != 1 {
		t.Error(text)
	}
}

func TestSeriesSayWhetherCoverageWasCounted(t *testing.T) {
	counted := fullSite("counted")
	counted.status.CoverageBasis = sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED
	served := fullSite("served")
	served.status.CoverageBasis = sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
	mute := fullSite("mute")
	mute.status.CoverageBasis = sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED
	mute.status.LastScore.CoverageEstimated = true

	text := scraped(t, counted, served, mute)
	for _, want := range []string{`{site="counted"} 0`, `{site="served"} 1`, `{site="mute"} 1`} {
		if !strings.Contains(text, "\nsond_coverage_estimated"+want+"\n") {
			t.Errorf("no line is sond_coverage_estimated%s", want)
		}
	}
}

func TestSiteSeriesAreInBaseUnits(t *testing.T) {
	text := scraped(t, fullSite("a"))
	for _, want := range []string{
		`sond_coverage_floor_ratio{site="a"} 0.9`, `sond_coverage_ratio{site="a"} 0.95`,
		`sond_leakage_ratio{site="a"} 0.05`, `sond_last_score_timestamp_seconds{site="a"} 400`,
		`sond_slot_length_seconds{site="a"} 900`, `sond_last_report_timestamp_seconds{site="a"} 500`,
		`sond_site_state{site="a",state="at_best"} 1`, `sond_site_warning{kind="below_floor",site="a"} 1`,
		`sond_cell_missed_slots{cell="early",site="a"} 0`, `sond_cell_missed_slots{cell="on-time",site="a"} 0`,
		`sond_cell_missed_slots{cell="silent",site="a"} 3`, `sond_cell_missed_slots{cell="unheard",site="a"} 9`,
	} {
		if !strings.Contains(text, "\n"+want+"\n") {
			t.Errorf("no line is %s", want)
		}
	}
}

func TestAProposalsSeriesNamesTheCellsThatWouldMove(t *testing.T) {
	asking := fullSite("a")
	asking.status.Labels = map[string]string{"note": `"\`}
	asking.status.Proposal = &sonv1.Proposal{Id: 7, Reason: "it leaks", PowersDbm: map[string]float64{"early": 0}}
	for i := range 10 {
		name := fmt.Sprint("c", i)
		asking.status.Cells = append(asking.status.Cells, &sonv1.CellStatus{Name: name, AssignedPowerDbm: 5})
		asking.status.Proposal.PowersDbm[name] = 2.5
	}
	text := scraped(t, asking, fullSite("b"))
	for _, want := range []string{
		`sond_proposal_info{because="it leaks",change="c0 from 5 to 2.5 dBm, c1 from`,
		`c7 from 5 to 2.5 dBm, and 2 more cells",proposal="7",site="a",site_labels="note=\"\"\"\\\""} 1`,
	} {
		if !strings.Contains(text, want) || strings.Count(text, "\nsond_proposal_info") != 1 {
			t.Errorf("want one proposal with %s in:\n%s", want, text)
		}
	}
}

// BenchmarkScrape compares a scrape of 10,000 sites with one of 1,000, and with one through a registry's checks.
func BenchmarkScrape(b *testing.B) {
	sites := make([]*shownSite, 10_000)
	for i := range sites {
		sites[i] = fullSite(fmt.Sprintf("site-%05d", i))
	}
	request := httptest.NewRequestWithContext(b.Context(), http.MethodGet, "/", nil)
	request.Header.Set("Accept-Encoding", "gzip")
	var sent int64
	scrape := func(g prometheus.Gatherer) float64 {
		reply, began := httptest.NewRecorder(), time.Now()
		promhttp.HandlerFor(g, promhttp.HandlerOpts{}).ServeHTTP(reply, request)
		sent, _ = io.Copy(io.Discard, reply.Body)
		return time.Since(began).Seconds()
	}
	var small, checked, large float64
	for b.Loop() {
		small += scrape(gathererOf(sites[:1000]...))
		checked += scrape(prometheus.Gatherers{gathererOf(sites...)})
		large += scrape(gathererOf(sites...))
	}
	b.ReportMetric(large/float64(b.N), "s/scrape")
	b.ReportMetric(float64(sent)/1e6, "MB/scrape")
	b.ReportMetric(large/small, "x-1000-sites")
	b.ReportMetric(large/checked, "x-checked")
}
