package server

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/server/report"
)

type reportService struct {
	sonv1.UnimplementedReportServiceServer
	*server
}

func (s reportService) GetSiteReport(
	_ context.Context, req *sonv1.GetSiteReportRequest,
) (*sonv1.GetSiteReportResponse, error) {
	view, err := s.Controller.View(req.GetName())
	if err != nil {
		return nil, rpcError(err)
	}
	site := report.Site{Spec: view.Spec(), Status: view.Status()}
	span, err := site.Span(req, time.Now())
	if err != nil {
		return nil, rpcError(err)
	}
	days, err := s.Store.Days(req.GetName())
	if errors.Is(err, boltfile.ErrDamaged) {
		return nil, status.Error(codes.DataLoss, err.Error())
	}
	if err != nil {
		return nil, rpcError(err)
	}
	return &sonv1.GetSiteReportResponse{Report: site.Report(span, days)}, nil
}
