package web_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"
	"github.com/oauth2-proxy/mockoidc"

	"sond/internal/daemon"
	"sond/internal/testkit"
)

// A provider is mockoidc on loopback, and a folder with the files that lead to it.
type provider struct {
	*mockoidc.MockOIDC
	dir string
}

const oidcFile = `
issuer: %s
client_id: %q
client_secret_file: secret
groups:
  - {name: staff, role: viewer}
  - {name: shop-team, role: operator, sites: [shop]}
`

func startProvider(t *testing.T) provider {
	t.Helper()
	mock, err := mockoidc.Run()
	testkit.Must(t, err)
	t.Cleanup(func() { _ = mock.Shutdown() })
	p := provider{mock, t.TempDir()}
	p.write(t, "oidc.yaml", fmt.Sprintf(oidcFile, mock.Issuer(), mock.ClientID))
	p.write(t, "secret", mock.ClientSecret+"\r\n")
	return p
}

func (p provider) write(t *testing.T, name, text string) {
	t.Helper()
	testkit.Must(t, os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o600))
}

func (p provider) options(t *testing.T) daemon.Options {
	t.Helper()
	log, err := os.Create(filepath.Join(p.dir, "log"))
	testkit.Must(t, err)
	t.Cleanup(func() { _ = log.Close() })
	o := options(t)
	o.Log = slog.New(slog.NewTextHandler(log, nil))
	o.OIDCFile = filepath.Join(p.dir, "oidc.yaml")
	return o
}

func (p provider) wantLog(t *testing.T, words string) {
	t.Helper()
	log, err := os.ReadFile(filepath.Join(p.dir, "log"))
	testkit.Must(t, err)
	if !bytes.Contains(log, []byte(words)) || bytes.Contains(log, []byte("outdated-secret")) {
		t.Errorf("the log lacks %q, or holds a secret:\n%s", words, log)
	}
}

// expect says who will be at the provider next.
func (p provider) expect(email string, groups ...string) {
	p.QueueUser(&mockoidc.MockUser{Subject: "1", Email: email, EmailVerified: true, Groups: groups})
}

// hop makes one request, and returns where that sends the browser.
func (v *visitor) hop(address string) *url.URL {
	req, err := http.NewRequestWithContext(v.Context(), http.MethodGet, address, nil)
	testkit.Must(v, err)
	client := *v.client
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	reply, err := client.Do(req)
	testkit.Must(v, err)
	defer func() { _ = reply.Body.Close() }()
	next, err := reply.Location()
	if err != nil {
		body, _ := io.ReadAll(reply.Body)
		v.Fatalf("%s leads nowhere: %s", address, body)
	}
	return next
}

// throughProvider goes as far as the provider's answer, and returns the path to come back to.
func (v *visitor) throughProvider(edit func(url.Values)) string {
	authorize := v.hop(v.url + "/sign-in/oidc")
	query := authorize.Query()
	edit(query)
	authorize.RawQuery = query.Encode()
	return v.hop(authorize.String()).RequestURI()
}

func unchanged(url.Values) {}

func TestAPersonSignsOnInTheBrowserAndTheTrailNamesThem(t *testing.T) {
	p := startProvider(t)
	f := serveWith(t, p.options(t))
	f.put("shop", nil)
	b := f.browse()
	b.open("/sites/shop?slots=96")
	p.expect("visitor@example.com", "canteen")
	b.tabTo("#sso", kb.Enter)
	b.sees("visitor@example.com is in no group that has a role here")

	p.expect("night@example.com", "shop-team")
	b.tabTo("#sso", kb.Enter)
	b.await(`location.pathname + location.search === "/sites/shop?slots=96"`)
	b.tabTo("[value=pause]", kb.Enter)
	b.sees("paused\nby oidc:night@example.com")
	p.wantLog(t, "person=night@example.com subject=1")
	b.tabTo("button.quiet", kb.Enter)
	b.sees("Use single sign-on")
}

func TestGroupsAddUpSiteBySite(t *testing.T) {
	p := startProvider(t)
	f := serveWith(t, p.options(t))
	f.put("shop", nil)
	f.put("depot", nil)

	p.expect("team@example.com", "shop-team")
	team := f.visit()
	f.want(team.get("/sign-in/oidc"), http.StatusOK, "/sites/shop", "!depot")
	f.want(team.get("/sites/depot"), http.StatusForbidden, "is not for site")

	p.expect("both@example.com", "shop-team", "staff")
	both := f.visit()
	f.want(both.get("/sign-in/oidc"), http.StatusOK, "/sites/shop", "/sites/depot")
	f.want(both.get("/sites/depot"), http.StatusOK, `!name="order"`)
	f.want(both.post("/sites/depot", "order", "pause"), http.StatusForbidden, "may not call")
	f.want(both.post("/sites/shop", "order", "pause"), http.StatusOK, "oidc:both@example.com")
	if both.get("/v1/sites").StatusCode != http.StatusUnauthorized || f.status("depot").GetPaused() {
		t.Error("the cookie opens the API, or a viewer paused a site")
	}

	// A group that has lost its role loses it in the sign-ins that are open too.
	p.write(t, "oidc.yaml", strings.ReplaceAll(fmt.Sprintf(oidcFile, p.Issuer(), p.ClientID), "shop-team", "day-team"))
	f = f.restart()
	f.want(team.get("/"), http.StatusUnauthorized, "Your sign-in has ended")
	f.want(both.post("/sites/shop", "order", "resume"), http.StatusForbidden, "may not call")
}

