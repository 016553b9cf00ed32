package access

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

const (
	admin    = sonv1.Role_ROLE_ADMIN
	operator = sonv1.Role_ROLE_OPERATOR
	viewer   = sonv1.Role_ROLE_VIEWER
	agent    = sonv1.Role_ROLE_AGENT
)

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	testkit.Must(t, err)
	return string(text)
}

func wantError(t *testing.T, err error, code codes.Code, words string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), words) {
		t.Errorf("got %v, want %v with %q", err, code, words)
	}
}

// A fleet is one secure daemon, and its first admin.
type fleet struct {
	*daemon.Daemon
	t       *testing.T
	options daemon.Options
	admin   *user
	stop    func()
}

func options(t *testing.T) daemon.Options {
	t.Helper()
	dir := t.TempDir()
	log, err := os.Create(filepath.Join(dir, "log"))
	testkit.Must(t, err)
	t.Cleanup(func() { _ = log.Close() })
	o := daemon.Options{
		Storage: daemon.Storage{DataDir: dir, Durability: boltfile.Throwaway}, GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0",
		Log: slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	o.Limits.Rate = 1e6 // so that only the tests of the rate wait for it
	return o
}

func serve(t *testing.T, o daemon.Options, sites ...string) *fleet {
	t.Helper()
	d, err := daemon.Open(t.Context(), o)
	testkit.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- d.Run(ctx) }()
	f := &fleet{Daemon: d, t: t, options: o, stop: sync.OnceFunc(func() { cancel(); testkit.Must(t, <-done) })}
	t.Cleanup(f.stop)
	target, err := link.ReadCredential(filepath.Join(o.DataDir, daemon.AdminFile))
	testkit.Must(t, err)
	f.admin = f.connect(target)
	for _, name := range sites {
		f.admin.put(sitetest.Spec(name, "cbpa"))
	}
	return f
}

// A user reaches the fleet by gRPC and by HTTP.
type user struct {
	sonv1.SiteServiceClient
	sonv1.AdminServiceClient
	sonv1.AuthorityServiceClient
	t      *testing.T
	target link.Target
	conn   *grpc.ClientConn
	web    *http.Client
	url    string
}

func (f *fleet) connect(target link.Target) *user {
	f.t.Helper()
	target.Addrs = []string{f.GRPCAddr()}
	conn, err := link.Dial(target)
	testkit.Must(f.t, err)
	web := &http.Client{
		Transport:     &http.Transport{TLSClientConfig: target.TLS.Clone()},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	f.t.Cleanup(func() { _ = conn.Close(); web.CloseIdleConnections() })
	return &user{
		sonv1.NewSiteServiceClient(conn), sonv1.NewAdminServiceClient(conn), sonv1.NewAuthorityServiceClient(conn),
		f.t, target, conn, web, "https://" + f.HTTPAddr(),
	}
}

// holder returns a user who trusts the fleet, and shows it any token, or none.
func (f *fleet) holder(token string) *user {
	f.t.Helper()
	return f.connect(link.Target{Token: token, TLS: f.admin.target.TLS})
}

func (f *fleet) create(c *sonv1.Credential) (token string) {
	f.t.Helper()
	reply, err := f.admin.CreateCredential(f.t.Context(), &sonv1.CreateCredentialRequest{Credential: c, Replace: true})
	testkit.Must(f.t, err)
	return reply.GetToken()
}

func (f *fleet) user(name string, role sonv1.Role, sites ...string) *user {
	f.t.Helper()
	return f.holder(f.create(&sonv1.Credential{Name: name, Role: role, Sites: sites}))
}

func (f *fleet) revoke(name string) {
	f.t.Helper()
	_, err := f.admin.RevokeCredential(f.t.Context(), &sonv1.RevokeCredentialRequest{Name: name})
	testkit.Must(f.t, err)
}

func (u *user) whoami() (string, error) {
	reply, err := u.GetCaller(u.t.Context(), &sonv1.GetCallerRequest{})
	return reply.GetCredential().GetName(), err
}

func (u *user) put(spec *sonv1.Site) {
	u.t.Helper()
	_, err := u.PutSite(u.t.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(u.t, err)
}

func (u *user) status(site string) *sonv1.SiteStatus {
	u.t.Helper()
	reply, err := u.GetSiteStatus(u.t.Context(), &sonv1.GetSiteStatusRequest{Name: site})
	testkit.Must(u.t, err)
	return reply.GetStatus()
}

func (u *user) play(site string, slots int) {
	u.t.Helper()
	testkit.Play(u.t, u, site, slots)
}

// request makes one such as "GET /healthz".
func (u *user) request(line string, body io.Reader) *http.Request {
	u.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(u.t.Context(), method, u.url+path, body)
	testkit.Must(u.t, err)
	if u.target.Token != "" {
		req.Header.Set("Authorization", "Bearer "+u.target.Token)
	}
	return req
}

func (u *user) send(req *http.Request) (code int, text string) {
	u.t.Helper()
	reply, err := u.web.Do(req)
	testkit.Must(u.t, err)
	body, err := io.ReadAll(reply.Body)
	testkit.Must(u.t, cmp.Or(err, reply.Body.Close()))
	return reply.StatusCode, string(body)
}

func (u *user) call(line, body string) (code int, text string) {
	u.t.Helper()
	return u.send(u.request(line, strings.NewReader(body)))
}

func (u *user) want(line, body string, code int, words string) {
	u.t.Helper()
	if got, text := u.call(line, body); got != code || !strings.Contains(text, words) {
		u.t.Errorf("%s: got %d %.300s, want %d with %q", line, got, text, code, words)
	}
}

func hello(sites ...string) *sonv1.AttachRequest {
	h := &sonv1.Hello{Agent: "gateway"}
	for _, name := range sites {
		h.Sites = append(h.Sites, &sonv1.SiteCells{Site: name, Cells: []string{"a", "b"}})
	}
	return &sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: h}}
}

func batch(site string, reports ...*sonv1.Report) *sonv1.AttachRequest {
	return &sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: &sonv1.ReportBatch{Site: site, Reports: reports}}}
}

// open begins an agent's stream, and waits for the first answer.
func (u *user) open(ctx context.Context, first *sonv1.AttachRequest) (sonv1.AgentService_AttachClient, error) {
	s, err := sonv1.NewAgentServiceClient(u.conn).Attach(ctx)
	if err == nil {
		_ = s.Send(first) // if it fails, Recv says why
		_, err = s.Recv()
	}
	return s, err
}

func (u *user) attach(site string) sonv1.AgentService_AttachClient {
	u.t.Helper()
	s, err := u.open(u.t.Context(), hello(site))
	testkit.Must(u.t, err)
	return s
}

// acknowledged sends a batch, and waits for its answer.
func acknowledged(s sonv1.AgentService_AttachClient, req *sonv1.AttachRequest) (*sonv1.Acknowledgement, error) {
	_ = s.Send(req) // if it fails, Recv says why
	for {
		reply, err := s.Recv()
		if err != nil {
			return nil, err
		}
		if acks := reply.GetAcknowledgements(); acks != nil {
			return acks[0], nil
		}
	}
}
