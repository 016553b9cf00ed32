// Package trust holds a controller's certificates: the fleet's own authority, and those that an operator brings.
package trust

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"time"

	"sond/internal/link"
	"sond/internal/record"
	"sond/internal/store"
)

const (
	authorityLife = 25 * 365 * 24 * time.Hour
	// A controller's own certificate is renewed when a third of serverLife is left.
	serverLife = 90 * 24 * time.Hour
)

// longAgo starts every certificate, so that a gateway whose clock has gone back to 1970 can still connect.
var longAgo = time.Unix(0, 0)

// An Authority signs the controllers' certificates. All controllers of a fleet share one.
type Authority struct {
	certificate *x509.Certificate
	key         crypto.Signer
	peerToken   string
}

// LoadAuthority returns the store's authority, which it makes if there is none.
func LoadAuthority(s *store.Store) (*Authority, error) {
	stored, err := s.Authority()
	if err == nil && stored == nil {
		stored, err = newAuthority()
		if err == nil {
			err = s.CreateAuthority(stored)
		}
		if errors.Is(err, store.ErrExists) { // another controller started at the same moment
			stored, err = s.Authority()
		}
	}
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(stored.GetCertificate())
	key, errKey := x509.ParsePKCS8PrivateKey(stored.GetKey())
	signer, ok := key.(crypto.Signer)
	if !ok || err != nil {
		return nil, fmt.Errorf("the stored authority cannot be used: %w", errors.Join(err, errKey))
	}
	mac := hmac.New(sha256.New, stored.GetKey())
	mac.Write([]byte("sond peer token"))
	return &Authority{certificate, signer, hex.EncodeToString(mac.Sum(nil))}, nil
}

func newAuthority() (*record.Authority, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "sond authority " + rand.Text()[:8]},
		NotBefore:             longAgo,
		NotAfter:              time.Now().Add(authorityLife),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign,
	}
	a := &record.Authority{}
	a.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err == nil {
		a.Key, err = x509.MarshalPKCS8PrivateKey(key)
	}
	return a, err
}

// PEM returns the certificate that clients trust.
func (a *Authority) PEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.certificate.Raw}))
}

// PeerToken proves one controller to another. Only a holder of the authority's key can know it.
func (a *Authority) PeerToken() string { return a.peerToken }

// issue makes a certificate for link.ServerName, and for some host names and addresses.
func (a *Authority) issue(hosts []string) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: link.ServerName},
		DNSNames:    []string{link.ServerName},
		NotBefore:   longAgo,
		NotAfter:    time.Now().Add(serverLife),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key.Public(), a.key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}
