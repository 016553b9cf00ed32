package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/server/access"
	"sond/internal/sleep"
)

// ListSites waits while a partition has no owner, rather than leave its sites out.
func (s siteService) ListSites(ctx context.Context, req *sonv1.ListSitesRequest) (*sonv1.ListSitesResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	for deadline := time.Now().Add(ownerPatience); ; {
		routes := s.Router.Routes()
		switch {
		case routes.Err != nil && !access.From(ctx).Relayed:
			return nil, unavailable(ctx, routes.Err.Error())
		case routes.Damage() != nil:
			return nil, unavailable(ctx, routes.Damage().Error())
		}
		reply, err := s.gather(ctx, routes, req, size)
		if err == nil && closed(routes.Changed) {
			err = errNoOwner
		}
		if !errors.Is(err, errNoOwner) || access.From(ctx).Relayed || time.Now().After(deadline) {
			return reply, err
		}
		if !sleep.For(ctx, relayRetry) {
			return nil, err
		}
	}
}

// gather merges this controller's page with those of the others.
func (s *server) gather(ctx context.Context, routes *cluster.Routes, req *sonv1.ListSitesRequest, size int) (*sonv1.ListSitesResponse, error) {
	caller := access.From(ctx)
	addrs, complete := routes.Peers()
	if !complete {
		return nil, errNoOwner
	}
	if caller.Relayed {
		addrs = nil
	}
	pages := make([]*sonv1.ListSitesResponse, len(addrs), len(addrs)+1)
	var asked errgroup.Group
	for i, addr := range addrs {
		asked.Go(func() error {
			return s.relay(ctx, cluster.Route{Addr: addr, Ended: routes.Changed}, func(ctx context.Context, peer grpc.ClientConnInterface) (err error) {
				pages[i], err = sonv1.NewSiteServiceClient(peer).ListSites(onBehalf(ctx, caller.GetSites()), req)
				return err
			})
		})
	}
	own := s.ownPage(caller, req, size)
	if err := asked.Wait(); err != nil {
		return nil, err
	}
	return merge(append(pages, own), size, placeOf(req)), nil
}

// placeOf returns what orders the sites of a list. It is also a page's token.
func placeOf(req *sonv1.ListSitesRequest) func(*sonv1.SiteStatus) string {
	if !req.GetAttentionFirst() {
		return (*sonv1.SiteStatus).GetName
	}
	return func(st *sonv1.SiteStatus) string { return strconv.Itoa(9-int(st.GetAttention())) + "." + st.GetName() }
}

func (s *server) ownPage(caller *access.Caller, req *sonv1.ListSitesRequest, size int) *sonv1.ListSitesResponse {
	page, place, search := &sonv1.ListSitesResponse{}, placeOf(req), strings.ToLower(strings.TrimSpace(req.GetSearch()))
	views := slices.DeleteFunc(s.Controller.Views(), func(v *controller.View) bool {
		if name := v.Name; !caller.Sees(name) || !strings.Contains(strings.ToLower(name), search) {
			return true
		}
		if page.TotalSites++; v.Status().GetAttention() != sonv1.Attention_ATTENTION_UNSPECIFIED {
			page.AttentionSites++
		}
		return place(v.Status()) < req.GetPageToken()
	})
	if req.GetAttentionFirst() {
		slices.SortStableFunc(views, func(a, b *controller.View) int { return int(b.Status().GetAttention() - a.Status().GetAttention()) })
	}
	for _, view := range views[:min(len(views), size+1)] {
		page.Sites = append(page.Sites, s.status(view))
	}
	page.Sites, page.NextPageToken = cutPage(page.GetSites(), size, place)
	return page
}

// merge stops where the first of the pages does, since that controller has more.
func merge(pages []*sonv1.ListSitesResponse, size int, place func(*sonv1.SiteStatus) string) *sonv1.ListSitesResponse {
	all := &sonv1.ListSitesResponse{}
	for _, page := range pages {
		all.Sites = append(all.Sites, page.GetSites()...)
		all.TotalSites, all.AttentionSites = all.GetTotalSites()+page.GetTotalSites(), all.GetAttentionSites()+page.GetAttentionSites()
		if next := page.GetNextPageToken(); next != "" && (all.GetNextPageToken() == "" || next < all.GetNextPageToken()) {
			all.NextPageToken = next
		}
	}
	all.Sites = slices.DeleteFunc(all.GetSites(), func(st *sonv1.SiteStatus) bool {
		return all.GetNextPageToken() != "" && place(st) >= all.GetNextPageToken()
	})
	slices.SortFunc(all.GetSites(), func(a, b *sonv1.SiteStatus) int { return strings.Compare(place(a), place(b)) })
	sites, next := cutPage(all.GetSites(), size, place)
	all.Sites, all.NextPageToken = sites, cmp.Or(next, all.GetNextPageToken())
	return all
}
