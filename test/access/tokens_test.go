package access

import (
	"io"
	"net/http"
	"net/http/httptrace"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/store"
	"sond/internal/testkit"
)

func TestTokensAreNeitherStoredNorLoggedNorShownAgain(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	u := f.user("gateway", agent, "s")
	token := u.target.Token
	u.attach("s")
	u.play("s", 1)
	_, mistyped := f.holder(token+"A").call("GET /v1/caller", "")
	_, byToken := f.admin.call("DELETE /v1/credentials/"+token, "")
	_, list := f.admin.call("GET /v1/credentials", "")
	_, caller := u.call("GET /v1/caller", "")
	_, metrics := f.admin.call("GET /metrics", "")
	f.stop()
	log, stored := read(t, f.options.DataDir, "log"), read(t, f.options.DataDir, store.FileName)
	for what, text := range map[string]string{"the log": log, "the store": stored, "a reply": mistyped + byToken + list + caller + metrics} {
		for _, token := range []string{token, f.admin.target.Token} {
			if !strings.Contains(text, "gateway") || strings.Contains(text, token[strings.LastIndex(token, "_")+1:]) {
				t.Errorf("%s holds a token, or not even its name", what)
			}
		}
	}
	if !strings.Contains(log, `"credential created" credential=gateway role=agent sites=1 caller=admin`) {
		t.Errorf("the log is %s", log)
	}
}

func TestACredentialsEndClosesItsStreamsAndNoOthers(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*fleet){
		"revoked":  func(f *fleet) { f.revoke("gateway") },
		"replaced": func(f *fleet) { f.user("gateway", agent, "s") },
	} {
		t.Run(name, func(t *testing.T) {
			f := serve(t, options(t), "s")
			u, other := f.user("gateway", agent, "s"), f.user("other", agent, "s").attach("s")
			s := u.attach("s")
			watch, err := healthpb.NewHealthClient(u.conn).Watch(t.Context(), &healthpb.HealthCheckRequest{})
			testkit.Must(t, err)
			_, err = watch.Recv()
			testkit.Must(t, err)

			end(f)
			_, err = s.Recv()
			wantError(t, err, codes.Unauthenticated, "was revoked")
			_, err = watch.Recv()
			wantError(t, err, codes.Unauthenticated, "was revoked")
			_, err = u.whoami()
			wantError(t, err, codes.Unauthenticated, "may have been revoked")
			u.want("GET /v1/caller", "", http.StatusUnauthorized, "may have been revoked")
			_, err = acknowledged(other, batch("s", &sonv1.Report{Cell: "a", Slot: 1}))
			testkit.Must(t, err)
			testkit.Until(t, "the stream is forgotten", func() bool { return f.metric("sond_connected_agents") == 1 })
		})
	}
}

func TestACallBegunBeforeARevocationIsNotCarriedOutAfterIt(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	u := f.user("night", operator)
	// The daemon asks for the body only when it has taken the token.
	body, sender := io.Pipe()
	asked := make(chan struct{})
	req := u.request("POST /v1/sites/s/pause", body)
	req.Header.Set("Expect", "100-continue")
	u.web.Transport.(*http.Transport).ExpectContinueTimeout = testkit.Patience
	go func() {
		<-asked
		_, err := f.admin.RevokeCredential(t.Context(), &sonv1.RevokeCredentialRequest{Name: "night"})
		_, _ = io.WriteString(sender, "{}")
		sender.CloseWithError(err)
	}()
	code, text := u.send(req.WithContext(httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{Got100Continue: func() { close(asked) }})))
	if code != http.StatusUnauthorized || f.admin.status("s").GetPaused() {
		t.Errorf("got %d %s", code, text)
	}
}

