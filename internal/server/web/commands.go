package web

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// A form is a command as it was posted.
type form struct {
	command, site string
	note, cell    string
	powerDBm      *float64
	proposal      int64
}

// confirmations has what the page says once each command is done.
var confirmations = map[string]string{
	"pause":   "Paused.",
	"resume":  "Resumed.",
	"revert":  "Sent back to the initial powers, and paused.",
	"pin":     "Pinned.",
	"unpin":   "Unpinned.",
	"retry":   "Ordered another try.",
	"approve": "Approved.",
	"reject":  "Rejected.",
}

func (s *server) command(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	f, refusal := readForm(r)
	if refusal == nil {
		refusal = f.send(r.Context(), s.API)
	}
	if refusal == nil {
		query := r.URL.Query()
		query.Set("done", f.command)
		query.Del("audit")
		page := "/sites/" + url.PathEscape(f.site) + "?" + query.Encode()
		http.Redirect(w, r, page, http.StatusSeeOther) //nolint:gosec // a path of our own, with its parts escaped
		return
	}
	p, err := s.loadSite(r)
	if err != nil {
		fail(w, r, refusal)
		return
	}
	code, problem := explain(refusal)
	p.Posted = r.PostForm
	p.Problem = problem
	if code < http.StatusInternalServerError {
		p.Problem = "Nothing was changed. " + problem
	}
	render(w, code, siteTemplate, p)
}

func readForm(r *http.Request) (form, error) {
	if err := r.ParseForm(); err != nil {
		return form{}, status.Errorf(codes.InvalidArgument, "the form cannot be read: %v", err)
	}
	posted := r.PostForm.Get
	f := form{
		command: posted("order"),
		site:    r.PathValue("name"),
		note:    strings.TrimSpace(posted("note")),
		cell:    posted("cell"),
	}
	f.proposal, _ = strconv.ParseInt(posted("proposal"), 10, 64) // the API refuses 0
	if text := posted("power_dbm"); text != "" {
		dbm, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return form{}, status.Errorf(codes.InvalidArgument, "%s is not a power in dBm", field.Quote(text))
		}
		f.powerDBm = &dbm
	}
	return f, nil
}

// send makes the call that the form asks for.
func (f form) send(ctx context.Context, conn grpc.ClientConnInterface) error {
	c := sonv1.NewSiteServiceClient(conn)
	var err error
	switch f.command {
	case "pause":
		_, err = c.PauseSite(ctx, &sonv1.PauseSiteRequest{Name: f.site, Note: f.note})
	case "resume":
		_, err = c.ResumeSite(ctx, &sonv1.ResumeSiteRequest{Name: f.site, Note: f.note})
	case "revert":
		_, err = c.RevertSite(ctx, &sonv1.RevertSiteRequest{Name: f.site, Note: f.note})
	case "pin":
		_, err = c.PinCell(ctx, &sonv1.PinCellRequest{Name: f.site, Note: f.note, Cell: f.cell, PowerDbm: f.powerDBm})
	case "unpin":
		_, err = c.UnpinCell(ctx, &sonv1.UnpinCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	case "retry":
		req := &sonv1.RetryCellRequest{Name: f.site, Note: f.note, Cell: f.cell}
		_, err = sonv1.NewCellServiceClient(conn).RetryCell(ctx, req)
	case "approve":
		_, err = c.ApproveProposal(ctx, &sonv1.ApproveProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	case "reject":
		_, err = c.RejectProposal(ctx, &sonv1.RejectProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	default:
		err = status.Errorf(codes.InvalidArgument, "there is no command %s", field.Quote(f.command))
	}
	return err
}
