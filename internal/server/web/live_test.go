package web_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

func TestThePageUpdatesItselfAndSparesWhatIsBeingDone(t *testing.T) {
	f := serve(t)
	b := f.browse()
	b.open("/")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("[name=file]"), []string{f.adminFile}),
		chromedp.Click(chromedp.CSS("button.primary")))
	b.sees("There are no sites yet")
	f.put("shop", nil)
	f.play("shop", 1)
	b.sees("none needs attention")

	b.open("/sites/shop")
	b.tabTo("#revert summary", kb.Enter)
	b.tabTo("#revert [name=note]", "half a tho")
	f.play("shop", 40)
	b.sees("In slot 42")
	b.await(`document.activeElement.value === "half a tho" && document.querySelector("#revert").open`)
	b.await(`document.querySelector(".power path") instanceof SVGPathElement`)
	b.await(`document.querySelector(".panel line.switch")`)
	b.await(`performance.getEntriesByType("resource").every((r) => r.name.startsWith(location.origin))`)

	testkit.Must(t, f.stop())
	b.sees("The controller does not answer. This is how things stood")
	b.sees("In slot 42")
}

func TestARevokedSignInLeavesTheScreen(t *testing.T) {
	f := serve(t)
	b := f.browse()
	b.open("/sites/shop#audit")
	f.put("shop", nil)
	b.tabTo("[name=token]", f.token("wall", sonv1.Role_ROLE_VIEWER)+kb.Enter)
	b.sees("Audit trail")
	b.open("/sites/shop#audit")
	f.revoke("wall")
	b.sees("Your sign-in has ended")
}

func (f *fixture) pinA(site string, dbm float64) {
	_, err := f.sites.PinCell(f.Context(), &sonv1.PinCellRequest{Name: site, Cell: "a", PowerDbm: &dbm})
	testkit.Must(f, err)
}

// throughLink sends the tab's requests through a link that the test can cut.
func (b *tab) throughLink() (*tab, *etcdtest.Link) {
	link := etcdtest.LinkTo(b, strings.TrimPrefix(b.url, "https://"))
	far := *b.fixture
	far.url = "https://" + link.Addr
	return &tab{&far, b.run}, link
}

func TestAPinHoldsACellWhereItIsAndARefusalIsInView(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	f.play("shop", 1)
	b := f.browse()
	b.signIn()
	b.open("/sites/shop")
	b.tabTo("#cell-a summary", kb.Enter)
	b.tabTo("#pin-a button", "")
	f.play("shop", 200)
	b.await(`document.querySelector("#cell-a td").innerText === "10 dBm"`)
	b.do(chromedp.KeyEvent(kb.Enter))
	b.sees("Pinned a to 10 dBm.")

	b.click("#span-96")
	b.await(`location.hash === "#timeline" && scrollY > 0`)
	b.tabTo("#cell-b summary", kb.Enter)
	b.tabTo("#steer-b [name=note]", "louder")
	b.tabTo("#pin-b select", kb.End)
	const offered = `[...document.querySelectorAll("#pin-b option")].map((o) => o.value).join()`
	b.await(offered + ` === ",5,10"`)
	f.pinA("shop", 0)
	b.await(offered + ` === ",0,5,10" && document.querySelector("#pin-b select").value === "10"`)
	b.tabTo("#pin-b button", kb.Enter)
	b.sees(`Nothing was changed. The limits and the other pins allow "b" from 0 to 5 dBm`)
	b.await(`((box) => box.top >= 0 && box.bottom <= innerHeight)(problem.getBoundingClientRect())`)
	b.await(`document.querySelector("#steer-b [name=note]").value === "louder" && location.search === "?slots=96"`)
}

func TestADoubleClickOnASlowLinkApprovesOnce(t *testing.T) {
	f := serve(t)
	f.propose("shop")
	b, link := f.browse().throughLink()
	b.signIn()
	b.open("/sites/shop")
	link.CutReplies()
	evaluate[bool](b, `((b) => (b.click(), setTimeout(() => b.click(), 50), true))(document.querySelector(".primary"))`)
	testkit.Eventually(t, func() error {
		if p := f.status("shop").GetProposal(); p != nil {
			return fmt.Errorf("%v still waits", p)
		}
		return nil
	})
	link.Mend()
	b.sees("Approved.")
	b.lacks("Nothing was changed")

	for f.status("shop").GetProposal() == nil {
		f.play("shop", 1)
	}
	b.sees(fmt.Sprint("Proposal ", f.status("shop").GetProposal().GetId()))
	b.await(`!document.querySelector("#notice")`)
}

func TestAFrozenControllerShowsAsStaleLongBeforeTheRequestFails(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	b, link := f.browse().throughLink()
	b.signIn()
	link.Cut()
	b.sees("The controller is slow to answer. This is how things stood")
	f.put("depot", nil)
	link.Mend()
	b.sees("depot")
	b.await("stale.hidden")
}

func TestSlowAnswersDoNotMakeThePageAskLessOften(t *testing.T) {
	f := serve(t)
	b := f.browse()
	b.signIn()
	// From here on the page's clock makes each answer seem to take 10 s, and its waits are noted and cut short.
	evaluate[bool](b, `((wait, clock) => {
		performance.now = () => (clock += 10000);
		window.waits = [];
		window.setTimeout = (f, ms, ...more) =>
			f === keepFresh ? (waits.push(ms), wait(f, 20)) : wait(f, ms, ...more);
		return true;
	})(setTimeout.bind(window), 0)`)
	b.await("waits.length >= 4")
	if waits := evaluate[[]float64](b, "waits"); slices.Max(waits) > waits[0] {
		t.Errorf("the waits grew: %v ms", waits)
	}
}

func TestThePageFollowsCommandsGivenAtAnotherController(t *testing.T) {
	first, second := serveTwo(t, options(t))
	first.put("shop", nil)
	b := first.browse()
	b.signIn()
	b.open("/sites/shop")
	b.tabTo("#pause [name=note]", "stocktaking"+kb.Enter)
	b.sees("Paused.")
	b.sees("“stocktaking”")
	night := second.signIn(second.token("night", sonv1.Role_ROLE_OPERATOR))
	night.post("/sites/shop", "order", "resume")
	b.lacks("Paused")

	// A note that is being typed outlasts another's pause, and is kept.
	b.tabTo("#pause [name=note]", "works")
	night.post("/sites/shop", "order", "pause")
	b.sees("Paused by night")
	b.do(chromedp.KeyEvent(kb.Enter))
	b.sees("It was paused already, by night. Your note is in the audit trail.")
	b.await(`/noted\s+by admin\s+works/.test(audit.innerText)`)
}

func TestLiveAndTheSearchAreKeptFromPageToPage(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	f.put("depot", nil)
	b := f.browse()
	b.signIn()
	b.tabTo("#updates", " ")
	b.tabTo("[name=search]", "sho"+kb.Enter)
	b.sees("1 site found")
	b.click("#site-shop a")
	b.sees("Audit trail")
	b.await("!updates.checked")
	b.click("#back")
	b.sees("1 site found")
	b.await(`!updates.checked && document.querySelector("[name=search]").value === "sho"`)
}
