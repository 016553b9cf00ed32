package web

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/server/report/view"
)

// months lists the spans that the page offers a report on. That with no value is the API's default.
func months() []choice {
	now := time.Now().UTC()
	this := time.Date(now.Year(), now.Month(), 1, 0, 0, 0, 0, time.UTC)
	choices := []choice{{Text: "Last 30 days"}}
	for _, month := range []time.Time{this, this.AddDate(0, -1, 0)} {
		choices = append(choices, choice{Value: month.Format("2006-01"), Text: month.Format("January")})
	}
	return choices
}

// report serves the file that 'sond report --html' writes, for one site or for those of a filter.
func (s *server) report(w http.ResponseWriter, r *http.Request) {
	page, err := s.reportPage(r)
	if err != nil {
		fail(w, r, err)
		return
	}
	_, rest, _ := bytes.Cut(page, []byte("<style>"))
	ownStyle, _, _ := bytes.Cut(rest, []byte("</style>"))
	send(w, http.StatusOK, onlyStyle(string(ownStyle)), page)
}

func (s *server) reportPage(r *http.Request) ([]byte, error) {
	var first, last string
	if month := r.URL.Query().Get("month"); month != "" {
		var err error
		first, last, err = view.Month(month, time.Now())
		if err != nil {
			return nil, status.Error(codes.InvalidArgument, err.Error())
		}
	}
	f := filterOf(r)
	sites, err := s.sitesToReport(r.Context(), r.PathValue("name"), f)
	if err != nil {
		return nil, err
	}
	reports, err := view.Fetch(r.Context(), s.reports, sites, first, last)
	if err != nil {
		return nil, err
	}
	return view.Document{Reports: reports, Selector: f.Selector}.HTML()
}

// sitesToReport returns the named site, or with no name those of the filter. It never returns none.
func (s *server) sitesToReport(ctx context.Context, name string, f filter) ([]*sonv1.SiteStatus, error) {
	if name != "" {
		reply, err := s.sites.GetSiteStatus(ctx, &sonv1.GetSiteStatusRequest{Name: name})
		return []*sonv1.SiteStatus{reply.GetStatus()}, err
	}
	req := &sonv1.ListSitesRequest{PageSize: link.MaxPageSize, Search: f.Search, Selector: f.Selector}
	sites, err := link.Collect(link.SomeSites(ctx, s.sites, req), 0)
	if err == nil && len(sites) == 0 {
		return nil, status.Error(codes.NotFound, "there is no site to report on")
	}
	return sites, err
}
