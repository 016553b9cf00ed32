package server

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/store"
)

const (
	defaultPageSize = 100
	maxPageSize     = 1000
	// maxPageBytes keeps a page of large sites under the 4 MiB that gRPC clients take by default.
	maxPageBytes = 2 << 20
)

type siteService struct {
	sonv1.UnimplementedSiteServiceServer
	controller *controller.Controller
	agents     *roster
	metrics    *Metrics
}

// rpcError gives an error the code that says whose fault it is.
func rpcError(err error) error {
	code := codes.Internal
	if _, ok := errors.AsType[*controller.NotFoundError](err); ok {
		code = codes.NotFound
	} else if errors.Is(err, controller.ErrUnavailable) {
		code = codes.Unavailable
	} else if _, ok := errors.AsType[*field.Error](err); ok {
		code = codes.InvalidArgument
	}
	return status.Error(code, err.Error())
}

// isRefusal reports whether sending the same again can never succeed.
func isRefusal(err error) bool {
	code := status.Code(rpcError(err))
	return code == codes.NotFound || code == codes.InvalidArgument
}

func (s *siteService) PutSite(_ context.Context, req *sonv1.PutSiteRequest) (*sonv1.PutSiteResponse, error) {
	spec := cmp.Or(req.GetSite(), &sonv1.Site{})
	spec.Name = cmp.Or(spec.GetName(), req.GetName())
	if err := cmp.Or(sameSite(spec.GetName(), req.GetName()), refuseUnknownFields(req)); err != nil {
		return nil, rpcError(err)
	}
	view, outcome, err := s.controller.Put(spec, req.GetResetLearning())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.PutSiteResponse{Site: view.Config, Outcome: outcome}, nil
}

// sameSite refuses a body that names another site than its request does.
func sameSite(body, request string) error {
	if body == "" || request == "" || body == request {
		return nil
	}
	return field.Errorf("name", "the body says %s, but the request is for %s", field.Quote(body), field.Quote(request))
}

// refuseUnknownFields keeps a later client's setting, which may be a safety limit, from being ignored in silence.
func refuseUnknownFields(m proto.Message) error {
	return protorange.Range(m.ProtoReflect(), func(v protopath.Values) error {
		if v.Index(-1).Step.Kind() == protopath.UnknownAccessStep {
			return field.Errorf(v.Path[:len(v.Path)-1].String(), "has a field that this controller does not know; upgrade it")
		}
		return nil
	})
}

func (s *siteService) GetSite(_ context.Context, req *sonv1.GetSiteRequest) (*sonv1.GetSiteResponse, error) {
	view, err := s.controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetSiteResponse{Site: view.Config}, nil
}

func (s *siteService) GetSiteStatus(_ context.Context, req *sonv1.GetSiteStatusRequest) (*sonv1.GetSiteStatusResponse, error) {
	view, err := s.controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetSiteStatusResponse{Status: s.status(view)}, nil
}

// status adds to a view what only the server knows.
func (s *siteService) status(view *controller.View) *sonv1.SiteStatus {
	st := proto.CloneOf(view.Status)
	st.Assignment = assignment(view)
	for _, cell := range st.GetCells() {
		cell.Agents = s.agents.running(st.GetName(), cell.GetName())
	}
	return st
}

// assignment returns a view's assignment, with its timing as of now.
func assignment(view *controller.View) *sonv1.Assignment {
	a := view.Status.GetAssignment()
	if a.GetTiming() != nil {
		a = proto.CloneOf(a)
		a.Timing.Remaining = durationpb.New(time.Until(a.GetTiming().GetEndTime().AsTime()))
		a.Timing.OldestOpenSlot = view.Status.GetOldestOpenSlot()
	}
	return a
}

func (s *siteService) ListSites(_ context.Context, req *sonv1.ListSitesRequest) (*sonv1.ListSitesResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	views := slices.DeleteFunc(s.controller.Views(), func(v *controller.View) bool { return v.Status.GetName() < req.GetPageToken() })
	var sites []*sonv1.SiteStatus
	for _, view := range views[:min(len(views), size+1)] {
		sites = append(sites, s.status(view))
	}
	page, next := cutPage(sites, size, (*sonv1.SiteStatus).GetName)
	return &sonv1.ListSitesResponse{Sites: page, NextPageToken: next}, nil
}

