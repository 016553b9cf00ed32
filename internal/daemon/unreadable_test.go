package daemon

import (
	"net/http"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

func TestAnUnreadableSiteIsShownEverywhereAndSparesItsAgentsOtherSites(t *testing.T) {
	o := options(t.TempDir())
	f := serveWith(t, o, "bad", "good")
	testkit.Must(t, f.stop())
	s, _, err := o.Open(t.Context())
	testkit.Must(t, err)
	noise := store.Pair{Key: []byte("s/bad\x00s"), Value: []byte("noise")}
	testkit.Must(t, s.Write([]store.Batch{{Put: []store.Pair{noise}}})[0].Err)
	testkit.Must(t, s.Close())

	f = serveWith(t, o)
	agent := f.attach("bad", "good")
	if unknown := agent.next().GetUnknownSites(); len(unknown) != 1 || unknown[0].GetSite() != "bad" {
		t.Errorf("the agent is told that %v have no assignment", unknown)
	}
	report := sitetest.Reports(agent.assignment())[0]
	if verdict := agent.report("bad", report)[0]; !strings.HasPrefix(verdict, `refused site "bad" is set aside`) {
		t.Errorf("its report is %s", verdict)
	}
	if verdict := agent.report("good", report)[0]; verdict != "accepted" {
		t.Errorf("the other's is %s", verdict)
	}

	for _, c := range []struct {
		path string
		code int
		want string
	}{
		{"/readyz", http.StatusOK, "ok"},
		{"/metrics", http.StatusOK, "\nsond_unreadable_sites 1\n"},
		{"/metrics", http.StatusOK, `sond_site_warning{kind="site_unreadable",site="bad"} 1`},
		{"/v1/sites", http.StatusOK, "WARNING_KIND_SITE_UNREADABLE"},
		{"/v1/sites/bad/status", http.StatusOK, "fails its checksum"},
		{"/v1/sites/bad/audit", http.StatusOK, "AUDIT_ACTION_CREATED"},
		{"/v1/sites/bad/assignment", http.StatusBadRequest, "is set aside"},
		{"/", http.StatusOK, "site unreadable"},
		{"/sites/bad", http.StatusOK, "is set aside"},
	} {
		if code, body := f.call("GET "+c.path, ""); code != c.code || !strings.Contains(body, c.want) {
			t.Errorf("%s answers %d: %s", c.path, code, body)
		}
	}

	_, err = f.sites.DeleteSite(t.Context(), &sonv1.DeleteSiteRequest{Name: "bad"})
	testkit.Must(t, err)
	f.put(sitetest.Spec("bad", "bpa"))
	if a := agent.assignment(); a.GetSite() != "bad" {
		t.Errorf("once it is made again, the agent gets %v", a)
	}
	if _, body := f.call("GET /metrics", ""); !strings.Contains(body, "\nsond_unreadable_sites 0\n") {
		t.Error("it still counts as unreadable")
	}
}
