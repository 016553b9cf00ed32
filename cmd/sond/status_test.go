package main

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

// squeezed drops a table's padding.
func squeezed(p *printout) string { return strings.Join(strings.Fields(p.String()), " ") }

func TestStatusSaysWhetherCoverageWasCounted(t *testing.T) {
	const (
		counted   = sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED
		estimated = sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED
	)
	for _, c := range []struct {
		basis           sonv1.CoverageBasis
		scoreEstimated  bool
		inFleet, inSite string
	}{
		{counted, false, "91.5 % counted", "Coverage counted over all phones inside"},
		{counted, true, "91.5 % estimated", "Coverage estimated, as a cell gave no counts"},
		{estimated, true, "91.5 % estimated", "Coverage estimated from the phones that are served"},
	} {
		score := &sonv1.Score{CoveragePercent: 91.5, CoverageEstimated: c.scoreEstimated}
		status := &sonv1.SiteStatus{Name: "shop", CoverageBasis: c.basis, LastScore: score}
		if got := squeezed(fleetPrintout([]*sonv1.SiteStatus{status})); !strings.Contains(got, c.inFleet) {
			t.Errorf("got %s, want %s", got, c.inFleet)
		}
		if got := squeezed(sitePrintout(status)); !strings.Contains(got, c.inSite) {
			t.Errorf("got %s, want %s", got, c.inSite)
		}
	}
}

func TestStatusMakesUpNoFiguresForAnUnreadableSite(t *testing.T) {
	warning := &sonv1.Warning{Kind: sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE, Message: "Restore a backup."}
	status := &sonv1.SiteStatus{Name: "shop", Summary: "Set aside.", Warnings: []*sonv1.Warning{warning}}
	if got := sitePrintout(status).String(); got != "shop: Set aside.\nWarning: Restore a backup.\n" {
		t.Errorf("got %s", got)
	}
	got := squeezed(fleetPrintout([]*sonv1.SiteStatus{status}))
	if !strings.HasSuffix(got, "shop not run - - - - - site unreadable Set aside") {
		t.Errorf("got %s", got)
	}
}

func TestHistoryMarksEstimatedCoverage(t *testing.T) {
	records := []*sonv1.SlotRecord{
		{Slot: 1, Score: &sonv1.Score{CoveragePercent: 90}},
		{Slot: 2, Score: &sonv1.Score{CoveragePercent: 80, CoverageEstimated: true}},
		{Slot: 3},
	}
	table := squeezed(historyPrintout(records, nil))
	if !strings.Contains(table, "80.0 estimated") || strings.Contains(table, "90.0 estimated") {
		t.Errorf("got %s", table)
	}
	var csv strings.Builder
	testkit.Must(t, writeHistoryCSV(&csv, records, []string{"a"}))
	lines := strings.Split(csv.String(), "\n")
	for i, want := range []string{",coverage_estimated", ",false", ",true", ","} {
		if !strings.HasSuffix(lines[i], want) {
			t.Errorf("line %d is %s, and should end in %s", i+1, lines[i], want)
		}
	}
}

func TestStatusMarksOldFiguresAndShowsFaults(t *testing.T) {
	offline := []*sonv1.Fault{{Kind: sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE, Text: "offline"}}
	status := &sonv1.SiteStatus{
		Name:          "shop",
		LastScore:     &sonv1.Score{CoveragePercent: 99},
		LastScoreOld:  true,
		LastScoreTime: timestamppb.New(time.Now().Add(-7 * 24 * time.Hour)),
		Cells: []*sonv1.CellStatus{{
			Name: "a", AppliedPowerDbm: new(5.0), CapDbm: new(7.0), ReportedSlot: 3, ReportOld: true, Faults: offline,
			Agents: []string{"gw"}, AgentVersions: map[string]string{"gw": "v2"},
		}},
	}
	records := []*sonv1.SlotRecord{{Score: &sonv1.Score{}, Reports: []*sonv1.Report{{Cell: "a", Faults: offline}}}}
	for want, p := range map[string]*printout{
		"99.0 % old":              fleetPrintout([]*sonv1.SiteStatus{status}),
		"PIF 0.0; old: from 168h": sitePrintout(status),
		"a 0, capped at 7 5, old 3 gw (v2) At a, its power cannot be read (offline).": sitePrintout(status),
		"not skipped, but at a, its power cannot be read (offline)":                   historyPrintout(records, nil),
	} {
		if got := squeezed(p); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestNoFigureIsMinusZero(t *testing.T) {
	const tiny = -0.001
	score := &sonv1.Score{Pif: tiny}
	status := &sonv1.SiteStatus{
		Best:            &sonv1.Estimate{Pif: tiny, Gain: &sonv1.Interval{Value: tiny, Low: -10.04, High: tiny}},
		LastScore:       score,
		EstimatedRegret: tiny,
	}
	got := squeezed(sitePrintout(status)) + squeezed(fleetPrintout([]*sonv1.SiteStatus{status})) +
		squeezed(historyPrintout([]*sonv1.SlotRecord{{Score: score}}, nil))
	if strings.Contains(got, "-0.0") || !strings.Contains(got, "-10.0 to 0.0") {
		t.Errorf("got %s", got)
	}
}

func TestTheBestSettingLeavesOutACellOutOfService(t *testing.T) {
	status := &sonv1.SiteStatus{
		Best:  &sonv1.Estimate{PowersDbm: map[string]float64{"a": 10, "b": 5}},
		Cells: []*sonv1.CellStatus{{Name: "a"}, {Name: "b", OutOfServiceTime: timestamppb.Now()}},
	}
	if got := squeezed(sitePrintout(status)); !strings.Contains(got, "Best so far (a: 10) dBm") {
		t.Errorf("got %s", got)
	}
}

func TestABestSettingWithNoSlotsIsCalledAnEstimate(t *testing.T) {
	status := &sonv1.SiteStatus{
		Best:  &sonv1.Estimate{PowersDbm: map[string]float64{"a": 10}, Pif: 68},
		Cells: []*sonv1.CellStatus{{Name: "a"}},
	}
	if got := squeezed(sitePrintout(status)); !strings.Contains(got, "PIF 68.0 by estimate, with no whole slot") {
		t.Errorf("got %s", got)
	}
}
