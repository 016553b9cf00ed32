package web

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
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

// AnyEstimated says whether the page shows some coverage that is an estimate.
func (p *fleetPage) AnyEstimated() bool {
	return slices.ContainsFunc(p.Sites, wording.CoverageEstimated)
}

func (s *server) fleet(w http.ResponseWriter, r *http.Request) {
	search := strings.ToValidUTF8(strings.TrimSpace(r.URL.Query().Get("search")), "")
	// The API's pages only lead forward, so the address keeps the token of each one so far.
	tokens := r.URL.Query()["page"]
	req := &sonv1.ListSitesRequest{PageSize: sitesPerPage, Search: search, AttentionFirst: true}
	if len(tokens) > 0 {
		req.PageToken = tokens[len(tokens)-1]
	}
	reply, err := s.sites.ListSites(r.Context(), req)
	if err != nil {
		fail(w, r, err)
		return
	}
	before := len(tokens) * sitesPerPage
	p := &fleetPage{
		frame:     newFrame(r, "Sites"),
		Sites:     reply.GetSites(),
		Search:    search,
		Total:     int64(reply.GetTotalSites()),
		Attention: int64(reply.GetAttentionSites()),
		First:     int64(before + 1),
		Last:      int64(before + len(reply.GetSites())),
		MayAdd:    s.may(r, sonv1.SiteService_PutSite_FullMethodName),
	}
	if len(tokens) > 0 {
		p.Previous = fleetAddress(search, tokens[:len(tokens)-1])
	}
	if next := reply.GetNextPageToken(); next != "" {
		p.Next = fleetAddress(search, append(slices.Clip(tokens), next))
	}
	render(w, http.StatusOK, fleetTemplate, p)
}

func fleetAddress(search string, tokens []string) string {
	query := url.Values{"page": tokens}
	if search != "" {
		query.Set("search", search)
	}
	return "/?" + query.Encode()
}
