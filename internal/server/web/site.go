package web

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/power"
	"sond/internal/server/access"
)

const (
	auditPerPage = 12
	tableSlots   = 12
)

// spans are the numbers of slots that the charts can show: a day, a week and a month of 15 minutes.
var spans = []int64{96, 672, 2976}

type sitePage struct {
	frame
	*sonv1.SiteStatus
	Config *sonv1.Site
	Zone   *time.Location

	Span      int64
	Spans     []int64
	Course    *course
	Latest    []*sonv1.SlotRecord // newest first
	Beliefs   []belief
	NoBeliefs string // why, if they could not be worked out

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
	p.Notice = orders[r.URL.Query().Get("done")].done
	render(w, http.StatusOK, siteTemplate, p)
}

func (s *server) loadSite(r *http.Request) (*sitePage, error) {
	name, query := r.PathValue("name"), r.URL.Query()
	p := &sitePage{
		frame: newFrame(r, name), Span: spans[1], Spans: spans, AuditToken: query.Get("audit"),
		MaySteer: s.may(r, sonv1.SiteService_PauseSite_FullMethodName),
	}
	if span, _ := strconv.ParseInt(query.Get("slots"), 10, 64); slices.Contains(spans, span) {
		p.Span = span
	}
	status, err := s.sites.GetSiteStatus(r.Context(), &sonv1.GetSiteStatusRequest{Name: name})
	if err != nil {
		return nil, err
	}
	p.SiteStatus = status.GetStatus()
	var records []*sonv1.SlotRecord
	calls, ctx := errgroup.WithContext(r.Context())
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
		p.Audit, err = s.sites.ListAudit(ctx, &sonv1.ListAuditRequest{Name: name, PageSize: auditPerPage, PageToken: p.AuditToken})
		return err
	})
	// The page must still steer a site whose model cannot be fitted.
	believed, errBelief := s.sites.GetBelief(ctx, &sonv1.GetBeliefRequest{Name: name})
	if err := calls.Wait(); err != nil {
		return nil, err
	}
	if p.Beliefs = beliefsOf(believed.GetBelief(), p.SiteStatus); errBelief != nil {
		_, p.NoBeliefs = explain(errBelief)
	}
	zone, _ := time.LoadLocation(p.Config.GetGuard().GetTimeZone())
	p.Zone, p.Latest = cmp.Or(zone, time.UTC), slices.Clone(records[:min(len(records), tableSlots)])
	if slices.Reverse(records); len(records) > 0 {
		p.Course = courseOf(records, p.Span, p.Config, p.Zone)
	}
	return p, nil
}

// history returns the records of the last slots, newest first.
func (s *server) history(ctx context.Context, name string, slots int64) (records []*sonv1.SlotRecord, _ error) {
	for r, err := range link.History(ctx, s.sites, &sonv1.ListHistoryRequest{Name: name, NewestFirst: true, PageSize: int32(slots)}) {
		if err != nil {
			return nil, err
		}
		records = append(records, r)
		if slots -= r.GetSlots(); slots <= 0 {
			break
		}
	}
	return records, nil
}

// Local writes a time by the site's clocks.
func (p *sitePage) Local(t *timestamppb.Timestamp) string {
	return t.AsTime().In(p.Zone).Format("2 Jan 15:04 MST")
}

// HeldUntil is the soonest that the policy chooses again, or nil where no clock tells.
func (p *sitePage) HeldUntil() *timestamppb.Timestamp {
	timing := p.GetAssignment().GetTiming()
	if state := p.GetState(); timing == nil || state != sonv1.SiteState_SITE_STATE_AT_BEST && state != sonv1.SiteState_SITE_STATE_EXPLORING {
		return nil
	}
	waiting := p.GetAssignment().GetSlot() - p.GetOldestOpenSlot()
	return timestamppb.New(timing.GetEndTime().AsTime().Add(time.Duration(max(0, p.GetHoldSlots()-waiting-1)) * timing.GetLength().AsDuration()))
}

// Levels lists the powers within a cell's own limits.
func (p *sitePage) Levels(name string) []float64 {
	grid := p.Config.GetPower()
	levels := power.Levels(grid.GetMinDbm(), grid.GetMaxDbm(), grid.GetStepDb())
	for _, cell := range p.Config.GetCells() {
		if cell.GetName() == name {
			levels = slices.DeleteFunc(levels, func(dbm float64) bool {
				return cell.MinDbm != nil && dbm < cell.GetMinDbm() || cell.MaxDbm != nil && dbm > cell.GetMaxDbm()
			})
		}
	}
	return levels
}

// Note returns the note of a refused form, if that was for one of some orders.
func (p *sitePage) Note(orders ...string) string {
	if slices.Contains(orders, p.Posted.Get("order")) {
		return p.Posted.Get("note")
	}
	return ""
}
