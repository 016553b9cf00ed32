package web_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/site/sitetest"
)

func TestAProposalGivesItsEffectAndMayBeApprovedTwice(t *testing.T) {
	f := serve(t)
	f.propose("shop")
	v := f.signIn(f.admin.Token)
	p := f.status("shop").GetProposal()
	f.want(v.get("/sites/shop"), http.StatusOK, ": a try",
		"People covered</dt><dd>"+wording.Points(p.GetExpectedEffect().GetCoveragePoints()),
		"Passers-by disturbed</dt><dd>"+wording.Points(p.GetExpectedEffect().GetLeakagePoints()))
	id := strconv.FormatInt(p.GetId(), 10)
	for range 2 {
		f.want(v.post("/sites/shop", "order", "approve", "proposal", id), http.StatusOK, "Approved.")
	}
	f.want(v.post("/sites/shop", "order", "reject", "proposal", id), http.StatusBadRequest,
		"Nothing was changed. Proposal "+id+" was approved already, by admin.")
}

func TestGoingBackPromisesThePowersThatItSets(t *testing.T) {
	f := serve(t)
	spec := sitetest.Spec("shop", "")
	spec.Cells[0].InitialPowerDbm = new(10.0)
	f.putSpec(spec)
	spec.Cells[0].MaxDbm = new(5.0)
	f.putSpec(spec)
	v := f.signIn(f.admin.Token)
	f.want(v.get("/sites/shop"), http.StatusOK, "The limits no longer allow",
		`a: <strong>5 dBm</strong> <span class="muted">in place of 10`)
	f.want(v.post("/sites/shop", "order", "revert"), http.StatusOK, "as near to the initial powers as the limits allow")
	if got := fmt.Sprint(f.status("shop").GetAssignment().GetPowersDbm()); got != "map[a:5 b:5]" {
		t.Errorf("got %s", got)
	}
}

func TestRefusalsNameNoField(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	v := f.signIn(f.admin.Token)
	for want, form := range map[string][]string{
		"The limits and the other pins": {"order", "pin", "cell", "a", "power_dbm", "7"},
		"The cell is required":          {"order", "pin"},
		"The note is longer":            {"order", "pause", "note", strings.Repeat("é", 300)},
		"The site has no proposal":      {"order", "approve", "proposal", "1"},
	} {
		f.want(v.post("/sites/shop", form...), http.StatusBadRequest, "Nothing was changed. "+want)
	}
}

func TestAWatchedSiteShowsWhatItWouldTryAndOffersNoWrite(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	f.play("shop", 20, watched)
	f.want(f.signIn(f.admin.Token).get("/sites/shop"), http.StatusOK, "only watched", ">would try ", "It expects",
		`!value="pin"`, `!value="revert"`, `!value="approve"`)
}

func TestACellOutOfServiceShowsInBothViews(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	f.play("shop", 5)
	v := f.signIn(f.admin.Token)
	f.want(v.post("/sites/shop", "order", "take-out", "cell", "a", "note", "new antenna"), http.StatusOK,
		"out of service since", "new antenna", `value="bring-back"`, `!id="pin-a"`, `id="pin-b"`)
	f.want(v.get("/"), http.StatusOK, "1 cell out of service")
	f.want(v.post("/sites/shop", "order", "take-out", "cell", "b"), http.StatusOK, `!value="revert"`)
}

func TestALastingChangeStaysOnThePageWithWhatFollowed(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	f.play("shop", 300)
	// The best power of a is now its lowest.
	mirrored := func(r *sonv1.Report) {
		if r.GetCell() == "a" {
			r.Uncovered = new(20 + 12*int64(r.GetAppliedPowerDbm()))
			r.Covered = new(500 - r.GetUncovered())
		}
	}
	for f.status("shop").GetLastingChangeSlot() == 0 && f.status("shop").GetAssignment().GetSlot() < 600 {
		f.play("shop", 1, mirrored)
	}
	v := f.signIn(f.admin.Token)
	when := fmt.Sprint("in slot ", f.status("shop").GetLastingChangeSlot())
	noticed := "noticed a lasting change <strong>" + when
	f.want(v.get("/sites/shop"), http.StatusOK, "warning-site_changed", noticed, "has kept its powers", ">site changed <")

	f.play("shop", 100, mirrored)
	f.pinA("shop", 0)
	f.play("shop", 1, mirrored)
	f.want(v.get("/sites/shop"), http.StatusOK, "!warning-site_changed", noticed,
		"<title>A lasting change was noticed "+when, "In all:", "a: <strong>10 → 0 dBm")
	f.want(v.get("/sites/shop?slots=96"), http.StatusOK, noticed, `!class="changed"`)
}
