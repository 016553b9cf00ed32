package web_test

import (
	"bytes"
	"errors"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/server/access"
	"sond/internal/server/web"
	"sond/internal/store"
	"sond/internal/testkit"
)

func (v *visitor) cookies() []*http.Cookie {
	address, err := url.Parse(v.url)
	testkit.Must(v, err)
	return v.client.Jar.Cookies(address)
}

// twin returns another browser with a copy of the cookies.
func (v *visitor) twin() *visitor {
	twin := v.visit()
	for _, cookie := range v.cookies() {
		twin.header.Add("Cookie", cookie.String())
	}
	return twin
}

func TestASignedOutCookieIsDeadOnEveryControllerAndAfterARestart(t *testing.T) {
	first, second := serveTwo(t, options(t))
	v := first.signIn(first.admin.Token)
	stays := first.signIn(first.admin.Token)
	kept := v.twin()
	second.want(kept.at(second).get("/sites/none"), http.StatusNotFound, "Sign out")
	first.want(v.post("/sign-out"), http.StatusUnauthorized, "Sign in")
	for _, f := range []*fixture{second, first.restart()} {
		f.want(kept.at(f).get("/"), http.StatusUnauthorized, "Your sign-in has ended")
		f.want(stays.at(f).get("/sites/none"), http.StatusNotFound, "Sign out")
	}
}

func TestASecondSignInEndsTheBrowsersFirst(t *testing.T) {
	f := serve(t)
	v := f.signIn(f.admin.Token)
	kept := v.twin()
	f.want(v.post("/sign-in", "token", f.token("wall", sonv1.Role_ROLE_VIEWER)), http.StatusOK, "wall")
	f.want(kept.get("/"), http.StatusUnauthorized, "Your sign-in has ended")
}

func TestReplacingTheAuthorityEndsEverySignIn(t *testing.T) {
	f := serve(t)
	v := f.signIn(f.admin.Token)
	_, err := f.authority.ReplaceAuthority(t.Context(), &sonv1.ReplaceAuthorityRequest{})
	testkit.Must(t, err)
	f.want(v.get("/"), http.StatusUnauthorized, "Sign in")
	f.signIn(f.admin.Token)
}

func TestTwoFleetsOnOneHostKeepTheirOwnSignIns(t *testing.T) {
	ours := serve(t)
	theirs := serve(t)
	here := ours.signIn(ours.admin.Token)
	there := theirs.visit()
	there.client.Jar = here.client.Jar
	theirs.want(there.get("/"), http.StatusUnauthorized, "Sign in", "!has ended")
	theirs.want(there.post("/sign-in", "token", theirs.admin.Token), http.StatusOK, "Sign out")
	ours.want(here.get("/"), http.StatusOK, "Sign out")
	theirs.want(there.post("/sign-out"), http.StatusUnauthorized, "Sign in")
	ours.want(here.get("/"), http.StatusOK, "Sign out")
}

func TestAChosenFileIsUsedWhateverTheTokenFieldHolds(t *testing.T) {
	f := serve(t)
	old := f.token("wall", sonv1.Role_ROLE_VIEWER)
	upload := func(name string, file []byte) view {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		testkit.Must(t, form.WriteField("token", old))
		part, err := form.CreateFormFile("file", name)
		testkit.Must(t, err)
		_, err = part.Write(file)
		testkit.Must(t, err)
		testkit.Must(t, form.Close())
		v := f.visit()
		v.header.Set("Content-Type", form.FormDataContentType())
		return v.do(http.MethodPost, "/sign-in", body.String())
	}
	file, err := os.ReadFile(f.adminFile)
	testkit.Must(t, err)
	f.want(upload("admin.credential", file), http.StatusOK, `"caller">admin`, "!wall")
	f.want(upload("site.yaml", []byte("name: shop")), http.StatusUnauthorized, "That file holds no token")
	f.want(upload("empty.credential", nil), http.StatusUnauthorized, "That file holds no token")
	f.want(upload("", nil), http.StatusOK, `"caller">wall`) // as a browser sends it when none is chosen
}

