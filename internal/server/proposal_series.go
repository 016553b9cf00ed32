package server

import (
	"fmt"
	"strconv"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	sitelabel "sond/internal/site/label"
)

// mostProposedCells are named in a proposal's series, so that it fits a message in chat.
const mostProposedCells = 8

var proposalInfo = gauge("sond_proposal_info", "1 while a proposal waits for approval, with what it proposes.")

func (r reading) addProposal(status *sonv1.SiteStatus) {
	p := status.GetProposal()
	if p == nil {
		return
	}
	r.add(proposalInfo, 1,
		label("because", p.GetReason()),
		label("change", proposedChange(status)),
		label("proposal", strconv.FormatInt(p.GetId(), 10)),
		label("site", status.GetName()),
		label("site_labels", sitelabel.Text(status.GetLabels())),
	)
}

func proposedChange(status *sonv1.SiteStatus) string {
	var moves []string
	for _, cell := range status.GetCells() {
		from := cell.GetAssignedPowerDbm()
		if to, found := status.GetProposal().GetPowersDbm()[cell.GetName()]; found && to != from {
			moves = append(moves, fmt.Sprintf("%s from %g to %g dBm", cell.GetName(), from, to))
		}
	}
	if more := len(moves) - mostProposedCells; more > 0 {
		moves = append(moves[:mostProposedCells], "and "+field.Plural(more, "more cell"))
	}
	return strings.Join(moves, ", ")
}
