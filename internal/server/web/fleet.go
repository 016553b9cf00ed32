package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/server/access"
)

const sitesPerPage = 50

// A filter is what the reader has asked of the list.
type filter struct{ Search, Selector string }

func filterOf(r *http.Request) filter {
	asked := func(key string) string { return strings.ToValidUTF8(strings.TrimSpace(r.URL.Query().Get(key)), "") }
	return filter{Search: asked("search"), Selector: asked("selector")}
}

// Filtered says whether the list may leave some sites out.
func (f filter) Filtered() bool { return f != filter{} }

// address adds the filter to a path and a query.
func (f filter) address(path string, query url.Values) string {
	if f.Search != "" {
		query.Set("search", f.Search)
	}
	if f.Selector != "" {
		query.Set("selector", f.Selector)
	}
	return path + "?" + query.Encode()
}

// Report is the address of the report on the sites that the filter leaves.
func (f filter) Report(month string) string {
	return f.address("/report", url.Values{"month": {month}})
}

type fleetPage struct {
	frame
	filter
	Sites            []*sonv1.SiteStatus
	Total, Attention int64
	First, Last      int64 // of the sites shown, from 1
	Previous, Next   string

	// A fleet with no sites shows the steps to a first one that the reader can take.
	MayAdd, MayJoin, Insecure bool
	FirstSite                 string
}

// AnyEstimated says whether the page shows some coverage that is an estimate.
func (p *fleetPage) AnyEstimated() bool {
	return slices.ContainsFunc(p.Sites, wording.CoverageEstimated)
}

func (s *server) fleet(w http.ResponseWriter, r *http.Request) {
	p := &fleetPage{
		frame:     newFrame(r, "Sites"),
		filter:    filterOf(r),
		MayAdd:    s.may(r, sonv1.SiteService_PutSite_FullMethodName),
		MayJoin:   s.may(r, sonv1.AdminService_CreateCredential_FullMethodName),
		Insecure:  s.SignIns == nil,
		FirstSite: "warehouse",
	}
	if own := access.From(r.Context()).GetSites(); len(own) > 0 {
		p.FirstSite = own[0]
	}
	// The API's pages only lead forward, so the address keeps the token of each one so far.
	tokens := r.URL.Query()["page"]
	req := &sonv1.ListSitesRequest{PageSize: sitesPerPage, Search: p.Search, Selector: p.Selector, AttentionFirst: true}
	if len(tokens) > 0 {
		req.PageToken = tokens[len(tokens)-1]
	}
	reply, err := s.sites.ListSites(r.Context(), req)
	switch {
	case status.Code(err) == codes.InvalidArgument:
		// The form stays, so that a mistyped selector can be mended.
		_, p.Problem = explain(err)
		p.Live = false
		render(w, http.StatusBadRequest, fleetTemplate, p)
	case err != nil:
		fail(w, r, err)
	default:
		p.list(reply, tokens)
		render(w, http.StatusOK, fleetTemplate, p)
	}
}

func (p *fleetPage) list(reply *sonv1.ListSitesResponse, tokens []string) {
	p.Sites = reply.GetSites()
	p.Total = int64(reply.GetTotalSites())
	p.Attention = int64(reply.GetAttentionSites())
	p.First = int64(reply.GetSitesBefore()) + 1
	p.Last = p.First + int64(len(p.Sites)) - 1
	if len(tokens) > 0 {
		p.Previous = p.address("/", url.Values{"page": tokens[:len(tokens)-1]})
	}
	if next := reply.GetNextPageToken(); next != "" {
		p.Next = p.address("/", url.Values{"page": append(slices.Clip(tokens), next)})
	}
}
