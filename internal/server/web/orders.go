package web

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// A form is an order as it was posted.
type form struct {
	site, note, cell string
	powerDBm         *float64
	proposal         int64
}

type order struct {
	done string
	give func(context.Context, sonv1.SiteServiceClient, form) (proto.Message, error)
}

var orders = map[string]order{
	"pause": {"Paused. It goes on measuring.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.PauseSite(ctx, &sonv1.PauseSiteRequest{Name: f.site, Note: f.note})
	}},
	"resume": {"Resumed.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.ResumeSite(ctx, &sonv1.ResumeSiteRequest{Name: f.site, Note: f.note})
	}},
	"revert": {"Sent back to the initial powers, and paused.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.RevertSite(ctx, &sonv1.RevertSiteRequest{Name: f.site, Note: f.note})
	}},
	"pin": {"Pinned.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.PinCell(ctx, &sonv1.PinCellRequest{Name: f.site, Note: f.note, Cell: f.cell, PowerDbm: f.powerDBm})
	}},
	"unpin": {"Unpinned.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.UnpinCell(ctx, &sonv1.UnpinCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	}},
	"approve": {"Approved.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.ApproveProposal(ctx, &sonv1.ApproveProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	}},
	"reject": {"Rejected.", func(ctx context.Context, c sonv1.SiteServiceClient, f form) (proto.Message, error) {
		return c.RejectProposal(ctx, &sonv1.RejectProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	}},
}

func (s *server) order(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	refusal := s.give(r)
	if refusal == nil {
		query := r.URL.Query()
		query.Set("done", r.PostForm.Get("order"))
		query.Del("audit")
		http.Redirect(w, r, "/sites/"+url.PathEscape(r.PathValue("name"))+"?"+query.Encode(), http.StatusSeeOther) //nolint:gosec // a path of our own, with its parts escaped
		return
	}
	p, err := s.loadSite(r)
	if err != nil {
		fail(w, r, refusal)
		return
	}
	code, problem := explain(refusal)
	if p.Problem, p.Posted = problem, r.PostForm; code < http.StatusInternalServerError {
		p.Problem = "Nothing was changed. " + problem
	}
	render(w, code, siteTemplate, p)
}

func (s *server) give(r *http.Request) error {
	if err := r.ParseForm(); err != nil {
		return status.Errorf(codes.InvalidArgument, "the form cannot be read: %v", err)
	}
	posted := r.PostForm.Get
	o, known := orders[posted("order")]
	if !known {
		return status.Errorf(codes.InvalidArgument, "there is no order %s", field.Quote(posted("order")))
	}
	f := form{site: r.PathValue("name"), note: strings.TrimSpace(posted("note")), cell: posted("cell")}
	f.proposal, _ = strconv.ParseInt(posted("proposal"), 10, 64) // the API refuses 0
	if text := posted("power_dbm"); text != "" {
		dbm, err := strconv.ParseFloat(text, 64)
		if f.powerDBm = &dbm; err != nil {
			return status.Errorf(codes.InvalidArgument, "%s is not a power in dBm", field.Quote(text))
		}
	}
	_, err := o.give(r.Context(), s.sites, f)
	return err
}
