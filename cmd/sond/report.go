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
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/selection"
	"sond/internal/field"
	"sond/internal/server/report/view"
)

// reportsAtOnce hides the round trips. So few calls only wait for a credential's rate, and are never refused for it.
const reportsAtOnce = 4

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
func (s *reportSpan) resolve(now time.Time) error {
	for _, given := range [][2]string{{"--since", s.first}, {"--until", s.last}} {
		if _, err := time.Parse(time.DateOnly, given[1]); err != nil && given[1] != "" {
			return field.Errorf(given[0], "%s is not a date such as 2026-11-30", field.Quote(given[1]))
		}
	}
	if s.last != "" && s.last < s.first {
		return errors.New("--until is before --since")
	}
	start := time.Date(now.Year(), now.Month(), 1, 0, 0, 0, 0, time.UTC)
	switch s.month {
	case "":
		return nil
	case "this":
	case "last":
		start = start.AddDate(0, -1, 0)
	default:
		var err error
		start, err = time.Parse("2006-01", s.month)
		if err != nil {
			return field.Errorf("--month", "%s is not a month such as 2026-11, last or this", field.Quote(s.month))
		}
	}
	s.first = start.Format(time.DateOnly)
	s.last = start.AddDate(0, 1, -1).Format(time.DateOnly)
	return nil
}

func (s *reportSpan) reportOf(ctx context.Context, c *client, site string) (*sonv1.SiteReport, error) {
	reply, err := c.GetSiteReport(ctx, &sonv1.GetSiteReportRequest{Name: site, FirstDate: s.first, LastDate: s.last})
	return reply.GetReport(), err
}

func (s *reportSpan) fetch(
	ctx context.Context, c *client, selected *selection.Flags, args []string,
) ([]*sonv1.SiteReport, error) {
	if len(args) > 0 {
		report, err := s.reportOf(ctx, c, args[0])
		return []*sonv1.SiteReport{report}, err
	}
	sites, err := selected.Sites(ctx, c)
	if err != nil {
		return nil, err
	}
	if len(sites) == 0 {
		return nil, errors.New("there are no sites yet; 'sond apply' makes one")
	}
	reports := make([]*sonv1.SiteReport, len(sites))
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(reportsAtOnce)
	for i, st := range sites {
		calls.Go(func() (err error) {
			reports[i], err = s.reportOf(ctx, c, st.GetName())
			if isOfOneSite(err) {
				// It must not keep the others' report from being made, nor be left out in silence.
				reports[i] = view.Unmade(st, status.Convert(err).Message())
				return nil
			}
			return err
		})
	}
	return reports, calls.Wait()
}

// isOfOneSite reports whether a call failed as its site has just been deleted, or has damaged records.
func isOfOneSite(err error) bool {
	code := status.Code(err)
	return code == codes.NotFound || code == codes.FailedPrecondition || code == codes.DataLoss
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
