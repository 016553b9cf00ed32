package web

import (
	"context"
	"net/http"
	"strconv"
	"strings"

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

func (s *server) command(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	f, err := readForm(r)
	if err != nil {
		s.refuse(w, r, err)
		return
	}
	done, err := s.send(r.Context(), f)
	if err != nil {
		s.refuse(w, r, err)
		return
	}
	page := addressOf(r).With("done", done).With("cell", f.cell)
	http.Redirect(w, r, page.String(), http.StatusSeeOther)
}

// refuse shows the site again, with the reason and with what was typed.
func (s *server) refuse(w http.ResponseWriter, r *http.Request, refusal error) {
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

// send makes the call that a form asks for, and returns the name of its notice.
func (s *server) send(ctx context.Context, f form) (done string, err error) {
	switch f.command {
	case "pause":
		return s.pause(ctx, f)
	case "resume":
		_, err = s.sites.ResumeSite(ctx, &sonv1.ResumeSiteRequest{Name: f.site, Note: f.note})
	case "revert":
		_, err = s.sites.RevertSite(ctx, &sonv1.RevertSiteRequest{Name: f.site, Note: f.note})
	case "pin":
		req := &sonv1.PinCellRequest{Name: f.site, Note: f.note, Cell: f.cell, PowerDbm: f.powerDBm}
		_, err = s.sites.PinCell(ctx, req)
	case "unpin":
		_, err = s.sites.UnpinCell(ctx, &sonv1.UnpinCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	case "retry":
		_, err = s.cells.RetryCell(ctx, &sonv1.RetryCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	case "take-out":
		_, err = s.cells.TakeOutCell(ctx, &sonv1.TakeOutCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	case "bring-back":
		_, err = s.cells.BringBackCell(ctx, &sonv1.BringBackCellRequest{Name: f.site, Note: f.note, Cell: f.cell})
	case "approve":
		_, err = s.sites.ApproveProposal(ctx, &sonv1.ApproveProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	case "reject":
		_, err = s.sites.RejectProposal(ctx, &sonv1.RejectProposalRequest{Name: f.site, Note: f.note, Id: f.proposal})
	default:
		err = status.Errorf(codes.InvalidArgument, "there is no command %s", field.Quote(f.command))
	}
	return f.command, err
}

func (s *server) pause(ctx context.Context, f form) (done string, err error) {
	reply, err := s.sites.PauseSite(ctx, &sonv1.PauseSiteRequest{Name: f.site, Note: f.note})
	switch {
	case !reply.GetAlreadyPaused():
		return "pause", err
	case f.note == "":
		return "pause-again", err
	}
	return "pause-noted", err
}
