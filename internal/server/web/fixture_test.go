package web_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/site/sitetest"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// A fixture is a secure daemon, and its admin's connection.
type fixture struct {
	testing.TB
	options        daemon.Options
	url, adminFile string
	admin          link.Target
	sites          sonv1.SiteServiceClient
	credentials    sonv1.AdminServiceClient
	authority      sonv1.AuthorityServiceClient
	stop           func() error
}

func options(tb testing.TB) daemon.Options {
	return daemon.Options{
		Storage: daemon.Storage{DataDir: tb.TempDir(), Durability: boltfile.Throwaway},
		Log:     slog.New(slog.DiscardHandler),
		Limits:  access.Limits{Rate: 1e6},
	}
}

func serve(tb testing.TB) *fixture { return serveWith(tb, options(tb)) }

// serveTwo returns two controllers that share an etcd, and the first one's data folder.
func serveTwo(tb testing.TB, o daemon.Options) (first, second *fixture) {
	o.Etcd.URLs = []string{etcdtest.Start(tb).URL}
	return serveWith(tb, o), serveWith(tb, o)
}

// restart returns the same controller, at the same addresses.
func (f *fixture) restart() *fixture {
	testkit.Must(f, f.stop())
	return serveWith(f.TB, f.options)
}

func serveWith(tb testing.TB, o daemon.Options) *fixture {
	if o.GRPCAddr == "" {
		// A port that the system hands out could be taken during a restart.
		o.GRPCAddr, o.HTTPAddr = etcdtest.FreeAddr(tb), etcdtest.FreeAddr(tb)
	}
	d, err := daemon.Open(tb.Context(), o)
	testkit.Must(tb, err)
	ctx, cancel := context.WithCancel(tb.Context())
	done := make(chan error, 1)
	go func() { done <- d.Run(ctx) }()
	f := &fixture{TB: tb, url: strings.TrimSuffix(d.URL(), "/"), adminFile: filepath.Join(o.DataDir, daemon.AdminFile)}
	f.options = o
	f.stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	f.admin, err = link.ReadCredential(f.adminFile)
	testkit.Must(tb, err)
	conn, err := link.Dial(f.admin)
	testkit.Must(tb, err)
	f.sites = sonv1.NewSiteServiceClient(conn)
	f.credentials = sonv1.NewAdminServiceClient(conn)
	f.authority = sonv1.NewAuthorityServiceClient(conn)
	tb.Cleanup(func() {
		if err := errors.Join(conn.Close(), f.stop()); err != nil {
			tb.Error(err)
		}
	})
	return f
}

func (f *fixture) put(name string, guard *sonv1.GuardConfig) {
	spec := sitetest.Spec(name, "")
	spec.Guard = guard
	_, err := f.sites.PutSite(f.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(f, err)
}

// play reports some slots, each report as edit leaves it.
func (f *fixture) play(name string, slots int, edits ...testkit.Edit) {
	testkit.Play(f, f.sites, name, slots, edits...)
}

func offAir(r *sonv1.Report) { r.OffAir = true }

// propose adds an advisory site, and plays until it has a proposal.
func (f *fixture) propose(name string) {
	f.put(name, &sonv1.GuardConfig{Advisory: true})
	for f.status(name).GetProposal() == nil {
		f.play(name, 1)
		if f.status(name).GetAssignment().GetSlot() > 500 {
			f.Fatal("no proposal came")
		}
	}
}

func (f *fixture) status(name string) *sonv1.SiteStatus {
	reply, err := f.sites.GetSiteStatus(f.Context(), &sonv1.GetSiteStatusRequest{Name: name})
	testkit.Must(f, err)
	return reply.GetStatus()
}

func (f *fixture) audit(name string) []*sonv1.AuditEntry {
	reply, err := f.sites.ListAudit(f.Context(), &sonv1.ListAuditRequest{Name: name})
	testkit.Must(f, err)
	return reply.GetEntries()
}

func (f *fixture) token(name string, role sonv1.Role, sites ...string) string {
	credential := &sonv1.Credential{Name: name, Role: role, Sites: sites}
	reply, err := f.credentials.CreateCredential(f.Context(), &sonv1.CreateCredentialRequest{Credential: credential})
	testkit.Must(f, err)
	return reply.GetToken()
}

func (f *fixture) revoke(name string) {
	_, err := f.credentials.RevokeCredential(f.Context(), &sonv1.RevokeCredentialRequest{Name: name})
	testkit.Must(f, err)
}

// A visitor is a browser without a script.
type visitor struct {
	*fixture
	client *http.Client
	header http.Header
}

type view struct {
	*http.Response
	body string
}

func (f *fixture) visit() *visitor {
	transport := &http.Transport{TLSClientConfig: f.admin.TLS.Clone()}
	f.Cleanup(transport.CloseIdleConnections)
	jar, err := cookiejar.New(nil)
	testkit.Must(f, err)
	return &visitor{f, &http.Client{Transport: transport, Jar: jar}, http.Header{}}
}

func (f *fixture) signIn(token string) *visitor {
	v := f.visit()
	v.want(v.post("/sign-in", "token", token), http.StatusOK, "Sign out")
	return v
}

// at returns the same browser at another controller.
func (v *visitor) at(other *fixture) *visitor { return &visitor{other, v.client, v.header} }

func (v *visitor) do(method, path, body string) view {
	req, err := http.NewRequestWithContext(v.Context(), method, v.url+path, strings.NewReader(body))
	testkit.Must(v, err)
	req.Header = v.header.Clone()
	req.Header.Set("Content-Type", cmp.Or(req.Header.Get("Content-Type"), "application/x-www-form-urlencoded"))
	reply, err := v.client.Do(req)
	testkit.Must(v, err)
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	testkit.Must(v, err)
	return view{reply, string(text)}
}

func (v *visitor) get(path string) view { return v.do(http.MethodGet, path, "") }

func (v *visitor) post(path string, pairs ...string) view {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		form.Set(pair[0], pair[1])
	}
	return v.do(http.MethodPost, path, form.Encode())
}

// want checks a view's status, that it holds each text, and none that starts with "!".
func (f *fixture) want(got view, code int, texts ...string) {
	f.Helper()
	_, main, _ := strings.Cut(got.body, "</head>")
	main, _, _ = strings.Cut(main, "<script>")
	if got.StatusCode != code {
		f.Fatalf("%s: got %s, want %d:\n%s", got.Request.URL, got.Status, code, main)
	}
	for _, text := range texts {
		if text, unwanted := strings.CutPrefix(text, "!"); strings.Contains(main, text) == unwanted {
			f.Fatalf("%s: holding %q is %v:\n%s", got.Request.URL, text, unwanted, main)
		}
	}
}
