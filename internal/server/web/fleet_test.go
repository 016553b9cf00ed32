package web_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
)

func TestTheEmptyPageShowsOnlyCommandsThatItsReaderMayRun(t *testing.T) {
	f := serve(t)
	f.want(f.signIn(f.admin.Token).get("/"), http.StatusOK, "sond init --sim", "sond join", "get-counts")
	operator := f.signIn(f.token("o", sonv1.Role_ROLE_OPERATOR, "depot"))
	f.want(operator.get("/"), http.StatusOK, "--name depot", "sond apply depot/", "Ask an admin", "!sond join")
	f.want(f.signIn(f.token("v", sonv1.Role_ROLE_VIEWER)).get("/"), http.StatusOK, "no sites yet", "!<code>")
}

func TestAPagesRangeStaysTrueWhileSitesChangeTheirPlaces(t *testing.T) {
	first, second := serveTwo(t, options(t))
	name := func(i int) string { return fmt.Sprintf("site-%03d", i) }
	for i := range 120 {
		first.put(name(i), nil)
	}
	for i := 114; i < 120; i++ {
		first.play(name(i), 1, offAir)
	}
	v := second.signIn(first.admin.Token)
	next := func(path string) string { return find(`rel="next" href="(.*?)"`, v.get(path))[0] }
	third := next(next("/"))
	v.want(v.get(third), http.StatusOK, "101 to 120 of 120")
	for i := 114; i < 120; i++ {
		first.play(name(i), 1)
	}
	v.want(v.get(third), http.StatusOK, "95 to 120 of 120")
}

func TestNamesGoInOrderWhateverTheirCase(t *testing.T) {
	f := serve(t)
	want := []string{"annex", "Annex", "annex-2", "Basement", "cellar", "Zoo"}
	for _, name := range want {
		f.put(name, nil)
	}
	if got := find(`id="site-(.*?)"`, f.signIn(f.admin.Token).get("/")); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestALabelLeadsToItsSitesAndTheirReport(t *testing.T) {
	f := serve(t)
	for name, customer := range map[string]string{"shop": `<b>Bolt, "Nut" & Co`, "depot": "other"} {
		spec := sitetest.Spec(name, "")
		spec.Labels = map[string]string{"customer": customer}
		f.putSpec(spec)
		f.play(name, 3)
	}
	v := f.signIn(f.admin.Token)
	site := v.get("/sites/shop")
	f.want(site, http.StatusOK, "customer: &lt;b&gt;Bolt", "!<b>")
	selected := v.get(find(`href="(/\?selector=.*?)"`, site)[0])
	f.want(selected, http.StatusOK, "1 site found", "site-shop", "!depot", "!<b>")

	thisMonth := "<title>shop, " + time.Now().UTC().Format("January 2006")
	for _, from := range []view{site, selected} {
		report := v.get(find(`href="([^"]*/report\?[^"]*)"`, from)[1])
		f.want(report, http.StatusOK, "<h1>shop", "!depot", "!<b>")
		if find("("+thisMonth+")", report) == nil {
			t.Errorf("%s lacks %q", report.Request.URL, thisMonth)
		}
	}
	f.want(v.get("/report"), http.StatusOK, "shop", "depot")
	f.want(v.get("/report?month=June"), http.StatusBadRequest, "is not a month")
	f.want(v.get("/report?selector=tier"), http.StatusNotFound, "no site to report on")
	f.want(v.get("/sites/none/report"), http.StatusNotFound, "There is no site")
	f.want(v.get("/?selector=tier%3Dgold"), http.StatusOK, "has the labels “tier=gold”")
	f.want(v.get("/?selector=%3Dgold"), http.StatusBadRequest, "Expected key=value", `value="=gold"`, "!Selector:")
}
