package server

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/site"
)

type siteService struct {
	sonv1.UnimplementedSiteServiceServer
	*server
}

func (s siteService) PutSite(ctx context.Context, req *sonv1.PutSiteRequest) (*sonv1.PutSiteResponse, error) {
	spec := cmp.Or(req.GetSite(), &sonv1.Site{})
	spec.Name = cmp.Or(spec.GetName(), req.GetName())
	o, err := commandOf(ctx, req)
	learning, conflict := learningOf(req)
	if err := cmp.Or(sameSite(spec.GetName(), req.GetName()), err, conflict); err != nil {
		return nil, rpcError(err)
	}
	if req.GetDryRun() {
		filled, outcome, err := s.Controller.DryRun(spec, learning)
		return &sonv1.PutSiteResponse{Site: filled, Outcome: outcome}, rpcError(err)
	}
	view, outcome, err := s.Controller.Apply(o, spec, learning)
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.PutSiteResponse{Site: view.Spec(), Outcome: outcome}, nil
}

func learningOf(req *sonv1.PutSiteRequest) (site.Learning, error) {
	switch {
	case req.GetKeepLearning() && req.GetResetLearning():
		return 0, field.Errorf("keep_learning", "cannot be given with reset_learning")
	case req.GetKeepLearning():
		return site.KeepLearning, nil
	case req.GetResetLearning():
		return site.ResetLearning, nil
	}
	return site.SameCells, nil
}

func (s siteService) DeleteSite(ctx context.Context, req *sonv1.DeleteSiteRequest) (*sonv1.DeleteSiteResponse, error) {
	o, err := commandOf(ctx, req)
	if err == nil {
		err = s.Controller.Delete(req.GetName(), o)
	}
	return &sonv1.DeleteSiteResponse{}, rpcError(err)
}

func (s siteService) GetSite(_ context.Context, req *sonv1.GetSiteRequest) (*sonv1.GetSiteResponse, error) {
	view, err := s.Controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetSiteResponse{Site: view.Spec()}, nil
}

func (s siteService) GetSiteStatus(
	_ context.Context, req *sonv1.GetSiteStatusRequest,
) (*sonv1.GetSiteStatusResponse, error) {
	view, err := s.Controller.Inspect(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetSiteStatusResponse{Status: s.status(view)}, nil
}

func (s siteService) GetBelief(ctx context.Context, req *sonv1.GetBeliefRequest) (*sonv1.GetBeliefResponse, error) {
	belief, err := s.Controller.Belief(ctx, req.GetName())
	return &sonv1.GetBeliefResponse{Belief: belief}, rpcError(err)
}

// status adds to a view what only the server knows.
func (s *server) status(view *controller.View) *sonv1.SiteStatus {
	st := proto.CloneOf(s.agents.warn(view.Status()))
	st.Assignment = assignment(view)
	s.agents.describe(st)
	return st
}

// assignment returns a view's assignment, with its timing as of now.
func assignment(view *controller.View) *sonv1.Assignment {
	a := view.Assignment()
	if a.GetTiming() != nil {
		a = proto.CloneOf(a)
		a.Timing.Remaining = durationpb.New(time.Until(a.GetTiming().GetEndTime().AsTime()))
		a.Timing.OldestOpenSlot = view.Status().GetOldestOpenSlot()
	}
	return a
}

func (s siteService) GetAssignment(
	_ context.Context, req *sonv1.GetAssignmentRequest,
) (*sonv1.GetAssignmentResponse, error) {
	view, err := s.Controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetAssignmentResponse{Assignment: assignment(view)}, nil
}

func (s siteService) SubmitReports(
	_ context.Context, req *sonv1.SubmitReportsRequest,
) (*sonv1.SubmitReportsResponse, error) {
	outcomes, view, err := s.submit(req.GetName(), req.GetReports(), site.AllOrNone)
	if err != nil {
		return nil, rpcError(err)
	}
	a := assignment(view)
	reply := &sonv1.SubmitReportsResponse{
		Site:        a.GetSite(),
		Slot:        a.GetSlot(),
		PowersDbm:   a.GetPowersDbm(),
		Revision:    a.GetRevision(),
		Incarnation: a.GetIncarnation(),
		Timing:      a.GetTiming(),
	}
	for i, r := range req.GetReports() {
		if outcomes[i].Verdict == sonv1.Verdict_VERDICT_LATE {
			reply.Late = append(reply.Late, &sonv1.ReportKey{Cell: r.GetCell(), Slot: r.GetSlot()})
		}
	}
	return reply, nil
}
