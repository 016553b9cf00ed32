package server

import (
	"context"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/site"
)

// A commandRequest tells a site to do something, and may say why.
type commandRequest interface {
	proto.Message
	GetName() string
	GetNote() string
}

func commandOf(ctx context.Context, req commandRequest) (site.Command, error) {
	cmd := site.Command{Caller: access.From(ctx).GetName(), Note: req.GetNote()}
	if err := refuseUnknownFields(req); err != nil {
		return cmd, err
	}
	return cmd, field.Note("note", req.GetNote(), sonv1.MaxNoteBytes)
}

func (s *server) command(
	ctx context.Context, req commandRequest, do func(*site.Site, site.Command) error,
) (*sonv1.SiteStatus, error) {
	cmd, err := commandOf(ctx, req)
	if err != nil {
		return nil, rpcError(err)
	}
	view, err := s.Controller.Command(req.GetName(), cmd, do)
	if err != nil {
		return nil, rpcError(err)
	}
	return s.status(view), nil
}

// halt is command for one that is urgent.
func (s siteService) halt(
	ctx context.Context, req commandRequest, do func(*site.Site, site.Command),
) (*sonv1.SiteStatus, error) {
	cmd, err := commandOf(ctx, req)
	if err != nil {
		return nil, rpcError(err)
	}
	view, err := s.Controller.Halt(req.GetName(), cmd, do)
	if err != nil {
		return nil, rpcError(err)
	}
	return s.status(view), nil
}

// always adapts a command that no site refuses.
func always(do func(*site.Site, site.Command)) func(*site.Site, site.Command) error {
	return func(s *site.Site, cmd site.Command) error {
		do(s, cmd)
		return nil
	}
}

func (s siteService) ResetSite(ctx context.Context, req *sonv1.ResetSiteRequest) (*sonv1.ResetSiteResponse, error) {
	st, err := s.command(ctx, req, always((*site.Site).Reset))
	return &sonv1.ResetSiteResponse{Status: st}, err
}

func (s siteService) PauseSite(ctx context.Context, req *sonv1.PauseSiteRequest) (*sonv1.PauseSiteResponse, error) {
	var already bool
	st, err := s.halt(ctx, req, func(s *site.Site, cmd site.Command) {
		already = s.Paused()
		s.Pause(cmd)
	})
	return &sonv1.PauseSiteResponse{Status: st, AlreadyPaused: already}, err
}

func (s siteService) ResumeSite(ctx context.Context, req *sonv1.ResumeSiteRequest) (*sonv1.ResumeSiteResponse, error) {
	st, err := s.command(ctx, req, always((*site.Site).Resume))
	return &sonv1.ResumeSiteResponse{Status: st}, err
}

func (s siteService) RevertSite(ctx context.Context, req *sonv1.RevertSiteRequest) (*sonv1.RevertSiteResponse, error) {
	st, err := s.halt(ctx, req, (*site.Site).Revert)
	return &sonv1.RevertSiteResponse{Status: st}, err
}

func (s siteService) PinCell(ctx context.Context, req *sonv1.PinCellRequest) (*sonv1.PinCellResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.Pin(cmd, req.GetCell(), req.PowerDbm)
	})
	return &sonv1.PinCellResponse{Status: st}, err
}

func (s siteService) UnpinCell(ctx context.Context, req *sonv1.UnpinCellRequest) (*sonv1.UnpinCellResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.Unpin(cmd, req.GetCell())
	})
	return &sonv1.UnpinCellResponse{Status: st}, err
}

type cellService struct {
	sonv1.UnimplementedCellServiceServer
	*server
}

func (s cellService) RetryCell(ctx context.Context, req *sonv1.RetryCellRequest) (*sonv1.RetryCellResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.Retry(cmd, req.GetCell())
	})
	return &sonv1.RetryCellResponse{Status: st}, err
}

func (s cellService) TakeOutCell(
	ctx context.Context, req *sonv1.TakeOutCellRequest,
) (*sonv1.TakeOutCellResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.TakeOut(cmd, req.GetCell())
	})
	return &sonv1.TakeOutCellResponse{Status: st}, err
}

func (s cellService) BringBackCell(
	ctx context.Context, req *sonv1.BringBackCellRequest,
) (*sonv1.BringBackCellResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.BringBack(cmd, req.GetCell())
	})
	return &sonv1.BringBackCellResponse{Status: st}, err
}

func (s siteService) ApproveProposal(
	ctx context.Context, req *sonv1.ApproveProposalRequest,
) (*sonv1.ApproveProposalResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.Approve(cmd, req.GetId())
	})
	return &sonv1.ApproveProposalResponse{Status: st}, err
}

func (s siteService) RejectProposal(
	ctx context.Context, req *sonv1.RejectProposalRequest,
) (*sonv1.RejectProposalResponse, error) {
	st, err := s.command(ctx, req, func(s *site.Site, cmd site.Command) error {
		return s.Reject(cmd, req.GetId())
	})
	return &sonv1.RejectProposalResponse{Status: st}, err
}
