package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/link"
	"sond/internal/power"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status [SITE]",
		Short:   "Say what a site is doing and why, or list all sites",
		Example: "  sond status\n  sond status warehouse",
		Args:    cli.Args(0, 1),
	}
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
		sites, err := link.Collect(link.Sites(ctx, c), 0)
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
	rows := [][]string{{"SITE", "STATE", "SLOT", "BEST PIF", "SWITCHES", "LAST REPORT", "WARNINGS", "DOING"}}
	for _, st := range sites {
		best := none
		if st.GetBest() != nil {
			best = fixed(st.GetBest().GetPif(), 1)
		}
		var warnings []string
		for _, w := range st.GetWarnings() {
			warnings = append(warnings, wording.Enum(w.GetKind()))
		}
		doing, _, _ := strings.Cut(st.GetSummary(), ". ")
		rows = append(rows, []string{
			st.GetName(), wording.Enum(st.GetState()), integer(st.GetAssignment().GetSlot()), best,
			integer(st.GetTotals().GetSwitches()), wording.LastReport(st), cmp.Or(strings.Join(warnings, ", "), none), strings.TrimSuffix(doing, "."),
		})
	}
	p.table(rows...)
	return p
}

func sitePrintout(st *sonv1.SiteStatus) *printout {
	p := &printout{}
	p.linef("%s: %s", st.GetName(), st.GetSummary())
	for _, w := range st.GetWarnings() {
		p.linef("Warning: %s", w.GetMessage())
	}
	if proposal := st.GetProposal(); proposal != nil {
		p.linef("Answer with 'sond approve %s --id %d', or 'sond reject' likewise.", st.GetName(), proposal.GetId())
	}
	p.linef("")
	p.table(siteFacts(st)...)
	p.linef("")
	rows := [][]string{{"CELL", "ASSIGNED DBM", "APPLIED DBM", "REPORTED SLOT", "AGENT"}}
	for _, cell := range st.GetCells() {
		assigned, applied, reported := number(cell.GetAssignedPowerDbm()), none, none
		if cell.PinnedPowerDbm != nil {
			assigned += ", pinned to " + number(cell.GetPinnedPowerDbm())
		}
		if cell.AppliedPowerDbm != nil {
			applied = number(cell.GetAppliedPowerDbm())
		}
		if cell.GetReportedSlot() > 0 {
			reported = integer(cell.GetReportedSlot())
		}
		rows = append(rows, []string{cell.GetName(), assigned, applied, reported, cmp.Or(strings.Join(cell.GetAgents(), ", "), "none connected")})
	}
	p.table(rows...)
	return p
}

func siteFacts(st *sonv1.SiteStatus) [][]string {
	ends := "in lockstep"
	if timing := st.GetAssignment().GetTiming(); timing != nil {
		ends = "ending in " + field.ShortDuration(max(0, timing.GetRemaining().AsDuration()).Round(time.Second))
	}
	facts := [][]string{{"Policy", st.GetPolicy()}, {"Slot", fmt.Sprintf("%d, %s", st.GetAssignment().GetSlot(), ends)}, {"Last report", wording.LastReport(st)}}
	if st.GetPaused() {
		facts = append(facts, []string{"Paused", "until 'sond resume " + st.GetName() + "'"})
	}
	if best := st.GetBest(); best != nil {
		var setting power.Setting
		for _, cell := range st.GetCells() {
			setting = append(setting, best.GetPowersDbm()[cell.GetName()])
		}
		facts = append(facts, []string{"Best so far", fmt.Sprintf("%v dBm, PIF %.1f over %s", setting, best.GetPif(), field.Plural(best.GetSlots(), "slot"))})
	}
	if gain := st.GetBest().GetGain(); gain != nil {
		facts = append(facts, []string{"Gain", fmt.Sprintf("%.1f PIF over the initial powers; 90 %% interval %.1f to %.1f", gain.GetValue(), gain.GetLow(), gain.GetHigh())})
	}
	if slot := st.GetLastingChangeSlot(); slot > 0 {
		facts = append(facts, []string{"Site changed", "around slot " + integer(slot)})
	}
	if score := st.GetLastScore(); score != nil {
		facts = append(facts, []string{"Last score", fmt.Sprintf("coverage %.1f %%, leakage %.1f %%, PIF %.1f", score.GetCoveragePercent(), score.GetLeakagePercent(), score.GetPif())})
	}
	totals := st.GetTotals()
	var skipped []string
	for _, s := range totals.GetSkipped() {
		skipped = append(skipped, fmt.Sprintf("%d (%s)", s.GetSlots(), wording.Enum(s.GetReason())))
	}
	return append(facts,
		[]string{"Learned from", field.Plural(totals.GetLearnedSlots(), "slot")},
		[]string{"Skipped", cmp.Or(strings.Join(skipped, ", "), "none")},
		[]string{"Switches", fmt.Sprintf("%d, costing %.1f", totals.GetSwitches(), totals.GetSwitchingCost())},
		[]string{"Regret", fmt.Sprintf("%.1f, estimated", st.GetEstimatedRegret())},
	)
}
