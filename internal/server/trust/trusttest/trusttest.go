// Package trusttest gives tests the certificates that an operator would bring.
package trusttest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"testing"
	"time"
)

// A Certificate comes with its key.
type Certificate struct {
	tls.Certificate
	tb testing.TB
}

// Authority returns a new root, good for a year.
func Authority(tb testing.TB) Certificate {
	tb.Helper()
	return Certificate{tb: tb}.Intermediate()
}

// Intermediate returns an authority below this one.
func (c Certificate) Intermediate() Certificate {
	c.tb.Helper()
	template := &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	return c.sign(template, rand.Text(), 365*24*time.Hour)
}

// Server returns a certificate for 127.0.0.1.
func (c Certificate) Server(name string, life time.Duration) Certificate {
	c.tb.Helper()
	template := &x509.Certificate{
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	return c.sign(template, name, life)
}

// Client returns a client's certificate.
func (c Certificate) Client(name string, life time.Duration) Certificate {
	c.tb.Helper()
	return c.sign(&x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}, name, life)
}

func (c Certificate) sign(template *x509.Certificate, name string, life time.Duration) Certificate {
	c.tb.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	c.check(err)
	template.Subject = pkix.Name{CommonName: name}
	template.NotBefore = time.Unix(0, 0)
	template.NotAfter = time.Now().Add(life)
	if c.Leaf == nil {
		c.Leaf, c.PrivateKey = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, c.Leaf, key.Public(), c.PrivateKey)
	c.check(err)
	leaf, err := x509.ParseCertificate(der)
	c.check(err)
	chain := append([][]byte{der}, c.Certificate.Certificate...)
	return Certificate{tls.Certificate{Certificate: chain, PrivateKey: key, Leaf: leaf}, c.tb}
}

// Write saves the chain as path.crt, and the key as path.key.
func (c Certificate) Write(path string) (certFile, keyFile string) {
	c.tb.Helper()
	var chain []byte
	for _, der := range c.Certificate.Certificate {
		chain = append(chain, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
	}
	key, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	c.check(err)
	certFile, keyFile = path+".crt", path+".key"
	c.check(os.WriteFile(certFile, chain, 0o600))
	c.check(os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return certFile, keyFile
}

func (c Certificate) check(err error) {
	c.tb.Helper()
	if err != nil {
		c.tb.Fatal(err)
	}
}
