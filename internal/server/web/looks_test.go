package web_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// screenshots names the variable that names a folder for a picture of every view.
const screenshots = "SOND_SCREENSHOTS"

const phoneWidth, deskWidth = 360, 1280

// look checks that a view fits a phone and a desk with all its parts open, and that each field has a label.
func (b *tab) look(name, path string) {
	b.Helper()
	b.open(path)
	b.shoot(name)
	evaluate[bool](b, `document.querySelectorAll("details").forEach((d) => (d.open = true)), true`)
	b.shoot(name + "-open")
	for _, width := range []int64{phoneWidth, deskWidth} {
		b.do(chromedp.EmulateViewport(width, 700))
		const faults = `[...document.querySelectorAll("body *:not(svg *, thead *, .scroll *)")]
			.filter((e) => e.getBoundingClientRect().right > innerWidth ||
			e.matches("input:not([hidden], [type=hidden]), select") && !e.labels.length && !e.ariaLabel)
			.map((e) => e.outerHTML.slice(0, 80))`
		if found := evaluate[[]string](b, faults); len(found) > 0 {
			b.Errorf("%s at %d px: too wide, or with no label: %q", name, width, found)
		}
	}
}

func (b *tab) shoot(name string) {
	dir := os.Getenv(screenshots)
	if dir == "" {
		return
	}
	for size, width := range map[string]int64{"narrow": phoneWidth, "wide": deskWidth} {
		b.do(chromedp.EmulateViewport(width, 700))
		picture, err := result(b, chromedp.FullScreenshot(100))
		testkit.Must(b, err)
		path := filepath.Join(dir, name+"-"+size+".png")
		testkit.Must(b, os.WriteFile(path, picture, 0o600)) //nolint:gosec // the developer's folder
	}
}

func (f *fixture) putSpec(spec *sonv1.Site) {
	_, err := f.sites.PutSite(f.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(f, err)
}

func watched(r *sonv1.Report) { r.WatchOnly = true }

func TestEveryViewFitsAPhoneAndADesk(t *testing.T) {
	f := serveWith(t, startProvider(t).options(t))
	b := f.browse()
	b.look("sign-in", "/")
	b.signIn()
	b.look("empty", "/")
	long := strings.Repeat("warehouse", 7)
	spec := sitetest.Spec(long, "")
	spec.Guard = &sonv1.GuardConfig{MinCoveragePercent: new(99.9)}
	spec.Labels = map[string]string{"region": "north", "customer": strings.Repeat("W", 60)}
	f.putSpec(spec)
	f.play(long, 12)
	f.play(long, 6, offAir)
	admin := f.signIn(f.admin.Token)
	admin.post("/sites/"+long, "order", "pin", "cell", "b", "note", strings.Repeat("x", 300))
	admin.post("/sites/"+long, "order", "take-out", "cell", "a")
	admin.post("/sites/"+long, "order", "pause", "note", "works in the yard")
	f.propose("office")
	f.put("new", nil)
	f.put("watched", nil)
	f.play("watched", 20, watched)
	f.put("calm", nil)
	f.play("calm", 150)
	b.look("fleet", "/")
	b.look("bad-selector", "/?selector=a==b=")
	b.look("troubled", "/sites/"+long)
	b.look("proposal", "/sites/office")
	b.look("watched", "/sites/watched")
	b.look("new", "/sites/new")
	b.look("report", "/report")
	b.look("missing", "/sites/none")
	b.look("mistyped", "/site/office")
}

func TestSixteenCellsOnAPhoneBeginWithTheScores(t *testing.T) {
	f := serve(t)
	spec := sitetest.Spec("tower", "step")
	spec.Cells = nil
	for k := range 16 {
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: fmt.Sprintf("floor-%d", k+1)})
	}
	f.putSpec(spec)
	f.play("tower", 60)
	b := f.browse()
	b.signIn()
	b.do(chromedp.EmulateViewport(phoneWidth, 700))
	b.open("/sites/tower")
	b.await(`document.querySelectorAll("figure.strip").length === 16`)
	bottom := func(selector string) int {
		const script = "Math.round(document.querySelector(%q).getBoundingClientRect().bottom)"
		return evaluate[int](b, fmt.Sprintf(script, selector))
	}
	t.Logf("the page is %d px long", bottom("body"))
	if bottom("#coverage") > 700 || bottom(".pif") > bottom("figure.strip") || bottom("body") > 5000 {
		t.Errorf("the shares end at %d px, their charts at %d, and the page at %d",
			bottom("#coverage"), bottom(".pif"), bottom("body"))
	}
	if bottom("#figures") > bottom("#summary") {
		t.Error("the policy's reasons come before the shares")
	}
	b.await(`[...sections.children].every((a) => document.querySelector(a.hash))`)
	b.look("sixteen", "/sites/tower")
	b.click("#ask-beliefs")
	b.await(`document.querySelectorAll("figure.belief").length === 16`)
}

// attach says that an agent runs a site's cells, until the function that it returns is called.
func (f *fixture) attach(site string) (stop func()) {
	conn, err := link.Dial(f.admin)
	testkit.Must(f, err)
	f.Cleanup(func() { _ = conn.Close() })
	ctx, stop := context.WithCancel(f.Context())
	stream, err := sonv1.NewAgentServiceClient(conn).Attach(ctx)
	testkit.Must(f, err)
	hello := &sonv1.Hello{
		Agent:   "gateway",
		Version: "v2",
		Sites:   []*sonv1.SiteCells{{Site: site, Cells: []string{"a", "b"}}},
	}
	testkit.Must(f, stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}}))
	_, err = stream.Recv()
	testkit.Must(f, err)
	return stop
}

// bringTo adds a site that is named as a state, and leads it there.
func (f *fixture) bringTo(state string) {
	f.put(state, nil)
	switch state {
	case "at_best":
		f.play(state, 200)
	case "holding":
		f.play(state, 1, offAir)
	case "paused":
		f.signIn(f.admin.Token).post("/sites/paused", "order", "pause")
	case "watching":
		f.play(state, 20, watched)
	case "awaiting_approval":
		f.propose(state)
	case "moving":
		f.put(state, &sonv1.GuardConfig{MinInterval: "24h"})
		f.pinA(state, 0)
		f.pinA(state, 10)
	}
	learns := state == "exploring" || state == "at_best"
	for slots := 0; learns && slots < 500 && sonv1.Word(f.status(state).GetState()) != state; slots++ {
		f.play(state, 1)
	}
}

func TestAStoppedAgentShowsInEachStateOfASite(t *testing.T) {
	f := serve(t)
	b := f.browse()
	b.signIn()
	for number := 1; number < len(sonv1.SiteState_name); number++ {
		state := sonv1.Word(sonv1.SiteState(number))
		f.bringTo(state)
		stop := f.attach(state)
		b.open("/sites/" + state)
		b.await(fmt.Sprintf(`document.querySelector(".state.%s")`, state))
		b.sees("run by gateway (v2)")
		stop()
		b.await(`contact.innerText.includes("no agent is connected") && !cells.innerText.includes("gateway")`)
		b.shoot("stopped-" + state)
	}
}
