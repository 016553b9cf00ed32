package trust

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"sond/internal/link"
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
	*Authority
	options Options
	log     *slog.Logger

	own, brought atomic.Pointer[tls.Certificate]
	clientCAs    atomic.Pointer[clientCAs]
	loaded       [][]byte // the files' contents
	complaint    string
}

type clientCAs struct {
	pool   *x509.CertPool
	expiry time.Time // the earliest
}

// NewKeyring issues the controller's own certificate, and reads the operator's files.
func NewKeyring(a *Authority, o Options, log *slog.Logger) (*Keyring, error) {
	if (o.CertFile == "") != (o.KeyFile == "") {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	k := &Keyring{Authority: a, options: o, log: log}
	return k, errors.Join(k.renew(), k.reload())
}

// Refresh renews and reloads what is due. On a failure it keeps what it has, and says so once.
func (k *Keyring) Refresh() {
	complaint := ""
	if err := errors.Join(k.renew(), k.reload()); err != nil {
		complaint = err.Error()
	}
	if complaint != "" && complaint != k.complaint {
		k.log.Error("cannot refresh the certificates; the old ones stay in use", "error", complaint)
	}
	k.complaint = complaint
}

func (k *Keyring) renew() error {
	if own := k.own.Load(); own != nil && time.Until(own.Leaf.NotAfter) > serverLife/3 {
		return nil
	}
	own, err := k.issue(k.options.Hosts)
	if err != nil {
		return fmt.Errorf("--tls-name: %w", err)
	}
	k.own.Store(own)
	return nil
}

func (k *Keyring) reload() (err error) {
	texts := make([][]byte, 3)
	for i, path := range []string{k.options.CertFile, k.options.KeyFile, k.options.ClientCAFile} {
		if path != "" {
			if texts[i], err = textfile.Read(path, maxFileBytes); err != nil {
				return err
			}
		}
	}
	if slices.EqualFunc(texts, k.loaded, bytes.Equal) {
		return nil
	}
	if k.options.CertFile != "" {
		pair, err := tls.X509KeyPair(texts[0], texts[1])
		if err != nil {
			return fmt.Errorf("%s and %s: %w", k.options.CertFile, k.options.KeyFile, err)
		}
		k.brought.Store(&pair)
	}
	if k.options.ClientCAFile != "" {
		cas, err := parseCAs(texts[2])
		if err != nil {
			return fmt.Errorf("%s: %w", k.options.ClientCAFile, err)
		}
		k.clientCAs.Store(cas)
	}
	if k.loaded != nil {
		k.log.Info("certificates reloaded")
	}
	k.loaded = texts
	return nil
}

func parseCAs(text []byte) (*clientCAs, error) {
	cas := &clientCAs{pool: x509.NewCertPool()}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, err
		}
		if cas.pool.AddCert(certificate); cas.expiry.IsZero() || certificate.NotAfter.Before(cas.expiry) {
			cas.expiry = certificate.NotAfter
		}
	}
	if cas.expiry.IsZero() {
		return nil, errors.New("it holds no certificate in PEM")
	}
	return cas, nil
}

// ServerConfig serves the operator's certificate, if there is one, to all but those who ask for the fleet's own by name.
// A client's certificate is checked for each call, by VerifyClient, so that a wrong one gets an answer in words.
func (k *Keyring) ServerConfig() *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if brought := k.brought.Load(); brought != nil && hello.ServerName != link.ServerName {
			return brought, nil
		}
		return k.own.Load(), nil
	}}
	if k.options.ClientCAFile != "" {
		config.ClientAuth = tls.RequestClientCert
	}
	return config
}

// VerifyClient reports whether a client's chain leads to one of the operator's client authorities, today.
func (k *Keyring) VerifyClient(chain []*x509.Certificate) bool {
	cas := k.clientCAs.Load()
	if cas == nil || len(chain) == 0 {
		return false
	}
	between := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		between.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{Roots: cas.pool, Intermediates: between, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
	return err == nil
}

// Expiries says when each certificate in use expires.
func (k *Keyring) Expiries() map[string]time.Time {
	expiries := map[string]time.Time{"authority": k.certificate.NotAfter, "own": k.own.Load().Leaf.NotAfter}
	if brought := k.brought.Load(); brought != nil {
		expiries["tls_cert"] = brought.Leaf.NotAfter
	}
	if cas := k.clientCAs.Load(); cas != nil {
		expiries["client_ca"] = cas.expiry
	}
	return expiries
}
