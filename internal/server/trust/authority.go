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
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"time"

	"sond/internal/link"
	"sond/internal/record"
)

const (
	authorityLife = 25 * 365 * 24 * time.Hour
	serverLife    = 90 * 24 * time.Hour
	// renewEvery leaves a controller's own certificate a third of its life.
	renewEvery = serverLife * 2 / 3
)

// longAgo starts every certificate, so that a gateway whose clock has gone back to 1970 can still connect.
var longAgo = time.Unix(0, 0)

// An authority signs the controllers' certificates.
type authority struct {
	certificate *x509.Certificate
	key         crypto.Signer
	encodedKey  []byte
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

func parseAuthority(stored *record.Authority) (*authority, error) {
	certificate, err := x509.ParseCertificate(stored.GetCertificate())
	key, errKey := x509.ParsePKCS8PrivateKey(stored.GetKey())
	signer, ok := key.(crypto.Signer)
	if !ok || err != nil {
		return nil, fmt.Errorf("the stored authority cannot be used: %w", errors.Join(err, errKey))
	}
	return &authority{certificate, signer, stored.GetKey()}, nil
}

func (a *authority) made() time.Time { return a.certificate.NotAfter.Add(-authorityLife) }

// derive returns 32 bytes for one purpose, which only a holder of the authority's key can know.
func (a *authority) derive(purpose string) []byte {
	mac := hmac.New(sha256.New, a.encodedKey)
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

// serverExpiry is when a certificate that is issued now ends. It moves in steps of renewEvery.
func (a *authority) serverExpiry() time.Time {
	return a.made().Add(max(0, time.Since(a.made())).Truncate(renewEvery) + serverLife)
}

// issue makes a certificate for some host names and addresses. Until its renewal it is the same, byte for byte, after
// a restart and on every controller that has these names: a browser that was told to accept it accepts no other.
func (a *authority) issue(hosts []string) (*tls.Certificate, error) {
	key := a.serverKey()
	expiry := a.serverExpiry()
	template := &x509.Certificate{
		SerialNumber: new(big.Int).SetBytes(a.derive(fmt.Sprint("sond serial ", expiry.Unix(), hosts))[:16]),
		Subject:      pkix.Name{CommonName: link.ServerName},
		NotBefore:    longAgo,
		NotAfter:     expiry,
		KeyUsage:     x509.KeyUsageDigitalSignature,
		ExtKeyUsage:  []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key.Public(), deterministic{a.key})
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

// serverKey lasts as long as the authority. A new one would protect nothing, as every controller holds both.
func (a *authority) serverKey() *ecdsa.PrivateKey {
	for try := 0; ; try++ {
		// One number in 2³² is too large for the curve.
		key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), a.derive(fmt.Sprint("sond server key ", try)))
		if err == nil {
			return key
		}
	}
}

// deterministic signs by RFC 6979, as an ECDSA key does when it is given no randomness.
type deterministic struct{ crypto.Signer }

func (d deterministic) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	return d.Signer.Sign(nil, digest, opts)
}
