package web

import (
	"html/template"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
)

// wantRendered checks that a view holds each text, and none that starts with "!".
func wantRendered(t *testing.T, page *template.Template, view interface{ framed() }, texts ...string) {
	t.Helper()
	reply := httptest.NewRecorder()
	render(reply, http.StatusOK, page, view)
	_, body, whole := strings.Cut(reply.Body.String(), "<body>")
	if !whole {
		t.Fatal(reply.Body)
	}
	for _, text := range texts {
		text, unwanted := strings.CutPrefix(text, "!")
		if strings.Contains(body, text) == unwanted {
			t.Errorf("holding %q is %v:\n%s", text, unwanted, body)
		}
	}
}

func pageOfOneSlot(basis sonv1.CoverageBasis, estimated bool) *sitePage {
	score := &sonv1.Score{CoveragePercent: 91.5, CoverageEstimated: estimated}
	records := []*sonv1.SlotRecord{{Slot: 129, Slots: 1, Score: score}}
	config := &sonv1.Site{Slot: &sonv1.SlotConfig{Lockstep: true}}
	return &sitePage{
		SiteStatus: &sonv1.SiteStatus{
			Name:          "shop",
			Assignment:    &sonv1.Assignment{Slot: 130},
			Totals:        &sonv1.SiteTotals{},
			CoverageBasis: basis,
			LastScore:     score,
		},
		Config:   config,
		Zone:     time.UTC,
		Latest:   records,
		Timeline: newTimeline(records, 1, config, time.UTC),
		Audit:    &sonv1.ListAuditResponse{},
	}
}

func fleetOf(p *sitePage) *fleetPage {
	return &fleetPage{Sites: []*sonv1.SiteStatus{p.SiteStatus}, Total: 1}
}

func TestThePageSaysWhetherCoverageWasCounted(t *testing.T) {
	const about = "≈</abbr>&nbsp;91.5"
	counted := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
	wantRendered(t, siteTemplate, counted, "counted over all phones inside", "!estimated", "counts as Tue 08:15")
	wantRendered(t, fleetTemplate, fleetOf(counted), "91.5 %", "!estimated")

	served := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED, true)
	wantRendered(t, siteTemplate, served,
		"estimated from the phones that are served", about+" <small>", about+" %", "People covered, estimated")
	wantRendered(t, fleetTemplate, fleetOf(served), about, "≈ marks coverage that is estimated")

	mute := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, true)
	wantRendered(t, siteTemplate, mute, "estimated, as a cell gave no counts", about)
}

func TestTheFirstStepsSuitAControllerWithNoCredentials(t *testing.T) {
	p := &fleetPage{MayAdd: true, MayJoin: true, Insecure: true, FirstSite: "shop"}
	wantRendered(t, fleetTemplate, p, "sond apply --insecure shop/", "insecure: true", "!sond join")
}

func TestALastingChangeGoesByTheAxisOfItsCharts(t *testing.T) {
	p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
	p.LastingChangeSlot = 1503
	p.LastingChangeTime = timestamppb.New(time.Date(2026, 3, 2, 9, 15, 0, 0, time.UTC))
	wantRendered(t, siteTemplate, p, "<strong>in slot 1,503<")
	p.Config.Slot.Lockstep = false
	wantRendered(t, siteTemplate, p, "<strong>on 2 Mar 09:15 UTC<", "!1,503")
}

func TestAWarningIsAsLoudAsItsKind(t *testing.T) {
	for kind, want := range map[sonv1.WarningKind]string{
		sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR:     "urgent",
		sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE: "urgent",
		sonv1.WarningKind_WARNING_KIND_PHONES_VANISH:   "warning",
		sonv1.WarningKind_WARNING_KIND_POLICY_UNSUITED: "warning",
		sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT:   "news",
	} {
		p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
		p.Warnings = []*sonv1.Warning{{Kind: kind, Message: "Look."}}
		wantRendered(t, siteTemplate, p, `class="banner `+want+`">Look.`)
		wantRendered(t, fleetTemplate, fleetOf(p), `class="tag `+want+`">`, `<p class="why">Look.`)
	}
}

func TestAnUnreadableSiteShowsItsWarningAndNoFigures(t *testing.T) {
	warning := &sonv1.Warning{Kind: sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE, Message: "Restore a backup."}
	p := &sitePage{SiteStatus: &sonv1.SiteStatus{Name: "shop", Warnings: []*sonv1.Warning{warning}}, MaySteer: true}
	wantRendered(t, siteTemplate, p, "not run", "Restore a backup.", "!People covered", "!<form")
	wantRendered(t, fleetTemplate, fleetOf(p), "not run", "site unreadable")
}

func TestBothViewsSayWhenAGainIsNotSure(t *testing.T) {
	for want, gains := range map[string][]*sonv1.Interval{
		"not yet sure":  {{Value: 14.8, Low: -5.8, High: 35.5}},
		"!not yet sure": {{Value: 3.5, Low: 2.3, High: 4.7}, {}},
	} {
		for _, gain := range gains {
			p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
			p.Best = &sonv1.Estimate{Gain: gain}
			wantRendered(t, siteTemplate, p, want)
			wantRendered(t, fleetTemplate, fleetOf(p), want)
		}
	}
}

func TestTheBestPowersAreNamedForTheCellsInService(t *testing.T) {
	p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
	p.Config.Cells = []*sonv1.Cell{{Name: "a", InitialPowerDbm: new(5.0)}, {Name: "b", InitialPowerDbm: new(5.0)}}
	p.Cells = []*sonv1.CellStatus{{Name: "a"}, {Name: "b", OutOfServiceTime: timestamppb.Now()}}
	p.Best = &sonv1.Estimate{PowersDbm: map[string]float64{"a": 10, "b": 15}}
	wantRendered(t, siteTemplate, p,
		`a: <strong>10 dBm</strong> <span class="muted">in place of 5<`, "!15 dBm", "1 cell out of service")
}

func TestAnAdvisorySiteSaysSoWhileNoProposalWaits(t *testing.T) {
	p := pageOfOneSlot(sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED, false)
	wantRendered(t, siteTemplate, p, "!advisory")
	p.Config.Guard = &sonv1.GuardConfig{Advisory: true}
	wantRendered(t, siteTemplate, p, "advisory: it asks before a change")
}
