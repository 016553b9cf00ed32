package sso

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/oauth2-proxy/mockoidc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/access"
	"sond/internal/testkit"
)

const sample = `issuer: https://login.example.net
client_id: 0123
client_secret_file: secret
groups:
  - name: /Staff/Radio planning
    role: Operator
    sites: [shop]
`

func read(t *testing.T, text, secret string) (*Provider, access.Grants, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{"oidc.yaml": text, "secret": secret, "empty": " \n"} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return Read(filepath.Join(dir, "oidc.yaml"))
}

func TestFilesAreReadAsNotepadSavesThem(t *testing.T) {
	p, grants, err := read(t, "\ufeff"+strings.ReplaceAll(sample, "\n", "\r\n"), "\ufeffs3cret \r\n")
	testkit.Must(t, err)
	want := access.Grants{{Group: "/Staff/Radio planning", Role: sonv1.Role_ROLE_OPERATOR, Sites: []string{"shop"}}}
	if diff := cmp.Diff(want, grants); diff != "" {
		t.Error(diff)
	}
	if secret, err := p.config.secret(); secret != "s3cret" || p.config.ClientID != "0123" {
		t.Errorf("the client %q has the secret %q, %v", p.config.ClientID, secret, err)
	}
}

func TestAFaultInTheFileIsNamedWithItsLine(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"https:", "http:", `:1: issuer: "http://login.example.net" is no https:// address`},
		{".net", ".net/.well-known/openid-configuration", ":1: issuer: must end before"},
		{"client_id: 0123", "", "client_id: is required"},
		{"_file: secret", ": s3cret", `:3: unknown key "client_secret"`},
		{"file: secret", "file: absent", ":3: client_secret_file: open"},
		{"file: secret", "file: empty", "must hold the secret alone"},
		{"groups:", "ca_file: secret\ngroups:", ":4: ca_file: holds no certificate"},
		{"groups:", "redirect_url: https://sond.example.net\ngroups:", ":4: redirect_url: must be"},
		{"groups:", "redirect_url: https://example.net/sond/sign-in/callback\ngroups:", ":4: redirect_url: must be"},
		{"Operator", "agent", `:6: groups[0].role: unknown role "agent"`},
		{"Operator", "admin", ":7: groups[0].sites: an admin cannot be limited"},
		{"[shop]", "[]", ":7: groups[0].sites: names no site"},
		{"[shop]", "", ":7: groups[0].sites: names no site"},
		{"[shop]", `["*"]`, ":7: groups[0].sites[0]:"},
		{"sites", "site", `:7: groups[0]: unknown key "site"`},
	} {
		_, _, err := read(t, strings.Replace(sample, c.from, c.to, 1), "s3cret")
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("with %q: got %v, want %s", c.to, err, c.want)
		}
	}
}

func TestClaimsAreReadAsProvidersSpellThem(t *testing.T) {
	const mail = `"email": "a@example.com", `
	for _, c := range []struct{ groupsClaim, claims, want string }{
		{"groups", mail + `"groups": ["x", "y"]`, "{a@example.com [x y]}"},
		{"groups", mail + `"groups": "x"`, "{a@example.com [x]}"},
		{"realm_access.roles", mail + `"realm_access": {"roles": ["x"]}`, "{a@example.com [x]}"},
		{"https://example.net/groups", mail + `"https://example.net/groups": ["x"]`, "{a@example.com [x]}"},
		{"groups", mail + `"groups": null`, `no claim "groups"`},
		{"groups", mail + `"groups": {"x": true}`, "no list of names"},
		{"groups", mail + `"groups": ["x"], "email_verified": false`, "not verified"},
		{"groups", mail + `"groups": ["x"], "email_verified": "false"`, "not verified"},
		{"groups", `"email": "a\nby admin", "groups": ["x"]`, "your email must be one line"},
		{"groups", `"email": 7, "groups": ["x"]`, `no claim "email"`},
	} {
		var said claims
		testkit.Must(t, json.Unmarshal([]byte("{"+c.claims+"}"), &said))
		person, err := said.person(&Config{NameClaim: "email", GroupsClaim: c.groupsClaim})
		got := fmt.Sprintf("{%s %s}", person.Name, person.Groups)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.claims, got, c.want)
		}
	}
}

// reticent is a person whose groups are only in the user info, which says that it is of a subject.
type reticent struct {
	*mockoidc.MockUser
	subject string
}

func (r reticent) Userinfo([]string) ([]byte, error) {
	return fmt.Appendf(nil, `{"sub": %q, "email": "other@example.com", "groups": ["x"]}`, r.subject), nil
}

func TestTheUserInfoFillsInWhatTheTokenLacks(t *testing.T) {
	mock, err := mockoidc.Run()
	testkit.Must(t, err)
	defer func() { _ = mock.Shutdown() }()
	text := strings.NewReplacer("https://login.example.net", mock.Issuer(), "0123", mock.ClientID).Replace(sample)
	p, _, err := read(t, text, mock.ClientSecret)
	testkit.Must(t, err)
	for subject, want := range map[string]string{"1": "{a@example.com [x] 1} <nil>", "2": "it is of another person"} {
		mock.QueueUser(reticent{&mockoidc.MockUser{Subject: "1", Email: "a@example.com"}, subject})
		attempt := NewAttempt()
		address, err := p.Begin(t.Context(), "localhost", attempt)
		testkit.Must(t, err)
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
		testkit.Must(t, err)
		reply, err := http.DefaultTransport.RoundTrip(req) // which follows no redirect
		testkit.Must(t, err)
		testkit.Must(t, reply.Body.Close())
		back, err := reply.Location()
		testkit.Must(t, err)
		got := fmt.Sprint(p.Finish(t.Context(), "localhost", attempt, back.Query().Get("code")))
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// redirector answers every request with a redirect, and never touches the network.
type redirector struct {
	to    string
	asked []string
}

func (d *redirector) RoundTrip(r *http.Request) (*http.Response, error) {
	d.asked = append(d.asked, r.URL.String())
	header := http.Header{"Location": {d.to}}
	return &http.Response{StatusCode: http.StatusTemporaryRedirect, Header: header, Body: http.NoBody}, nil
}

func TestNoRedirectOfTheProvidersLeadsToPlainText(t *testing.T) {
	p, _, err := read(t, sample, "s3cret")
	testkit.Must(t, err)
	network := &redirector{to: "http://login.example.net/"}
	guard := p.client.Transport.(onlyTLS)
	guard.next = network
	p.client.Transport = guard
	_, err = p.Begin(t.Context(), "localhost", NewAttempt())
	if err == nil || !strings.Contains(err.Error(), "is no https:// address") || len(network.asked) != 1 {
		t.Errorf("it asked %v, and gave %v", network.asked, err)
	}
}