func (s *siteService) ListHistory(_ context.Context, req *sonv1.ListHistoryRequest) (*sonv1.ListHistoryResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	r := store.Range{From: 1, Backward: req.GetNewestFirst(), Limit: size + 1}
	if token := req.GetPageToken(); token != "" {
		if r.From, err = strconv.ParseInt(token, 10, 64); err != nil || r.From < 1 {
			return nil, rpcError(field.Errorf("page_token", "%s did not come from this call", field.Quote(token)))
		}
	} else if r.Backward {
		r.From = math.MaxInt64
	}
	records, err := s.controller.History(req.GetName(), r)
	if err != nil {
		return nil, rpcError(err)
	}
	page, next := cutPage(records, size, func(r *sonv1.SlotRecord) string { return strconv.FormatInt(r.GetSlot(), 10) })
	return &sonv1.ListHistoryResponse{Records: page, NextPageToken: next}, nil
}

func pageSize(asked int32) (int, error) {
	if asked < 0 {
		return 0, field.Errorf("page_size", "cannot be negative")
	}
	return min(cmp.Or(int(asked), defaultPageSize), maxPageSize), nil
}

// cutPage returns as many items as fit on a page, and the token of the first that does not.
func cutPage[M proto.Message](items []M, size int, token func(M) string) (page []M, next string) {
	bytes := 0
	for i, item := range items {
		if bytes += proto.Size(item); i == size || i > 0 && bytes > maxPageBytes {
			return items[:i], token(item)
		}
	}
	return items, ""
}

func (s *siteService) ResetSite(_ context.Context, req *sonv1.ResetSiteRequest) (*sonv1.ResetSiteResponse, error) {
	view, err := s.controller.Reset(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.ResetSiteResponse{Status: s.status(view)}, nil
}

func (s *siteService) DeleteSite(_ context.Context, req *sonv1.DeleteSiteRequest) (*sonv1.DeleteSiteResponse, error) {
	if err := s.controller.Delete(req.GetName()); err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.DeleteSiteResponse{}, nil
}

func (s *siteService) GetAssignment(_ context.Context, req *sonv1.GetAssignmentRequest) (*sonv1.GetAssignmentResponse, error) {
	view, err := s.controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetAssignmentResponse{Assignment: assignment(view)}, nil
}

func (s *siteService) SubmitReports(_ context.Context, req *sonv1.SubmitReportsRequest) (*sonv1.SubmitReportsResponse, error) {
	outcomes, view, err := submit(s.controller, s.metrics, req.GetName(), req.GetReports(), site.AllOrNone)
	if err != nil {
		return nil, rpcError(err)
	}
	a := assignment(view)
	reply := &sonv1.SubmitReportsResponse{
		Site: a.GetSite(), Slot: a.GetSlot(), PowersDbm: a.GetPowersDbm(), Revision: a.GetRevision(), Incarnation: a.GetIncarnation(), Timing: a.GetTiming(),
	}
	for i, r := range req.GetReports() {
		if outcomes[i].Verdict == sonv1.Verdict_VERDICT_LATE {
			reply.Late = append(reply.Late, &sonv1.ReportKey{Cell: r.GetCell(), Slot: r.GetSlot()})
		}
	}
	return reply, nil
}

// submit passes reports to the controller, and counts what became of them.
func submit(c *controller.Controller, m *Metrics, name string, reports []*sonv1.Report, mode site.Mode) ([]site.Outcome, *controller.View, error) {
	for _, r := range reports {
		// A later agent's extra fields are no fault, but are not ours to store.
		for _, m := range []proto.Message{r, r.GetCounted(), r.GetSinceChange()} {
			if len(m.ProtoReflect().GetUnknown()) > 0 {
				m.ProtoReflect().SetUnknown(nil)
			}
		}
	}
	outcomes, view, err := c.Submit(name, reports, mode)
	if err != nil {
		if isRefusal(err) {
			m.refused.Add(float64(len(reports)))
		}
		return nil, nil, err
	}
	for _, o := range outcomes {
		switch o.Verdict {
		case sonv1.Verdict_VERDICT_REFUSED:
			m.refused.Inc()
		case sonv1.Verdict_VERDICT_LATE:
			m.late.Inc()
		}
	}
	return outcomes, view, nil
}
