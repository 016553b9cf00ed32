package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
)

const sitesPerPage = 50

type fleetPage struct {
	frame
	Sites            []*sonv1.SiteStatus
	Search           string
	Total, Attention int64
	First, Last      int64 // of the sites shown, from 1
	Previous, Next   string
	MayAdd           bool
}

func (s *server) fleet(w http.ResponseWriter, r *http.Request) {
	// The API's pages only lead forward, so the address keeps the token of each one so far.
	search, tokens := strings.ToValidUTF8(strings.TrimSpace(r.URL.Query().Get("search")), ""), r.URL.Query()["page"]
	req := &sonv1.ListSitesRequest{PageSize: sitesPerPage, Search: search, AttentionFirst: true}
	if len(tokens) > 0 {
		req.PageToken = tokens[len(tokens)-1]
	}
	reply, err := s.sites.ListSites(r.Context(), req)
	if err != nil {
		fail(w, r, err)
		return
	}
	p := &fleetPage{
		frame: newFrame(r, "Sites"), Sites: reply.GetSites(), Search: search, Total: int64(reply.GetTotalSites()), Attention: int64(reply.GetAttentionSites()),
		First: int64(len(tokens)*sitesPerPage + 1), Last: int64(len(tokens)*sitesPerPage + len(reply.GetSites())),
		MayAdd: s.may(r, sonv1.SiteService_PutSite_FullMethodName),
	}
	address := func(tokens ...string) string {
		query := url.Values{"page": tokens}
		if search != "" {
			query.Set("search", search)
		}
		return "/?" + query.Encode()
	}
	if len(tokens) > 0 {
		p.Previous = address(tokens[:len(tokens)-1]...)
	}
	if next := reply.GetNextPageToken(); next != "" {
		p.Next = address(append(slices.Clip(tokens), next)...)
	}
	render(w, http.StatusOK, fleetTemplate, p)
}
