package web_test

import (
	"net/http"
	"os"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func TestAStrangerGetsOnlyTheFormToSignIn(t *testing.T) {
	f := serve(t)
	f.put("secret", nil)
	v := f.visit()
	for _, got := range []view{
		v.get("/"), v.get("/sites/secret"), v.get("/sites/none"), v.post("/sites/secret", "order", "pause"),
		v.get("/report"), v.get("/sites/secret/report"),
		v.post("/sign-in", "token", ""), v.post("/sign-in", "token", "sond_admin_"+strings.Repeat("A", 26)),
	} {
		f.want(got, http.StatusUnauthorized, "Sign in", "!<h1>secret", "!People covered")
	}
	f.want(v.post("/sign-in", "token", f.token("gateway", sonv1.Role_ROLE_AGENT)), http.StatusForbidden,
		"an agent&#39;s credential")
	if f.status("secret").GetPaused() {
		t.Error("a stranger paused the site")
	}
}

func TestASignInLeadsBackToTheViewAskedForAndNowhereElse(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	file, err := os.ReadFile(f.adminFile)
	testkit.Must(t, err)
	for next, want := range map[string]string{
		"/sites/shop?slots=96": "/sites/shop?slots=96",
		"":                     "/",
		"//localhost:1/":       "/",
		`/\localhost:1`:        "/",
		"https://localhost:1/": "/",
		"/v1/credentials":      "/",
	} {
		v := f.visit()
		v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		if got := v.post("/sign-in", "token", string(file), "next", next).Header.Get("Location"); got != want {
			t.Errorf("%q led to %q, want %q", next, got, want)
		}
	}
}

func TestASignInEndsWithItsCredentialAndIsNoToken(t *testing.T) {
	f := serve(t)
	token := f.token("night-shift", sonv1.Role_ROLE_OPERATOR)
	v := f.signIn(token)
	cookie := v.client.Jar.Cookies(v.get("/").Request.URL)[0].Value
	bearer := f.visit()
	bearer.header.Set("Authorization", "Bearer "+cookie)
	if strings.Contains(cookie, token) || v.get("/v1/sites").StatusCode != http.StatusUnauthorized ||
		bearer.get("/v1/sites").StatusCode != http.StatusUnauthorized {
		t.Error("the cookie opens the API")
	}
	f.want(f.signIn(token).post("/sign-out"), http.StatusUnauthorized, "Sign in", "!has ended")
	f.revoke("night-shift")
	f.want(v.get("/"), http.StatusUnauthorized, "Your sign-in has ended")
}

func TestThePageKeepsToTheRulesOfTheAPI(t *testing.T) {
	f := serve(t)
	f.propose("own")
	f.put("other", nil)
	viewer := f.signIn(f.token("v", sonv1.Role_ROLE_VIEWER, "own"))
	operator := f.signIn(f.token("o", sonv1.Role_ROLE_OPERATOR, "own"))
	for _, v := range []*visitor{viewer, operator} {
		f.want(v.get("/"), http.StatusOK, "1 site ", "/sites/own", "!other")
		f.want(v.get("/?search=oth"), http.StatusOK, "No site's name")
		f.want(v.get("/sites/other"), http.StatusForbidden, "is not for site")
		f.want(v.get("/report"), http.StatusOK, "<h1>own", "!other")
		f.want(v.get("/sites/other/report"), http.StatusForbidden, "is not for site")
		f.want(v.get("/sites/none"), http.StatusForbidden, "is not for site")
		f.want(v.post("/sites/other", "order", "pause"), http.StatusForbidden, "!People covered")
	}
	f.want(viewer.get("/sites/own"), http.StatusOK, "Proposal", `!name="order"`)
	for _, command := range []string{"pause", "resume", "revert", "pin", "unpin", "approve", "reject", "take-out"} {
		f.want(viewer.post("/sites/own", "order", command, "cell", "a", "proposal", "1"), http.StatusForbidden,
			"may not call")
	}
	f.want(operator.post("/sites/own", "order", "pause", "note", " works "), http.StatusOK, "Paused.")
	if e := f.audit("own")[0]; e.GetAction() != sonv1.AuditAction_AUDIT_ACTION_PAUSED || e.GetCaller() != "o" ||
		e.GetReason() != "works" || f.status("other").GetPaused() {
		t.Errorf("the trail ends with %v", e)
	}
}

func TestAnotherSiteCannotPostToThePageOrFrameIt(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	v := f.signIn(f.admin.Token)
	policy := v.get("/").Header.Get("Content-Security-Policy")
	if !strings.Contains(policy, "frame-ancestors 'none'") || !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("the policy is %q", policy)
	}
	for _, header := range []http.Header{
		{"Sec-Fetch-Site": {"cross-site"}},
		{"Sec-Fetch-Site": {"same-site"}},
		{"Origin": {"https://localhost:1"}},
	} {
		v.header = header
		for _, path := range []string{"/sites/shop", "/sign-in", "/sign-out"} {
			f.want(v.post(path, "order", "pause", "token", f.admin.Token), http.StatusForbidden)
		}
	}
	v.get("/sites/shop?order=pause")
	if f.status("shop").GetPaused() {
		t.Error("the site was paused")
	}
}
