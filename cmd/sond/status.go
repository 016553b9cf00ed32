package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/selection"
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/site/label"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status [SITE]",
		Short:   "Say what a site is doing and why, or list sites, first those that need attention",
		Example: "  sond status\n  sond status warehouse\n  sond status --selector region=north",
	}
	selected := selection.AddSelector(cmd)
	cmd.Args = selected.OptionalSite
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if len(args) == 1 {
			reply, err := c.GetSiteStatus(ctx, &sonv1.GetSiteStatusRequest{Name: args[0]})
			switch {
			case err != nil:
				return err
			case *asJSON:
				return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(reply.GetStatus()))
			}
			return sitePrintout(reply.GetStatus()).writeTo(cmd.OutOrStdout())
		}
		sites, err := selected.Sites(ctx, c)
		if err != nil {
			return err
		}
		if *asJSON {
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(sites))
		}
		return fleetPrintout(sites).writeTo(cmd.OutOrStdout())
	})
}

const none = "-"

func fleetPrintout(sites []*sonv1.SiteStatus) *printout {
	p := &printout{}
	if len(sites) == 0 {
		p.linef("There are no sites yet. Write one with 'sond init', and add it with 'sond apply'.")
		return p
	}
	rows := [][]string{{"SITE", "STATE", "SLOT", "BEST PIF", "COVERAGE", "SWITCHES", "LAST REPORT", "WARNINGS", "DOING"}}
	urgentFirst := func(a, b *sonv1.SiteStatus) int { return cmp.Compare(b.GetAttention(), a.GetAttention()) }
	for _, st := range slices.SortedStableFunc(slices.Values(sites), urgentFirst) {
		rows = append(rows, fleetRow(st))
	}
	p.table(rows...)
	return p
}

func fleetRow(st *sonv1.SiteStatus) []string {
	var kinds []string
	for _, w := range st.GetWarnings() {
		kinds = append(kinds, wording.Enum(w.GetKind()))
	}
	warnings := cmp.Or(strings.Join(kinds, ", "), none)
	doing, _, _ := strings.Cut(st.GetSummary(), ". ")
	doing = strings.TrimSuffix(doing, ".")
	if wording.Unreadable(st) {
		return []string{st.GetName(), "not run", none, none, none, none, none, warnings, doing}
	}
	best := none
	if st.GetBest() != nil {
		best = tenths(st.GetBest().GetPif())
	}
	return []string{
		st.GetName(),
		wording.Enum(st.GetState()),
		integer(st.GetAssignment().GetSlot()),
		best,
		lastCoverage(st),
		integer(st.GetTotals().GetSwitches()),
		wording.LastReport(st),
		warnings,
		doing,
	}
}

func lastCoverage(st *sonv1.SiteStatus) string {
	percent := tenths(st.GetLastScore().GetCoveragePercent())
	switch {
	case st.GetLastScore() == nil:
		return none
	case st.GetLastScoreOld():
		return percent + " % old"
	case wording.CoverageEstimated(st):
		return percent + " % estimated"
	}
	return percent + " % counted"
}

func sitePrintout(st *sonv1.SiteStatus) *printout {
	p := &printout{}
	p.linef("%s: %s", st.GetName(), st.GetSummary())
	for _, w := range st.GetWarnings() {
		p.linef("Warning: %s", w.GetMessage())
	}
	if wording.Unreadable(st) {
		return p
	}
	if proposal := st.GetProposal(); proposal != nil {
		p.linef("Answer with 'sond approve %s --id %d', or 'sond reject' likewise.", st.GetName(), proposal.GetId())
	}
	p.linef("")
	p.table(siteFacts(st)...)
	p.linef("")
	rows := [][]string{{"CELL", "ASSIGNED DBM", "APPLIED DBM", "REPORTED SLOT", "AGENT"}}
	for _, cell := range st.GetCells() {
		rows = append(rows, cellRow(cell))
	}
	p.table(rows...)
	for _, cell := range st.GetCells() {
		if len(cell.GetFaults()) > 0 {
			p.linef("At %s, %s.", cell.GetName(), printable(wording.Faults(cell.GetFaults())))
		}
	}
	return p
}