// metric returns the value of one series, or -1.
func (f *fleet) metric(series string) float64 {
	f.t.Helper()
	_, text := f.admin.call("GET /metrics", "")
	m := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (.*)$`).FindStringSubmatch(text)
	if m == nil {
		return -1
	}
	value, err := strconv.ParseFloat(m[1], 64)
	testkit.Must(f.t, err)
	return value
}

// outlive attaches as a user who expires soon, again with a longer life if the machine was too slow, and waits for the stream's end.
func outlive(t *testing.T, expiring func(life time.Duration) (*user, error)) (*user, error) {
	t.Helper()
	for life := 2 * time.Second; ; life *= 2 {
		u, err := expiring(life)
		var s sonv1.AgentService_AttachClient
		if err == nil {
			s, err = u.open(t.Context(), hello("s"))
		}
		if err == nil {
			_, err = s.Recv()
			return u, err
		} else if life > testkit.Patience {
			t.Fatal(err)
		}
	}
}

func TestExpiryClosesAStreamAndIsAMetric(t *testing.T) {
	t.Parallel()
	f, expiry := serve(t, options(t), "s"), time.Time{}
	u, err := outlive(t, func(life time.Duration) (*user, error) {
		expiry = time.Now().Add(life)
		reply, err := f.admin.CreateCredential(t.Context(), &sonv1.CreateCredentialRequest{
			Credential: &sonv1.Credential{Name: "gateway", Role: agent, ExpireTime: timestamppb.New(expiry)}, Replace: true,
		})
		return f.holder(reply.GetToken()), err
	})
	wantError(t, err, codes.Unauthenticated, "has expired")
	u.want("GET /v1/caller", "", http.StatusUnauthorized, "has expired")
	if got := f.metric(`sond_credential_expiry_timestamp_seconds{credential="gateway"}`); got != float64(expiry.Unix()) {
		t.Errorf("the metric is %v, want %d", got, expiry.Unix())
	}
}

func TestAWrongCredentialIsNotMade(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t))
	for body, words := range map[string]string{
		`{"role": "ROLE_VIEWER"}`:                                                     "name: is required",
		`{"name": "a b", "role": "ROLE_VIEWER"}`:                                      "name:",
		`{"name": "x"}`:                                                               "role: must be",
		`{"name": "x", "role": 9}`:                                                    "role: must be",
		`{"name": "x", "role": "ROLE_ADMIN", "sites": ["s"]}`:                         "an admin cannot be limited",
		`{"name": "x", "role": "ROLE_VIEWER", "sites": [""]}`:                         "sites[0]: is required",
		`{"name": "x", "role": "ROLE_VIEWER", "site": ["s"]}`:                         `did you mean \"sites\"?`,
		`{"name": "x", "role": "ROLE_VIEWER", "expire_time": "2020-01-01T00:00:00Z"}`: "must be in the future",
		`{"name": "x", "role": "ROLE_VIEWER", "certificate": true}`:                   "--client-ca",
	} {
		f.admin.want("POST /v1/credentials", body, http.StatusBadRequest, words)
	}
	f.admin.want("POST /v1/credentials", `{"name": "admin", "role": "ROLE_VIEWER"}`, http.StatusConflict, "already")
	f.admin.want("DELETE /v1/credentials/x", "", http.StatusNotFound, "no such credential")
	f.admin.want("POST /v1/credentials", `{"name": "x", "role": "ROLE_VIEWER", "creator": "someone"}`, http.StatusOK, `"creator":"admin"`)
}

func TestTheFirstAdminLastsUntilItIsRevokedOrReplaced(t *testing.T) {
	t.Parallel()
	o := options(t)
	f := serve(t, o)
	first, authority, kept := f.admin.target.Token, read(t, o.DataDir, daemon.AuthorityFile), f.user("kept", viewer).target.Token
	revoked := f.user("revoked", viewer).target.Token
	f.revoke("revoked")
	for _, name := range []string{daemon.AdminFile, store.FileName} {
		if info, err := os.Stat(filepath.Join(o.DataDir, name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", name, info.Mode(), err)
		}
	}
	restart := func(newAdmin bool, want map[string]codes.Code) {
		t.Helper()
		f.stop()
		o.NewAdmin = newAdmin
		f = serve(t, o)
		want[f.admin.target.Token], want[kept], want[revoked] = codes.OK, codes.OK, codes.Unauthenticated
		for token, code := range want {
			_, err := f.holder(token).whoami()
			wantError(t, err, code, "")
		}
	}
	if restart(false, map[string]codes.Code{}); f.admin.target.Token != first {
		t.Error("a restart made another admin")
	}
	testkit.Must(t, os.Remove(filepath.Join(o.DataDir, daemon.AdminFile)))
	restart(true, map[string]codes.Code{first: codes.Unauthenticated})
	second := f.admin.target.Token
	f.revoke("admin")
	if restart(false, map[string]codes.Code{second: codes.Unauthenticated}); read(t, o.DataDir, daemon.AuthorityFile) != authority {
		t.Error("the authority has changed")
	}
}

func TestAnInsecureRunCannotMakeACredentialForLater(t *testing.T) {
	t.Parallel()
	o := options(t)
	serve(t, o).stop()
	o.Insecure = true
	f := serve(t, o)
	if _, err := f.admin.whoami(); !strings.Contains(link.Explain(err), "runs with --insecure") {
		t.Errorf("with a credential: %v", err)
	}
	_, err := f.connect(link.Target{}).CreateCredential(t.Context(), &sonv1.CreateCredentialRequest{Credential: &sonv1.Credential{Name: "x", Role: admin}})
	wantError(t, err, codes.FailedPrecondition, "--insecure")
}
