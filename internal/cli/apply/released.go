package apply

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site"
)

// knowsDryRun tells a controller of the first release, which cannot check a change without making it.
// It ignores a selector, and so is the only one to take a malformed one.
func knowsDryRun(ctx context.Context, client sonv1.SiteServiceClient) (bool, error) {
	_, err := client.ListSites(ctx, &sonv1.ListSitesRequest{PageSize: 1, Selector: "="})
	if status.Code(err) == codes.InvalidArgument {
		return true, nil
	}
	return false, err
}

const needsUpgrade = "needs a later controller than this one, which is of the first release; upgrade it"

// foreseeRefusal stands in for the checks of a controller of the first release. Without it a dry run would promise
// what that refuses, and a run would stop halfway. The site that it has at present is nil if there is none.
func foreseeRefusal(present *sonv1.Site, wanted *site.Config, o Options) error {
	if o.KeepLearning {
		return refusal{"--keep-learning", needsUpgrade}
	}
	if key := laterKey(wanted.Spec); key != "" {
		return refusal{key, needsUpgrade}
	}
	if !wanted.Grid.Allows(wanted.Initial) {
		return refusal{"cells", "a start off the levels or beyond the neighbour rule " + needsUpgrade}
	}
	if present != nil && !o.Reset && !slices.Equal(cellNames(present), cellNames(wanted.Spec)) {
		return refusal{"cells", "a controller of the first release takes another set of cells only with --reset"}
	}
	return nil
}

// A refusal reads as a controller's does.
type refusal struct{ key, problem string }

func (r refusal) Error() string              { return r.key + ": " + r.problem }
func (r refusal) GRPCStatus() *status.Status { return status.New(codes.InvalidArgument, r.Error()) }

// laterKey returns a key of the site that the first release does not have, if there is one.
func laterKey(spec *sonv1.Site) string {
	for k, cell := range spec.GetCells() {
		if cell.CapDbm != nil {
			return field.Index("cells", k) + ".cap_dbm"
		}
		if cell.MinCoveragePercent != nil {
			return field.Index("cells", k) + ".min_coverage_percent"
		}
	}
	switch {
	case spec.GetPif().GetServedOnly():
		return "pif.served_only"
	case len(spec.GetLabels()) > 0:
		return "labels"
	}
	return ""
}

func cellNames(spec *sonv1.Site) (names []string) {
	for _, cell := range spec.GetCells() {
		names = append(names, cell.GetName())
	}
	slices.Sort(names)
	return names
}