func cellRow(cell *sonv1.CellStatus) []string {
	assigned := number(cell.GetAssignedPowerDbm())
	if cell.PinnedPowerDbm != nil {
		assigned += ", pinned to " + number(cell.GetPinnedPowerDbm())
	}
	if cell.CapDbm != nil {
		assigned += ", capped at " + number(cell.GetCapDbm())
	}
	if cell.GetOutOfServiceTime() != nil {
		assigned += ", out of service"
	}
	if cell.GetWatchOnly() {
		assigned += ", only watched"
	}
	applied := optional(cell.AppliedPowerDbm, none)
	if cell.AppliedPowerDbm != nil && cell.GetReportOld() {
		applied += ", old"
	}
	reported := none
	if cell.GetReportedSlot() > 0 {
		reported = integer(cell.GetReportedSlot())
	}
	agents := cmp.Or(printable(wording.Agents(cell)), "none connected")
	return []string{cell.GetName(), assigned, applied, reported, agents}
}

func tenths(v float64) string { return fixed(v, 1) }

// pausedBy is empty for a pause that an earlier release stored.
func pausedBy(pause *sonv1.Pause) string {
	if pause == nil {
		return ""
	}
	text := fmt.Sprintf("by %s at %s UTC", pause.GetCaller(), pause.GetTime().AsTime().Format(time.DateTime))
	if pause.GetNote() != "" {
		text += " (" + printable(pause.GetNote()) + ")"
	}
	return text + ", "
}

func endedAt(end *timestamppb.Timestamp) string {
	if end == nil {
		return ""
	}
	return ", which ended at " + end.AsTime().Format(time.DateTime) + " UTC"
}

func siteFacts(st *sonv1.SiteStatus) [][]string {
	var facts [][]string
	addf := func(name, format string, args ...any) {
		facts = append(facts, []string{name, fmt.Sprintf(format, args...)})
	}
	if len(st.GetLabels()) > 0 {
		addf("Labels", "%s", label.Text(st.GetLabels()))
	}
	addf("Policy", "%s", st.GetPolicy())
	if timing := st.GetAssignment().GetTiming(); timing != nil {
		remaining := max(0, timing.GetRemaining().AsDuration()).Round(time.Second)
		addf("Slot", "%d, ending in %s", st.GetAssignment().GetSlot(), field.ShortDuration(remaining))
	} else {
		addf("Slot", "%d, in lockstep", st.GetAssignment().GetSlot())
	}
	addf("Last report", "%s", wording.LastReport(st))
	if st.GetPaused() {
		addf("Paused", "%suntil 'sond resume %s'", pausedBy(st.GetPause()), st.GetName())
	}
	if best := st.GetBest(); best != nil {
		var powers []string
		for _, cell := range st.GetCells() {
			if cell.GetOutOfServiceTime() == nil {
				powers = append(powers, cell.GetName()+": "+number(best.GetPowersDbm()[cell.GetName()]))
			}
		}
		basis := "over " + field.Plural(best.GetSlots(), "slot")
		if best.GetSlots() == 0 {
			basis = "by estimate, with no whole slot there yet"
		}
		addf("Best so far", "(%s) dBm, PIF %s %s", field.List(powers), tenths(best.GetPif()), basis)
	}
	if effect := st.GetBest().GetEffect(); effect != nil {
		addf("Effect", "%s people covered and %s passers-by disturbed, against the initial powers",
			wording.Points(effect.GetCoveragePoints()), wording.Points(effect.GetLeakagePoints()))
	}
	if gain := st.GetBest().GetGain(); gain != nil {
		addf("Gain", "%s PIF over the initial powers; 90 %% interval %s to %s",
			tenths(gain.GetValue()), tenths(gain.GetLow()), tenths(gain.GetHigh()))
	}
	if slot := st.GetLastingChangeSlot(); slot > 0 {
		addf("Site changed", "around slot %d%s", slot, endedAt(st.GetLastingChangeTime()))
	}
	if score := st.GetLastScore(); score != nil {
		figures := fmt.Sprintf("coverage %.1f %%, leakage %.1f %%, PIF %s",
			score.GetCoveragePercent(), score.GetLeakagePercent(), tenths(score.GetPif()))
		if age := wording.ScoreAge(st); age != "" {
			figures += "; " + age
		}
		addf("Last score", "%s", figures)
	}
	if basis := wording.CoverageBasis(st); basis != "" {
		addf("Coverage", "%s", basis)
	}
	totals := st.GetTotals()
	var skipped []string
	for _, s := range totals.GetSkipped() {
		skipped = append(skipped, fmt.Sprintf("%d (%s)", s.GetSlots(), wording.Enum(s.GetReason())))
	}
	addf("Learned from", "%s", field.Plural(totals.GetLearnedSlots(), "slot"))
	addf("Skipped", "%s", cmp.Or(strings.Join(skipped, ", "), "none"))
	addf("Switches", "%d, costing %.1f", totals.GetSwitches(), totals.GetSwitchingCost())
	addf("Regret", "%s, estimated", tenths(st.GetEstimatedRegret()))
	return facts
}
