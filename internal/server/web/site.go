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
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/link"
	"sond/internal/power"
	"sond/internal/server/access"
	"sond/internal/slot"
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
	Timeline  *timeline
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
	p.Notice = confirmations[r.URL.Query().Get("done")]
	render(w, http.StatusOK, siteTemplate, p)
}

func (s *server) loadSite(r *http.Request) (*sitePage, error) {
	name := r.PathValue("name")
	p := &sitePage{
		frame:      newFrame(r, name),
		Span:       spans[1],
		Spans:      spans,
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
	believed, err := s.sites.GetBelief(ctx, &sonv1.GetBeliefRequest{Name: name})
	if err != nil {
		// The page must still steer a site whose model cannot be fitted.
		_, p.NoBeliefs = explain(err)
	}
	p.Beliefs = beliefsOf(believed.GetBelief(), p.SiteStatus)
	if err := calls.Wait(); err != nil {
		return err
	}

	zone, _ := time.LoadLocation(p.Config.GetGuard().GetTimeZone())
	p.Zone = cmp.Or(zone, time.UTC)
	p.Latest = slices.Clone(records[:min(len(records), tableSlots)])
	if len(records) > 0 {
		slices.Reverse(records)
		p.Timeline = newTimeline(records, p.Span, p.Config, p.Zone)
	}
	return nil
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

// Local writes a time by the site's clocks.
func (p *sitePage) Local(t *timestamppb.Timestamp) string {
	return t.AsTime().In(p.Zone).Format("2 Jan 15:04 MST")
}

// LockstepTime is the time of the week that a lockstep site takes it to be. It is empty for a site with a clock.
func (p *sitePage) LockstepTime() string {
	if !p.Config.GetSlot().GetLockstep() {
		return ""
	}
	return slot.LockstepStart(p.GetAssignment().GetSlot(), p.Zone).Format("Mon 15:04")
}

// HeldUntil is the soonest that the policy chooses again, or nil where no clock tells.
func (p *sitePage) HeldUntil() *timestamppb.Timestamp {
	timing := p.GetAssignment().GetTiming()
	state := p.GetState()
	inBlock := state == sonv1.SiteState_SITE_STATE_AT_BEST || state == sonv1.SiteState_SITE_STATE_EXPLORING
	if timing == nil || !inBlock {
		return nil
	}
	// The running slot counts toward the hold, and so do those that have ended and wait for their reports.
	open := p.GetAssignment().GetSlot() - p.GetOldestOpenSlot() + 1
	further := time.Duration(max(0, p.GetHoldSlots()-open)) * timing.GetLength().AsDuration()
	return timestamppb.New(timing.GetEndTime().AsTime().Add(further))
}

// Levels lists the powers within a cell's own limits.
func (p *sitePage) Levels(name string) []float64 {
	grid := p.Config.GetPower()
	levels := power.Levels(grid.GetMinDbm(), grid.GetMaxDbm(), grid.GetStepDb())
	for _, cell := range p.Config.GetCells() {
		if cell.GetName() == name {
			levels = slices.DeleteFunc(levels, func(dbm float64) bool {
				highest := min(field.Or(cell.MaxDbm, dbm), field.Or(cell.CapDbm, dbm))
				return dbm < field.Or(cell.MinDbm, dbm) || dbm > highest
			})
		}
	}
	return levels
}

// MayRetry says whether to offer another try at a cell's power: the site warns of one, and this cell is not at its own.
func (p *sitePage) MayRetry(cell *sonv1.CellStatus) bool {
	astray := cell.AppliedPowerDbm != nil && cell.GetAppliedPowerDbm() != cell.GetAssignedPowerDbm()
	return (astray || len(cell.GetFaults()) > 0) && slices.ContainsFunc(p.GetWarnings(), func(w *sonv1.Warning) bool {
		return w.GetKind() == sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED ||
			w.GetKind() == sonv1.WarningKind_WARNING_KIND_WRITE_BUDGET_SPENT
	})
}

// Note returns the note of a refused form, if that was for one of some commands.
func (p *sitePage) Note(commands ...string) string {
	if slices.Contains(commands, p.Posted.Get("order")) {
		return p.Posted.Get("note")
	}
	return ""
}
