package trust

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sond/internal/link"
	"sond/internal/store"
	"sond/internal/textfile"
)

const maxFileBytes = 1 << 20

// Options name what an operator brings. All are optional.
type Options struct {
	// Hosts are the names and addresses by which clients may know the controller.
	Hosts             []string
	CertFile, KeyFile string
	ClientCAFile      string
}

// A Keyring keeps a controller's certificates fresh. Only Refresh is not safe for concurrent use.
type Keyring struct {
	store   *store.Store
	options Options
	log     *slog.Logger

	// changing orders the reads and writes of the stored authority, and the renewals.
	changing sync.Mutex
	issued   atomic.Pointer[issued]

	brought   atomic.Pointer[tls.Certificate]
	clientCAs atomic.Pointer[clientCAs]
	loaded    map[string][]byte // the contents of the files in use, by flag
	complaint string
}

// issued are the controller's own certificates under one state: for clients, and for other controllers.
type issued struct {
	*State
	own, peer *tls.Certificate
}

type clientCAs struct {
	pool   *x509.CertPool
	expiry time.Time // the earliest
}

// NewKeyring loads or makes the store's authority, issues the controller's own certificates,
// and reads the operator's files.
func NewKeyring(s *store.Store, o Options, log *slog.Logger) (*Keyring, error) {
	if (o.CertFile == "") != (o.KeyFile == "") {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	state, err := LoadAuthority(s)
	if err != nil {
		return nil, err
	}
	k := &Keyring{store: s, options: o, log: log, loaded: map[string][]byte{}}
	if err := k.issueFor(state); err != nil {
		return nil, err
	}
	return k, k.refresh()
}

// Refresh renews and reloads what is due. On a failure it keeps what it has, and says so once.
func (k *Keyring) Refresh() {
	complaint := ""
	if err := k.refresh(); err != nil {
		complaint = err.Error()
	}
	if complaint != "" && complaint != k.complaint {
		k.log.Error("cannot refresh a certificate; the old one stays in use", "error", complaint)
	}
	k.complaint = complaint
}

// refresh lets no part's failure hold up another.
func (k *Keyring) refresh() error {
	return errors.Join(
		k.renew(),
		k.reload("--tls-cert", k.takePair, k.options.CertFile, k.options.KeyFile),
		k.reload("--client-ca", k.takeCAs, k.options.ClientCAFile),
	)
}

func (k *Keyring) renew() error {
	have := k.issued.Load()
	if have.own.Leaf.NotAfter.Equal(have.current.serverExpiry()) &&
		have.peer.Leaf.NotAfter.Equal(have.newest.serverExpiry()) {
		return nil
	}
	k.changing.Lock()
	defer k.changing.Unlock()
	return k.issueFor(k.State())
}

func (k *Keyring) issueFor(state *State) error {
	own, err := state.current.issue(append([]string{link.ServerName}, k.options.Hosts...))
	if err != nil {
		return fmt.Errorf("--tls-name: %w", err)
	}
	peer, err := state.newest.issue([]string{peerName})
	if err != nil {
		return err
	}
	k.issued.Store(&issued{state, own, peer})
	return nil
}

// reload has take put a flag's files to use, if they have changed.
func (k *Keyring) reload(flag string, take func(texts [][]byte) error, paths ...string) (err error) {
	if paths[0] == "" {
		return nil
	}
	texts := make([][]byte, len(paths))
	for i, path := range paths {
		texts[i], err = textfile.Read(path, maxFileBytes)
		if err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
	}
	all := bytes.Join(texts, nil)
	before, running := k.loaded[flag]
	if running && bytes.Equal(all, before) {
		return nil
	}
	if err := take(texts); err != nil {
		return fmt.Errorf("%s: %s: %w", flag, strings.Join(paths, " and "), err)
	}
	k.loaded[flag] = all
	if running {
		k.log.Info("certificate reloaded", "file", paths[0])
	}
	return nil
}

// takePair starts even with a certificate that has expired, as the agents do not depend on it.
func (k *Keyring) takePair(texts [][]byte) error {
	pair, err := tls.X509KeyPair(texts[0], texts[1])
	if err != nil {
		return err
	}
	if expiry := pair.Leaf.NotAfter; expiry.Before(time.Now()) {
		if k.brought.Load() != nil {
			return fmt.Errorf("the certificate expired on %s", expiry.Format(time.DateOnly))
		}
		k.log.Warn("the certificate has expired", "file", k.options.CertFile, "expiry", expiry)
	}
	k.brought.Store(&pair)
	return nil
}

func (k *Keyring) takeCAs(texts [][]byte) error {
	cas := &clientCAs{pool: x509.NewCertPool()}
	for block, rest := pem.Decode(texts[0]); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return err
		}
		cas.pool.AddCert(certificate)
		if cas.expiry.IsZero() || certificate.NotAfter.Before(cas.expiry) {
			cas.expiry = certificate.NotAfter
		}
	}
	if cas.expiry.IsZero() {
		return errors.New("it holds no certificate in PEM")
	}
	k.clientCAs.Store(cas)
	return nil
}

// ServerConfig serves the operator's certificate, if there is one, to all but those who ask for the fleet's
// own by name. A client's certificate is checked for each call, by VerifyClient, so that a wrong one gets an
// answer in words.
func (k *Keyring) ServerConfig() *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	config.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		switch {
		case k.ShowsBrought(hello.ServerName):
			return k.brought.Load(), nil
		case hello.ServerName == peerName:
			return k.issued.Load().peer, nil
		}
		return k.issued.Load().own, nil
	}
	if k.TakesClients() {
		config.ClientAuth = tls.RequestClientCert
	}
	return config
}

// ShowsBrought reports whether a client that asks for a name is shown the operator's certificate.
func (k *Keyring) ShowsBrought(serverName string) bool {
	return k.brought.Load() != nil && serverName != link.ServerName && serverName != peerName
}

// TakesClients reports whether the operator has brought authorities for client certificates.
func (k *Keyring) TakesClients() bool { return k.options.ClientCAFile != "" }

// VerifyClient checks that a client's chain leads to one of the operator's client authorities, today.
func (k *Keyring) VerifyClient(chain []*x509.Certificate) error {
	cas := k.clientCAs.Load()
	if cas == nil || len(chain) == 0 {
		return errors.New("there is no client certificate, or no --client-ca")
	}
	between := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		between.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{
		Roots:         cas.pool,
		Intermediates: between,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	return err
}

// Expiries says when each certificate in use expires.
func (k *Keyring) Expiries() map[string]time.Time {
	have := k.issued.Load()
	expiries := map[string]time.Time{"authority": have.current.certificate.NotAfter, "own": have.own.Leaf.NotAfter}
	if brought := k.brought.Load(); brought != nil {
		expiries["tls_cert"] = brought.Leaf.NotAfter
	}
	if cas := k.clientCAs.Load(); cas != nil {
		expiries["client_ca"] = cas.expiry
	}
	return expiries
}