func TestAPersonGetsAPageAtAnyPathAndAProgramGetsJSON(t *testing.T) {
	f := serve(t)
	stranger := f.visit()
	f.want(stranger.get("/sign-in"), http.StatusOK, "Or a credential file", "!single sign-on")
	f.want(stranger.get("/sites"), http.StatusUnauthorized, "Or a credential file")
	v := f.signIn(f.admin.Token)
	for _, path := range []string{"/sites", "/sites/", "/sign-out"} {
		f.want(v.get(path), http.StatusOK, "There are no sites yet")
	}
	for _, path := range []string{"/site/shop", "/sites/shop/x", "/sign-in/oidc", "/%3Cb%3E"} {
		f.want(v.get(path), http.StatusNotFound, "There is no page", "All sites", "!<b>")
		f.want(stranger.get(path), http.StatusNotFound, "There is no page")
	}
	program := f.visit()
	program.header.Set("Authorization", "Bearer "+f.admin.Token)
	for _, got := range []view{v.get("/v1/typo"), v.post("/typo"), program.get("/v2/sites")} {
		if kind := got.Header.Get("Content-Type"); kind != "application/json" {
			t.Errorf("%s gives %s", got.Request.URL, kind)
		}
	}
}

func TestABrowserThatPassedTheWarningRecoversAfterARestart(t *testing.T) {
	f := serve(t)
	b := f.browseWith()
	if err := b.run(chromedp.Navigate(f.url)); err == nil {
		t.Fatal("the browser does not check certificates")
	}
	b.await(`document.querySelector("#proceed-link")`)
	evaluate[bool](b, `document.querySelector("#proceed-link").click(), true`)
	b.sees("Or a credential file")
	b.signIn()

	testkit.Must(t, f.stop())
	b.sees("The controller does not answer")
	f.restart().put("shop", nil)
	b.sees("shop")
	b.await(`document.querySelector("#stale").hidden`)
}

func TestASignInKeepsTheSelectorOfTheViewAskedFor(t *testing.T) {
	f := serve(t)
	for next, want := range map[string]string{
		"/?selector=tier!=gold,region=north":    "/?selector=tier!=gold,region=north",
		"/?search=" + strings.Repeat("a", 5000): "/",
		"/sites/shop/report?month=2026-11":      "/sites/shop/report?month=2026-11",
		"/sites/..":                             "/",
		"/?a\r\nb":                              "/",
	} {
		v := f.visit()
		v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		if got := v.post("/sign-in", "token", f.admin.Token, "next", next).Header.Get("Location"); got != want {
			t.Errorf("%.50q led to %.50q, want %q", next, got, want)
		}
	}
}

func TestASignOutTakesTheCookieThoughTheStoreFails(t *testing.T) {
	backend, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
	testkit.Must(t, err)
	registry, err := access.Load(&store.Store{Backend: backend}, access.DefaultLimits)
	testkit.Must(t, err)
	signIns := &access.SignIns{Registry: registry, Key: func() []byte { return []byte("key") }}
	cookie, err := signIns.WithToken(t.Context(), access.Anonymous(), "token")
	testkit.Must(t, errors.Join(err, backend.Close()))
	mux := http.NewServeMux()
	web.Register(mux, web.Options{SignIns: signIns, Fleet: func() string { return "x" }, Log: options(t).Log})

	req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/sign-out", nil)
	req.Header.Set("Cookie", "__Host-sond-x="+cookie)
	reply := httptest.NewRecorder()
	mux.ServeHTTP(reply, req)
	const taken = "__Host-sond-x=; Path=/; Max-Age=0; HttpOnly; Secure; SameSite=Lax"
	got := reply.Header().Get("Set-Cookie")
	if got != taken || !strings.Contains(reply.Body.String(), "a copy of its cookie would still work") {
		t.Errorf("got %d with the cookie %q, or no warning", reply.Code, got)
	}
}
