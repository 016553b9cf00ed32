package access

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/server/trust/trusttest"
	"sond/internal/testkit"
)

// presenter returns a user with a client certificate, read from a credential file.
func (f *fleet) presenter(c trusttest.Certificate) *user {
	f.t.Helper()
	dir := f.t.TempDir()
	c.Write(filepath.Join(dir, "me"))
	file := link.Credential{Controllers: []string{f.GRPCAddr()}, Authority: read(f.t, f.options.DataDir, daemon.AuthorityFile)}
	testkit.Must(f.t, os.WriteFile(filepath.Join(dir, "credential"), []byte(file.YAML("me")), 0o600))
	target, err := link.ReadCredential(filepath.Join(dir, "credential"))
	testkit.Must(f.t, err)
	return f.connect(target)
}

func serveClientsOf(t *testing.T, ca trusttest.Certificate) *fleet {
	t.Helper()
	o := options(t)
	o.TLS.ClientCAFile, _ = ca.Write(filepath.Join(o.DataDir, "clients"))
	f := serve(t, o, "s")
	if token := f.create(&sonv1.Credential{Name: "gateway", Role: agent, Sites: []string{"s"}, Certificate: true}); token != "" {
		t.Errorf("a certificate's credential has the token %q", token)
	}
	return f
}

func TestAClientCertificateProvesOnlyItsOwnCredential(t *testing.T) {
	t.Parallel()
	ca := trusttest.Authority(t)
	f := serveClientsOf(t, ca)
	for name, c := range map[string]struct {
		*user
		refusal string
	}{
		"a right one":              {f.presenter(ca.Client("gateway", time.Hour)), ""},
		"through an intermediate":  {f.presenter(ca.Intermediate().Client("gateway", time.Hour)), ""},
		"of another authority":     {f.presenter(trusttest.Authority(t).Client("gateway", time.Hour)), "unknown authority"},
		"an expired one":           {f.presenter(ca.Client("gateway", -time.Hour)), "expired"},
		"a server's":               {f.presenter(ca.Server("gateway", time.Hour)), "incompatible key usage"},
		"with an unknown name":     {f.presenter(ca.Client("nobody", time.Hour)), "not known"},
		"with the name of a token": {f.presenter(ca.Client("admin", time.Hour)), "not known"},
		"a token in its name":      {f.holder("sond_gateway_"), "not known"},
		"none":                     {f.holder(""), "needs a credential"},
	} {
		t.Log(name)
		if caller, err := c.whoami(); c.refusal != "" {
			wantError(t, err, codes.Unauthenticated, c.refusal)
			c.want("GET /v1/caller", "", http.StatusUnauthorized, c.refusal)
		} else if c.want("GET /v1/sites/s", "", http.StatusOK, ""); caller != "gateway" {
			t.Errorf("got %q, %v", caller, err)
		} else {
			c.want("GET /v1/sites/other", "", http.StatusForbidden, "not for site")
		}
	}
	s := f.presenter(ca.Client("gateway", time.Hour)).attach("s")
	f.revoke("gateway")
	_, err := s.Recv()
	wantError(t, err, codes.Unauthenticated, "was revoked")
}

func TestAStreamEndsWithItsClientCertificate(t *testing.T) {
	t.Parallel()
	ca := trusttest.Authority(t)
	f := serveClientsOf(t, ca)
	_, err := outlive(t, func(life time.Duration) (*user, error) { return f.presenter(ca.Client("gateway", life)), nil })
	wantError(t, err, codes.Unauthenticated, "has expired")
}

func TestAnotherClientAuthorityHoldsEvenForOpenConnections(t *testing.T) {
	t.Parallel()
	old, next := trusttest.Authority(t), trusttest.Authority(t)
	f := serveClientsOf(t, old)
	before, after := f.presenter(old.Client("gateway", time.Hour)), f.presenter(next.Client("gateway", time.Hour))
	before.play("s", 1)
	next.Write(strings.TrimSuffix(f.options.TLS.ClientCAFile, ".crt"))
	testkit.Until(t, "the new authority counts", func() bool { _, err := after.whoami(); return err == nil })
	_, err := before.whoami()
	wantError(t, err, codes.Unauthenticated, "unknown authority")
	if got := f.metric(`sond_certificate_expiry_timestamp_seconds{certificate="client_ca"}`); got != float64(next.Leaf.NotAfter.Unix()) {
		t.Errorf("its expiry is %v", got)
	}
}

