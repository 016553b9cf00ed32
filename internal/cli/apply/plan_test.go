package apply

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/sitefile"
	"sond/internal/testkit"
)

// A firstRelease is a controller with one site, named "old", which ignores dry_run and selectors.
// The commands' scripts in the test folder try today's real one.
type firstRelease struct {
	sonv1.SiteServiceClient
	mu   sync.Mutex
	puts int
	room int // for so many sites, after which it is away
}

func (*firstRelease) GetSite(
	_ context.Context, req *sonv1.GetSiteRequest, _ ...grpc.CallOption,
) (*sonv1.GetSiteResponse, error) {
	if req.GetName() == "old" {
		return &sonv1.GetSiteResponse{Site: &sonv1.Site{Name: "old", Cells: []*sonv1.Cell{{Name: "a"}, {Name: "b"}}}}, nil
	}
	return nil, status.Error(codes.NotFound, "there is no such site")
}

func (*firstRelease) ListSites(
	context.Context, *sonv1.ListSitesRequest, ...grpc.CallOption,
) (*sonv1.ListSitesResponse, error) {
	return &sonv1.ListSitesResponse{}, nil
}

func (c *firstRelease) PutSite(
	_ context.Context, req *sonv1.PutSiteRequest, _ ...grpc.CallOption,
) (*sonv1.PutSiteResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.puts++
	if c.puts > c.room {
		return nil, status.Error(codes.Unavailable, "away")
	}
	return &sonv1.PutSiteResponse{Site: req.GetSite(), Outcome: sonv1.PutOutcome_PUT_OUTCOME_CREATED}, nil
}

func planOf(t *testing.T, controller *firstRelease, n int) *Plan {
	t.Helper()
	var sites []*sitefile.Site
	for i := range n {
		sites = append(sites, siteOf(t, fmt.Sprint("name: s", i)))
	}
	plan, err := NewPlan(t.Context(), controller, sites, Options{})
	testkit.Must(t, err)
	return plan
}

func TestAControllerThatWouldIgnoreADryRunIsSentNone(t *testing.T) {
	controller := &firstRelease{room: 3}
	plan := planOf(t, controller, 3)
	if controller.puts > 0 || plan.Unchecked != uncheckedAsOld || len(plan.Changes) != 3 {
		t.Fatalf("the plan %+v took %d puts", plan, controller.puts)
	}
	made, err := plan.Apply(t.Context())
	if err != nil || len(made) != 3 || controller.puts != 3 {
		t.Errorf("made %d changes in %d puts: %v", len(made), controller.puts, err)
	}
}

func TestWhatTheFirstReleaseWouldRefuseIsRefusedBeforeAnyChange(t *testing.T) {
	const apart = "cells: [{name: a, initial_power_dbm: 0, neighbors: [b]}, {name: b, initial_power_dbm: 10}]"
	for _, c := range []struct {
		site    string
		options Options
		want    string
	}{
		{"labels: {region: north}", Options{}, "f.yaml:2: labels: needs a later controller"},
		{"pif: {served_only: true}", Options{}, "pif.served_only: needs a later controller"},
		{"cells: [{name: a}, {name: b, cap_dbm: 9}]", Options{}, "cells[1].cap_dbm: needs a later controller"},
		{"cells: [{name: a, min_coverage_percent: 9}]", Options{}, "cells[0].min_coverage_percent: needs a later"},
		{"cells: [{name: a, initial_power_dbm: 1}]", Options{Reset: true}, "a start off the levels"},
		{apart, Options{}, "beyond the neighbour rule"},
		{"cells: [{name: a}]", Options{KeepLearning: true}, "--keep-learning: needs a later controller"},
		{"cells: [{name: a}]", Options{}, "another set of cells only with --reset"},
		{"cells: [{name: a}]", Options{Reset: true}, "<nil>"},
		{"cells: [{name: b}, {name: a}]", Options{}, "<nil>"},
	} {
		controller := &firstRelease{}
		sites := []*sitefile.Site{siteOf(t, "name: new"), siteOf(t, "name: old\n"+c.site)}
		_, err := NewPlan(t.Context(), controller, sites, c.options)
		if !strings.Contains(fmt.Sprint(err), c.want) || controller.puts > 0 {
			t.Errorf("%s: got %v after %d puts, want %s", c.site, err, controller.puts, c.want)
		}
	}
}

func TestAFailureEndsTheRunAndIsToldOnce(t *testing.T) {
	controller := &firstRelease{room: 10}
	made, err := planOf(t, controller, 500).Apply(t.Context())
	if len(made) != controller.room || controller.puts > controller.room+concurrentCalls {
		t.Errorf("it lists %d changes, and sent %d", len(made), controller.puts)
	}
	if want := status.Error(codes.Unavailable, "away"); err == nil || err.Error() != want.Error() {
		t.Errorf("got %v", err)
	}
}
