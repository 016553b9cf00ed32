package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field/wording"
	"sond/internal/link"
	"sond/internal/pif/count"
)

func historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history SITE",
		Short: "Show a site's closed slots, as a table, CSV or JSON",
		Long: `Show a site's closed slots, oldest first, with times in UTC.

The table has the last 20, with the powers that were really applied. CSV and
JSON have all that are kept, with each cell's counts. An empty value is unknown, not zero.

--since and --until go by when a slot ended, and show every slot between them. Each takes
a date, which stands for all of that day, a time such as "2026-11-30 14:00" in UTC or
2026-11-30T14:00:00+01:00, or a time before now such as 90m or 7d.`,
		Example: "  sond history warehouse --last 96\n  sond history warehouse --since 2026-11-01 --until 2026-11-07\n" +
			"  sond history warehouse --csv > warehouse.csv",
		Args: cli.Args(1, 1),
	}
	last := cmd.Flags().Int("last", 0, "show only the last `N` slots; 0 shows all (default 20 for the table)")
	since := cmd.Flags().String("since", "", "show only slots that ended after this `TIME`")
	until := cmd.Flags().String("until", "", "show only slots that had ended by this `TIME`")
	asCSV := cmd.Flags().Bool("csv", false, "print CSV")
	asJSON := cli.JSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if *last < 0 {
			return errors.New("--last cannot be negative")
		}
		req, err := historyRequest(args[0], *since, *until, time.Now())
		if err != nil {
			return err
		}
		spanned := *since != "" || *until != ""
		if !cmd.Flags().Changed("last") && !spanned && !*asCSV && !*asJSON {
			*last = 20
		}
		records, cells, err := fetchHistory(ctx, c, req, *last)
		switch {
		case err != nil:
			return err
		case *asCSV:
			return writeHistoryCSV(cmd.OutOrStdout(), records, cells)
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(records))
		case spanned && len(records) == 0:
			return sayf(cmd.OutOrStdout(), "No slot that is kept ended in that time. 'sond report' goes back further.")
		}
		return historyPrintout(records, cells).writeTo(cmd.OutOrStdout())
	})
}

// fetchHistory also lists the cells: the site's, and then any that it had before a reset.
func fetchHistory(
	ctx context.Context, c *client, req *sonv1.ListHistoryRequest, last int,
) (records []*sonv1.SlotRecord, cells []string, err error) {
	site, err := c.GetSite(ctx, &sonv1.GetSiteRequest{Name: req.GetName()})
	if err != nil {
		return nil, nil, err
	}
	req.PageSize = int32(min(cmp.Or(last, link.MaxPageSize), link.MaxPageSize))
	for r, err := range link.History(ctx, c, req) {
		if err != nil {
			return nil, nil, err
		}
		// A controller of the first release sends every slot, whatever the span.
		if !link.EndsWithin(r, req) {
			continue
		}
		records = append(records, r)
		if len(records) == last {
			break
		}
	}
	slices.Reverse(records)
	former := map[string]float64{}
	for _, r := range records {
		maps.Copy(former, r.GetAssignedPowersDbm())
	}
	for _, cell := range site.GetSite().GetCells() {
		cells = append(cells, cell.GetName())
		delete(former, cell.GetName())
	}
	return records, append(cells, slices.Sorted(maps.Keys(former))...), nil
}

// reportOf returns an empty report for a cell that sent none.
func reportOf(r *sonv1.SlotRecord, cell string) *sonv1.Report {
	return cmp.Or(sonv1.ReportOf(r.GetReports(), cell), &sonv1.Report{})
}

func optional[T int64 | float64](value *T, absent string) string {
	if value == nil {
		return absent
	}
	return number(float64(*value))
}

func scoreColumns(score *sonv1.Score, decimals int, absent string) []string {
	if score == nil {
		return []string{absent, absent, absent}
	}
	return []string{fixed(score.GetCoveragePercent(), decimals), fixed(score.GetLeakagePercent(), decimals), fixed(score.GetPif(), decimals)}
}

func historyPrintout(records []*sonv1.SlotRecord, cells []string) *printout {
	p := &printout{}
	if len(records) == 0 {
		p.linef("No slot has closed yet.")
		return p
	}
	rows := [][]string{slices.Concat([]string{"SLOT", "ENDED (UTC)"}, cells, []string{"COVERAGE %", "LEAKAGE %", "PIF", "SKIPPED BECAUSE"})}
	for _, r := range records {
		row := []string{integer(r.GetSlot()), r.GetEndTime().AsTime().Format(time.DateTime)}
		if r.GetSlots() > 1 {
			row[0] += "-" + integer(r.GetSlot()+r.GetSlots()-1)
		}
		for _, cell := range cells {
			row = append(row, optional(reportOf(r, cell).AppliedPowerDbm, none))
		}
		score := scoreColumns(r.GetScore(), 1, none)
		if r.GetScore().GetCoverageEstimated() {
			score[0] += " estimated"
		}
		remark := r.GetSkipDetail()
		if faults := faultsOf(r); remark == "" && faults != "" {
			remark = "not skipped, but " + faults
		}
		rows = append(rows, slices.Concat(row, score, []string{printable(remark)}))
	}
	p.table(rows...)
	return p
}

// faultsOf says what the agents found wrong in a slot. One that was learned from has no other word of it.
func faultsOf(r *sonv1.SlotRecord) string {
	var faults []string
	for _, report := range r.GetReports() {
		if len(report.GetFaults()) > 0 {
			faults = append(faults, "at "+report.GetCell()+", "+wording.Faults(report.GetFaults()))
		}
	}
	return strings.Join(faults, "; ")
}

// writeHistoryCSV needs no guard against formulas: each text starts with a name or with sond's own words.
func writeHistoryCSV(out io.Writer, records []*sonv1.SlotRecord, cells []string) error {
	header := strings.Fields("slot slots start_time end_time coverage_percent leakage_percent pif skip_reason skip_detail")
	for _, cell := range cells {
		for _, column := range append([]string{"assigned_power_dbm", "applied_power_dbm"}, count.Names()...) {
			header = append(header, cell+"."+column)
		}
	}
	// It comes last, so that the columns before it keep their places.
	header = append(header, "coverage_estimated")
	w := csv.NewWriter(out)
	_ = w.Write(header) // Error reports it
	for _, r := range records {
		reason := ""
		if r.GetScore() == nil {
			reason = sonv1.Word(r.GetSkipReason())
		}
		row := slices.Concat(
			[]string{integer(r.GetSlot()), integer(r.GetSlots()), r.GetStartTime().AsTime().Format(time.RFC3339Nano), r.GetEndTime().AsTime().Format(time.RFC3339Nano)},
			scoreColumns(r.GetScore(), 4, ""), []string{reason, r.GetSkipDetail()},
		)
		for _, cell := range cells {
			assigned, report := "", reportOf(r, cell)
			if dbm, ok := r.GetAssignedPowersDbm()[cell]; ok {
				assigned = number(dbm)
			}
			row = append(row, assigned, optional(report.AppliedPowerDbm, ""))
			for _, kind := range count.Kinds {
				row = append(row, optional(kind.In(report), ""))
			}
		}
		estimated := ""
		if r.GetScore() != nil {
			estimated = strconv.FormatBool(r.GetScore().GetCoverageEstimated())
		}
		_ = w.Write(append(row, estimated))
	}
	w.Flush()
	return w.Error()
}