// shown returns the certificate at an address, checked for a name against a file of authorities.
func shown(t *testing.T, addr, name, caFile string) (*x509.Certificate, error) {
	t.Helper()
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: name, NextProtos: []string{"h2"}}
	config.RootCAs.AppendCertsFromPEM([]byte(read(t, caFile)))
	conn, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", addr)
	if err != nil {
		return nil, err
	}
	return conn.(*tls.Conn).ConnectionState().PeerCertificates[0], conn.Close()
}

func TestABroughtCertificateIsServedAndReloadedWhileAgentsStay(t *testing.T) {
	t.Parallel()
	o, ca := options(t), trusttest.Authority(t)
	caFile, _ := ca.Write(filepath.Join(o.DataDir, "ca"))
	o.TLS.CertFile, o.TLS.KeyFile = ca.Server("first", time.Hour).Write(filepath.Join(o.DataDir, "brought"))
	f := serve(t, o, "s")
	s := f.user("gateway", agent).attach("s")
	for _, name := range []string{"first", "second"} {
		brought := ca.Intermediate().Server(name, time.Duration(len(name))*time.Hour)
		brought.Write(filepath.Join(o.DataDir, "brought"))
		for _, addr := range []string{f.GRPCAddr(), f.HTTPAddr()} {
			testkit.Until(t, addr+" shows "+name, func() bool { leaf, _ := shown(t, addr, "127.0.0.1", caFile); return leaf.Equal(brought.Leaf) })
		}
		if got := f.metric(`sond_certificate_expiry_timestamp_seconds{certificate="tls_cert"}`); got != float64(brought.Leaf.NotAfter.Unix()) {
			t.Errorf("the expiry of %s is %v", name, got)
		}
	}
	_, err := acknowledged(s, batch("s", &sonv1.Report{Cell: "a", Slot: 1}))
	testkit.Must(t, err)
	target, err := link.Credential{Token: f.admin.target.Token, CAFile: caFile}.Target()
	testkit.Must(t, err)
	f.connect(target).status("s")
}

func TestTheOwnCertificateHasTheGivenNamesAndItsExpiryIsAMetric(t *testing.T) {
	t.Parallel()
	o := options(t)
	o.TLS.Hosts = []string{"sond.example.net", "192.0.2.7"}
	f, caFile := serve(t, o), filepath.Join(o.DataDir, daemon.AuthorityFile)
	for name, good := range map[string]bool{"sond.example.net": true, "192.0.2.7": true, "localhost": true, "127.0.0.1": true, link.ServerName: true, "other.example.net": false} {
		if _, err := shown(t, f.HTTPAddr(), name, caFile); (err == nil) != good {
			t.Errorf("%s: %v", name, err)
		}
	}
	for name, days := range map[string]float64{"own": 90, "authority": 25 * 365} {
		left := time.Until(time.Unix(int64(f.metric(`sond_certificate_expiry_timestamp_seconds{certificate="`+name+`"}`)), 0)).Hours() / 24
		if left > days || left < days-1 {
			t.Errorf("%s has %g days left", name, left)
		}
	}
}

func TestACredentialIsNotShownToAnotherFleet(t *testing.T) {
	t.Parallel()
	f, other := serve(t, options(t)), serve(t, options(t))
	if _, err := other.connect(f.admin.target).whoami(); !strings.Contains(link.Explain(err), "not the one that this credential is for") {
		t.Errorf("got %v", err)
	}
	if got := other.metric(`sond_denied_calls_total{reason="unauthenticated"}`); got != 0 {
		t.Errorf("%g calls reached it", got)
	}
}

func TestWrongCertificateFlagsStopTheStartAndAreNamed(t *testing.T) {
	t.Parallel()
	dir, ca := t.TempDir(), trusttest.Authority(t)
	cert, key := ca.Server("a", time.Hour).Write(filepath.Join(dir, "a"))
	_, otherKey := ca.Server("b", time.Hour).Write(filepath.Join(dir, "b"))
	for words, edit := range map[string]func(*daemon.Options){
		"--tls-cert and --tls-key go together":      func(o *daemon.Options) { o.TLS.CertFile = cert },
		"b.key: tls: private key does not match":    func(o *daemon.Options) { o.TLS.CertFile, o.TLS.KeyFile = cert, otherKey },
		"--client-ca: open absent.pem":              func(o *daemon.Options) { o.TLS.ClientCAFile = "absent.pem" },
		"a.key: it holds no certificate":            func(o *daemon.Options) { o.TLS.ClientCAFile = key },
		`--tls-name: "sond.example.net:7471" is no`: func(o *daemon.Options) { o.TLS.Hosts = []string{"sond.example.net:7471"} },
	} {
		o := options(t)
		edit(&o)
		if _, err := daemon.Open(t.Context(), o); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %s", err, words)
		}
	}
}
