package web

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/link"
	"sond/internal/server/access"
)

const (
	auditPerPage = 12
	tableSlots   = 12
	// fewCells is how many get a chart each. More would bury the rest of the page.
	fewCells = 6
)

// spans are the numbers of slots that the charts can show: a day, a week and a month of 15 minutes.
var spans = []int64{96, 672, 2976}

type sitePage struct {
	frame
	*sonv1.SiteStatus
	Config *sonv1.Site
	Zone   *time.Location

	Address   address
	Span      int64
	Timeline  *timeline
	Latest    []*sonv1.SlotRecord // newest first
	Beliefs   []belief
	NoBeliefs string // why, if they could not be worked out
	// BeliefsWait is set for many cells, whose beliefs take long to work out, until the reader asks for them.
	BeliefsWait bool

	Audit      *sonv1.ListAuditResponse
	AuditToken string

	MaySteer bool
	// Posted is the form that was just refused, so that what was typed is not lost.
	Posted url.Values
}

func (s *server) may(r *http.Request, method string) bool {
	return s.May(access.From(r.Context()).GetRole(), method)
}

func (s *server) site(w http.ResponseWriter, r *http.Request) {
	p, err := s.loadSite(r)
	if err != nil {
		fail(w, r, err)
		return
	}
	p.Notice = p.notice(r.URL.Query().Get("done"), r.URL.Query().Get("cell"))
	render(w, http.StatusOK, siteTemplate, p)
}

func (s *server) loadSite(r *http.Request) (*sitePage, error) {
	name := r.PathValue("name")
	p := &sitePage{
		frame:      newFrame(r, name),
		Address:    addressOf(r),
		Span:       spans[1],
		AuditToken: r.URL.Query().Get("audit"),
		MaySteer:   s.may(r, sonv1.SiteService_PauseSite_FullMethodName),
	}
	if span, _ := strconv.ParseInt(r.URL.Query().Get("slots"), 10, 64); slices.Contains(spans, span) {
		p.Span = span
	}
	status, err := s.sites.GetSiteStatus(r.Context(), &sonv1.GetSiteStatusRequest{Name: name})
	if err != nil {
		return nil, err
	}
	p.SiteStatus = status.GetStatus()
	if wording.Unreadable(p.SiteStatus) {
		return p, nil
	}
	p.BeliefsWait = p.ManyCells() && r.URL.Query().Get("beliefs") == ""
	return p, s.loadDetails(r.Context(), p)
}

// loadDetails asks for the rest of a page, all at once.
func (s *server) loadDetails(ctx context.Context, p *sitePage) error {
	name := p.GetName()
	var records []*sonv1.SlotRecord
	calls, ctx := errgroup.WithContext(ctx)
	calls.Go(func() error {
		reply, err := s.sites.GetSite(ctx, &sonv1.GetSiteRequest{Name: name})
		p.Config = reply.GetSite()
		return err
	})
	calls.Go(func() (err error) {
		records, err = s.history(ctx, name, p.Span)
		return err
	})
	calls.Go(func() (err error) {
		req := &sonv1.ListAuditRequest{Name: name, PageSize: auditPerPage, PageToken: p.AuditToken}
		p.Audit, err = s.sites.ListAudit(ctx, req)
		return err
	})
	if !p.BeliefsWait {
		s.loadBeliefs(ctx, p)
	}
	if err := calls.Wait(); err != nil {
		return err
	}

	zone, _ := time.LoadLocation(p.Config.GetGuard().GetTimeZone())
	p.Zone = cmp.Or(zone, time.UTC)
	// A slot that has closed since the status was read would give the charts other figures than those above them.
	records = slices.DeleteFunc(records, func(r *sonv1.SlotRecord) bool { return r.GetSlot() >= p.GetOldestOpenSlot() })
	p.Latest = slices.Clone(records[:min(len(records), tableSlots)])
	if len(records) > 0 {
		slices.Reverse(records)
		p.Timeline = newTimeline(records, p.Span, p.Config, p.Zone)
	}
	return nil
}

// loadBeliefs only tells of a failure, as the page must still steer a site whose model cannot be fitted.
func (s *server) loadBeliefs(ctx context.Context, p *sitePage) {
	believed, err := s.sites.GetBelief(ctx, &sonv1.GetBeliefRequest{Name: p.GetName()})
	if err != nil {
		_, p.NoBeliefs = explain(err)
	}
	p.Beliefs = beliefsOf(believed.GetBelief(), p.SiteStatus)
}

// history returns the records of the last slots, newest first.
func (s *server) history(ctx context.Context, name string, slots int64) ([]*sonv1.SlotRecord, error) {
	req := &sonv1.ListHistoryRequest{Name: name, NewestFirst: true, PageSize: int32(slots)}
	var records []*sonv1.SlotRecord
	for r, err := range link.History(ctx, s.sites, req) {
		if err != nil {
			return nil, err
		}
		records = append(records, r)
		slots -= r.GetSlots()
		if slots <= 0 {
			break
		}
	}
	return records, nil
}

// ManyCells says whether the page must be sparing with what it shows of each cell.
func (p *sitePage) ManyCells() bool { return len(p.GetCells()) > fewCells }

// Note returns the note of a refused form, if that was for one of some commands.
func (p *sitePage) Note(commands ...string) string {
	if slices.Contains(commands, p.Posted.Get("order")) {
		return p.Posted.Get("note")
	}
	return ""
}

// A change words what the best powers do to one share, against the initial ones.
type change struct {
	Points, Than string
	InUse        bool // the site is at them
}

// Change words a part of the best powers' effect.
func (p *sitePage) Change(points float64) change {
	c := change{
		Points: wording.Points(points),
		Than:   "than",
		InUse:  maps.Equal(p.GetBest().GetPowersDbm(), p.GetAssignment().GetPowersDbm()),
	}
	if c.Points == wording.Points(0) {
		c.Than = "as"
	}
	return c
}

// Formula spells out the site's PIF.
func (p *sitePage) Formula() string {
	alpha := p.Config.GetPif().GetAlpha()
	return fmt.Sprintf("%.3g × people covered − %.3g × passers-by disturbed", alpha, 1-alpha)
}
