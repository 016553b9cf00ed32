package view

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// reportsAtOnce hides the round trips. So few calls only wait for a credential's rate, and are never refused for it.
const reportsAtOnce = 4

// Month returns the first and the last date of a month such as "2026-11", "this" or "last".
func Month(text string, now time.Time) (first, last string, err error) {
	start := time.Date(now.Year(), now.Month(), 1, 0, 0, 0, 0, time.UTC)
	switch text {
	case "this":
	case "last":
		start = start.AddDate(0, -1, 0)
	default:
		start, err = time.Parse("2006-01", text)
		if err != nil {
			return "", "", fmt.Errorf("%s is not a month such as 2026-11, last or this", field.Quote(text))
		}
	}
	return start.Format(time.DateOnly), start.AddDate(0, 1, -1).Format(time.DateOnly), nil
}

// Fetch gets the reports of some sites, in their order. A date that is empty is left to the controller.
func Fetch(
	ctx context.Context, c sonv1.ReportServiceClient, sites []*sonv1.SiteStatus, first, last string,
) ([]*sonv1.SiteReport, error) {
	reports := make([]*sonv1.SiteReport, len(sites))
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(reportsAtOnce)
	for i, site := range sites {
		calls.Go(func() error {
			req := &sonv1.GetSiteReportRequest{Name: site.GetName(), FirstDate: first, LastDate: last}
			reply, err := c.GetSiteReport(ctx, req)
			if isOfOneSite(err) {
				// It must not keep the others' report from being made, nor be left out in silence.
				reports[i] = unmade(site, status.Convert(err).Message())
				return nil
			}
			reports[i] = reply.GetReport()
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

// unmade stands in for the report of a site that could not give one. It has no dates.
func unmade(site *sonv1.SiteStatus, cause string) *sonv1.SiteReport {
	return &sonv1.SiteReport{
		Name:    site.GetName(),
		Labels:  site.GetLabels(),
		Finding: sonv1.Finding_FINDING_NO_DATA,
		Summary: "No report could be made: " + cause + ".",
		Total:   &sonv1.Figures{},
	}
}
