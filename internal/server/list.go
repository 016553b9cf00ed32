package server

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/field"
	"sond/internal/server/access"
	sitelabel "sond/internal/site/label"
	"sond/internal/sleep"
)

// ListSites waits while a partition has no owner, rather than leave its sites out.
func (s siteService) ListSites(ctx context.Context, req *sonv1.ListSitesRequest) (*sonv1.ListSitesResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	selector, err := sitelabel.ParseSelector(req.GetSelector())
	if err != nil {
		return nil, rpcError(field.Under("selector", err))
	}
	query := siteQuery{ListSitesRequest: req, size: size, selector: selector}
	relayed := access.From(ctx).Relayed
	deadline := time.Now().Add(ownerPatience)
	for {
		routes := s.Router.Routes()
		if routes.Err != nil && !relayed {
			return nil, status.Error(codes.Unavailable, routes.Err.Error())
		}
		reply, err := s.fleetPage(ctx, routes, query)
		if !isNoOwner(err) || relayed || time.Now().After(deadline) {
			return reply, err
		}
		if !sleep.For(ctx, relayRetry) {
			return nil, err
		}
	}
}

// A siteQuery is a request for a page of sites, once it is checked.
type siteQuery struct {
	*sonv1.ListSitesRequest
	size     int
	selector sitelabel.Selector
}

// fleetPage merges this controller's page with those of the others. It fails with errNoOwner while sites move.
func (s *server) fleetPage(
	ctx context.Context, routes *cluster.Routes, query siteQuery,
) (*sonv1.ListSitesResponse, error) {
	req := query.ListSitesRequest
	caller := access.From(ctx)
	addrs, complete := routes.Peers()
	if !complete {
		return nil, errNoOwner
	}
	if caller.Relayed {
		addrs = nil // the controller that has the caller asks each of them itself
	}
	pages := make([]*sonv1.ListSitesResponse, len(addrs), len(addrs)+1)
	var calls errgroup.Group
	for i, addr := range addrs {
		list := func(ctx context.Context, owner grpc.ClientConnInterface) (err error) {
			pages[i], err = sonv1.NewSiteServiceClient(owner).ListSites(onBehalf(ctx, caller.GetSites()), req)
			return err
		}
		calls.Go(func() error { return s.relay(ctx, cluster.Route{Addr: addr, Ended: routes.Changed}, list) })
	}
	own := s.ownPage(caller, query)
	if err := calls.Wait(); err != nil {
		return nil, err
	}
	select {
	case <-routes.Changed:
		return nil, errNoOwner // a site may be on two pages, or on none
	default:
		return mergePages(append(pages, own), query.size, sortKeyFor(req)), nil
	}
}

// A sortKey orders the sites of a list. That of a page's first site is also the page's token.
type sortKey func(*sonv1.SiteStatus) string

func sortKeyFor(req *sonv1.ListSitesRequest) sortKey {
	if !req.GetAttentionFirst() {
		return nameKey
	}
	// One digit, which is lower for a more urgent site, goes before the name.
	return func(st *sonv1.SiteStatus) string { return strconv.Itoa(9-int(st.GetAttention())) + "." + nameKey(st) }
}

// nameKey orders names in any case, and still tells apart those that differ only in it.
func nameKey(st *sonv1.SiteStatus) string {
	name := st.GetName()
	if lower := strings.ToLower(name); lower != name {
		return lower + " " + name
	}
	return name
}

func (s *server) ownPage(caller *access.Caller, query siteQuery) *sonv1.ListSitesResponse {
	req := query.ListSitesRequest
	page := &sonv1.ListSitesResponse{}
	keyOf := sortKeyFor(req)
	search := strings.ToLower(strings.TrimSpace(req.GetSearch()))
	type listed struct {
		view *controller.View
		key  string
	}
	var sites []listed
	for _, view := range s.Controller.Views() {
		found := strings.Contains(strings.ToLower(view.Name), search) && query.selector.Matches(view.Spec().GetLabels())
		if !found || !caller.Sees(view.Name) {
			continue
		}
		page.TotalSites++
		st := s.agents.warn(view.Status())
		if st.GetAttention() != sonv1.Attention_ATTENTION_UNSPECIFIED {
			page.AttentionSites++
		}
		if key := keyOf(st); key >= req.GetPageToken() {
			sites = append(sites, listed{view, key})
		} else {
			page.SitesBefore++
		}
	}
	slices.SortFunc(sites, func(a, b listed) int { return strings.Compare(a.key, b.key) })
	for _, site := range sites[:min(len(sites), query.size+1)] {
		page.Sites = append(page.Sites, s.status(site.view))
	}
	page.Sites, page.NextPageToken = cutPage(page.GetSites(), query.size, keyOf)
	return page
}

// mergePages ends where the earliest of the pages does, since that controller may have sites before the others' next.
func mergePages(pages []*sonv1.ListSitesResponse, size int, keyOf sortKey) *sonv1.ListSitesResponse {
	merged := &sonv1.ListSitesResponse{}
	var sites []*sonv1.SiteStatus
	var nextTokens []string
	for _, page := range pages {
		sites = append(sites, page.GetSites()...)
		merged.TotalSites += page.GetTotalSites()
		merged.SitesBefore += page.GetSitesBefore()
		merged.AttentionSites += page.GetAttentionSites()
		if page.GetNextPageToken() != "" {
			nextTokens = append(nextTokens, page.GetNextPageToken())
		}
	}
	var end string
	if len(nextTokens) > 0 {
		end = slices.Min(nextTokens)
		sites = slices.DeleteFunc(sites, func(st *sonv1.SiteStatus) bool { return keyOf(st) >= end })
	}
	slices.SortFunc(sites, func(a, b *sonv1.SiteStatus) int { return strings.Compare(keyOf(a), keyOf(b)) })
	sites, next := cutPage(sites, size, keyOf)
	merged.Sites = sites
	merged.NextPageToken = cmp.Or(next, end)
	return merged
}