func TestASignOnBeginsAtOneControllerAndEndsAtAnother(t *testing.T) {
	p := startProvider(t)
	first, second := serveTwo(t, p.options(t))
	first.put("shop", nil)
	p.expect("night@example.com", "shop-team")
	v := first.visit()
	second.want(v.at(second).get(v.throughProvider(unchanged)), http.StatusOK, "oidc:night@example.com")
	for f, order := range map[*fixture]string{first: "pause", second: "revert"} { // one of them relays it
		f.want(v.at(f).post("/sites/shop", "order", order), http.StatusOK, "oidc:night@example.com</")
		if caller := f.audit("shop")[0].GetCaller(); caller != "oidc:night@example.com" {
			t.Errorf("the trail names %q", caller)
		}
	}
}

func TestASignOnCountsOnlyOnceAndInTheBrowserThatBeganIt(t *testing.T) {
	p := startProvider(t)
	f := serveWith(t, p.options(t))
	v := f.visit()
	p.expect("night@example.com", "staff")
	back := v.throughProvider(unchanged)
	twin := v.twin()
	v.throughProvider(unchanged) // in another tab
	f.want(f.visit().get(back), http.StatusBadRequest, "began in another browser")
	f.want(v.get("/sign-in/callback"), http.StatusBadRequest, "Sign in again")
	f.want(v.get(back), http.StatusOK, "oidc:night@example.com")
	f.want(v.get(back), http.StatusBadRequest, "That sign-in is over")
	f.want(twin.get(back), http.StatusBadGateway, "cannot be trusted")
}

func TestEachRefusalIsAPageThatSaysWhy(t *testing.T) {
	p := startProvider(t)
	f := serveWith(t, p.options(t))
	refused := func(edit func(url.Values), code int, page, log string) {
		t.Helper()
		v := f.visit()
		f.want(v.get(v.throughProvider(edit)), code, page, "Use single sign-on", "!<b>")
		f.want(v.get("/"), http.StatusUnauthorized)
		p.wantLog(t, log)
	}
	p.expect("<b>@example.com", "<b>")
	refused(unchanged, http.StatusForbidden, "Your groups are: &lt;b&gt;", "no group of the person has a role")
	p.expect("night@example.com")
	refused(unchanged, http.StatusForbidden, "no claim &#34;groups&#34; for night@example.com", "no claim")
	p.expect("", "staff")
	refused(unchanged, http.StatusForbidden, "no claim &#34;email&#34;", "to name you by")

	const distrust = "the controller&#39;s log says which"
	refused(func(q url.Values) { q.Set("nonce", "another") }, http.StatusBadGateway, distrust, "the nonce of another sign-in")
	refused(func(q url.Values) { q.Set("code_challenge", "another") }, http.StatusBadGateway, distrust, "code verifier")
	refused(func(q url.Values) { q.Set("scope", "email") }, http.StatusBadGateway, distrust, "gave no ID token")
	p.FastForward(-time.Hour)
	refused(unchanged, http.StatusBadGateway, distrust, "token is expired")
	p.FastForward(time.Hour)
	p.write(t, "secret", "outdated-secret")
	refused(unchanged, http.StatusBadGateway, distrust, "invalid_client")

	v := f.visit()
	state := v.hop(f.url + "/sign-in/oidc").Query().Get("state")
	f.want(v.get("/sign-in/callback?error=access_denied&error_description=%3Cb%3E&state="+state),
		http.StatusForbidden, "did not sign you in", "access_denied: &lt;b&gt;")
}

func TestAProviderThatIsDownStopsNeitherTheStartNorTokens(t *testing.T) {
	p := startProvider(t)
	p.QueueError(&mockoidc.ServerError{Code: http.StatusServiceUnavailable, Error: "down"})
	f := serveWith(t, p.options(t))
	f.want(f.visit().get("/sign-in/oidc"), http.StatusBadGateway, "does not answer")
	f.signIn(f.admin.Token)
	p.expect("night@example.com", "staff")
	f.want(f.visit().get("/sign-in/oidc"), http.StatusOK, "oidc:night@example.com")
}

func TestASignOnBeginsAtTheHostThatTheProviderWillReturnTo(t *testing.T) {
	p := startProvider(t)
	const back = "https://sond.example.net/sign-in/callback"
	p.write(t, "oidc.yaml", fmt.Sprintf(oidcFile, p.Issuer(), p.ClientID)+"redirect_url: "+back)
	f := serveWith(t, p.options(t))
	moved := f.visit().hop(f.url + "/sign-in/oidc?next=/sites/shop")
	if moved.Host != "sond.example.net" || moved.Query().Get("next") != "/sites/shop" {
		t.Fatalf("it leads to %s", moved)
	}
	// A proxy hands that on under the controller's own name.
	if got := f.visit().hop(f.url + moved.RequestURI()).Query(); got.Get("redirect_uri") != back {
		t.Errorf("the provider is asked for %v", got)
	}
}
