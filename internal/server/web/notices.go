package web

import (
	"fmt"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
)

// notice says that a command is done. It goes by the status, so it is empty once that is no longer true.
func (p *sitePage) notice(done, cell string) string {
	if i := slices.IndexFunc(p.GetCells(), func(c *sonv1.CellStatus) bool { return c.GetName() == cell }); i >= 0 {
		return cellNotice(done, p.GetCells()[i])
	}
	switch {
	case (done == "approve" || done == "reject") && p.GetProposal() != nil:
		return fmt.Sprintf("Your answer was taken. Proposal %d, below, is a new one.", p.GetProposal().GetId())
	case done == "approve":
		return "Approved."
	case done == "reject":
		return "Rejected."
	case p.GetPaused():
		return p.pauseNotice(done)
	case done == "resume":
		return "Resumed."
	}
	return ""
}

func (p *sitePage) pauseNotice(done string) string {
	switch done {
	case "pause":
		return "Paused."
	case "pause-again", "pause-noted":
		return wording.AlreadyPaused(p.GetPause(), done == "pause-noted")
	case "revert":
		if p.RevertIsLimited() {
			return "Sent back as near to the initial powers as the limits allow, and paused."
		}
		return "Sent back to the initial powers, and paused."
	}
	return ""
}

func cellNotice(done string, cell *sonv1.CellStatus) string {
	pinned := cell.PinnedPowerDbm != nil
	out := cell.GetOutOfServiceTime() != nil
	name := cell.GetName()
	switch {
	case done == "pin" && pinned:
		return fmt.Sprintf("Pinned %s to %s dBm.", name, number(cell.GetPinnedPowerDbm()))
	case done == "unpin" && !pinned:
		return "Unpinned " + name + "."
	case done == "retry":
		return "Ordered another try at " + name + "."
	case done == "take-out" && out:
		return "Took " + name + " out of service. That does not switch it off."
	case done == "bring-back" && !out:
		return "Brought " + name + " back into service."
	}
	return ""
}
