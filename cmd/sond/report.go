package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/selection"
	"sond/internal/field"
	"sond/internal/server/report/view"
)

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report [SITE]",
		Short: "Show what sites gained over their initial powers, in a month or any span",
		Long: `Show coverage, attempts and switches beside those of the initial powers at matching
hours, the gain with its 90 % interval, the time below the floor, and faults.

It covers every site unless one is named or selected, and the last 30 days unless
told otherwise. Days are those of each site's own time zone.`,
		Example: "  sond report warehouse\n  sond report --month last --html report.html\n" +
			"  sond report --selector region=north --since 2026-01-01 --until 2026-03-31 --csv",
	}
	selected := selection.AddSelector(cmd)
	cmd.Args = selected.OptionalSite
	var span reportSpan
	flags := cmd.Flags()
	flags.StringVar(&span.month, "month", "", "cover this `MONTH`: such as 2026-11, or last, or this")
	flags.StringVar(&span.first, "since", "", "the first `DATE`, such as 2026-11-01")
	flags.StringVar(&span.last, "until", "", "the last `DATE` (default: today)")
	asCSV := flags.Bool("csv", false, "print CSV, with a row for each site")
	asJSON := cli.JSONFlag(cmd)
	htmlFile := flags.String("html", "", "write one page with pictures to this `FILE`")
	cmd.MarkFlagsMutuallyExclusive("csv", "json", "html")
	cmd.MarkFlagsMutuallyExclusive("month", "since")
	cmd.MarkFlagsMutuallyExclusive("month", "until")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if err := span.resolve(time.Now()); err != nil {
			return err
		}
		reports, err := span.fetch(ctx, c, selected, args)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		doc := view.Document{Reports: reports, Selector: selected.Selector()}
		switch {
		case *asCSV:
			_, err = out.Write(doc.CSV())
			return err
		case *asJSON:
			return cli.PrintJSON(out, reportJSON{apiJSON(doc.Total().Figures), apiJSONList(reports)})
		case cmd.Flags().Changed("html"):
			return writeReportPage(out, *htmlFile, doc)
		}
		return reportPrintout(doc).writeTo(out)
	})
}

type reportJSON struct {
	Total json.RawMessage   `json:"total"`
	Sites []json.RawMessage `json:"sites"`
}

// A reportSpan is the days asked for. A date that is empty is left to the controller.
type reportSpan struct{ month, first, last string }

// resolve checks the dates, and turns a month into two.
func (s *reportSpan) resolve(now time.Time) (err error) {
	for _, given := range [][2]string{{"--since", s.first}, {"--until", s.last}} {
		if _, err := time.Parse(time.DateOnly, given[1]); err != nil && given[1] != "" {
			return field.Errorf(given[0], "%s is not a date such as 2026-11-30", field.Quote(given[1]))
		}
	}
	if s.last != "" && s.last < s.first {
		return errors.New("--until is before --since")
	}
	if s.month == "" {
		return nil
	}
	s.first, s.last, err = view.Month(s.month, now)
	if err != nil {
		return fmt.Errorf("--month: %w", err)
	}
	return nil
}

func (s *reportSpan) fetch(
	ctx context.Context, c *client, selected *selection.Flags, args []string,
) ([]*sonv1.SiteReport, error) {
	if len(args) > 0 {
		req := &sonv1.GetSiteReportRequest{Name: args[0], FirstDate: s.first, LastDate: s.last}
		reply, err := c.GetSiteReport(ctx, req)
		return []*sonv1.SiteReport{reply.GetReport()}, err
	}
	sites, err := selected.Sites(ctx, c)
	if err != nil {
		return nil, err
	}
	if len(sites) == 0 {
		return nil, errors.New("there are no sites yet; 'sond apply' makes one")
	}
	return view.Fetch(ctx, c, sites, s.first, s.last)
}

func writeReportPage(out io.Writer, path string, doc view.Document) error {
	page, err := doc.HTML()
	if err == nil {
		err = os.WriteFile(path, page, 0o644) //nolint:gosec // a report is for sharing
	}
	if err != nil {
		return fmt.Errorf("--html: %w", err)
	}
	return sayf(out, "wrote %s: %s. %s", path, doc.Title(), doc.Headline())
}

func reportPrintout(doc view.Document) *printout {
	p := &printout{}
	p.linef("%s", doc.Title())
	p.linef("%s", doc.Headline())
	for _, rows := range doc.Tables() {
		p.linef("")
		p.table(rows...)
	}
	for i, sentence := range doc.Basis() {
		if i == 0 {
			p.linef("")
		}
		p.linef("%s", sentence)
	}
	return p
}
