package testkit

import (
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
)

// A Submitter hands a site one slot's reports, and returns the assignment after them.
type Submitter func([]*sonv1.Report) (*sonv1.Assignment, error)

// PlayFrom reports some slots of a lockstep site with sitetest's radio, starting with the slot of an assignment.
// It returns the powers that were assigned after each.
func PlayFrom(tb testing.TB, assignment *sonv1.Assignment, slots int, submit Submitter) []map[string]float64 {
	tb.Helper()
	var decisions []map[string]float64
	for range slots {
		var err error
		assignment, err = submit(sitetest.Reports(assignment))
		Must(tb, err)
		decisions = append(decisions, assignment.GetPowersDbm())
	}
	return decisions
}

// An Edit changes a report before it is sent.
type Edit func(*sonv1.Report)

// Play is PlayFrom through the API, starting with the running slot.
func Play(tb testing.TB, client sonv1.SiteServiceClient, site string, slots int, edits ...Edit) []map[string]float64 {
	tb.Helper()
	running, err := client.GetAssignment(tb.Context(), &sonv1.GetAssignmentRequest{Name: site})
	Must(tb, err)
	return PlayFrom(tb, running.GetAssignment(), slots, func(reports []*sonv1.Report) (*sonv1.Assignment, error) {
		for _, edit := range edits {
			for _, r := range reports {
				edit(r)
			}
		}
		reply, err := client.SubmitReports(tb.Context(), &sonv1.SubmitReportsRequest{Name: site, Reports: reports})
		return &sonv1.Assignment{Slot: reply.GetSlot(), PowersDbm: reply.GetPowersDbm()}, err
	})
}
