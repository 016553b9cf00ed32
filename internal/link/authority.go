package link

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"sond/internal/wholefile"
	"sond/internal/yamlfile"
)

var errNoCertificate = errors.New("holds no certificate in PEM")

// An Authority is the certificates of a fleet's own authority: one, or two while it is being replaced.
type Authority []*x509.Certificate

// ParseAuthority reads certificates in PEM. Like [x509.CertPool], it passes over all else.
func ParseAuthority(text string) (Authority, error) {
	var a Authority
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err == nil && block.Type == "CERTIFICATE" {
			a = append(a, certificate)
		}
	}
	if a == nil {
		return nil, errNoCertificate
	}
	return a, nil
}

// PEM is the inverse of ParseAuthority.
func (a Authority) PEM() string {
	var text strings.Builder
	for _, certificate := range a {
		text.Write(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw}))
	}
	return text.String()
}

// Fingerprint names a certificate in the protocol.
func Fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.Raw)
	return hex.EncodeToString(sum[:])
}

// Fingerprints names each of its certificates.
func (a Authority) Fingerprints() (fingerprints []string) {
	for _, certificate := range a {
		fingerprints = append(fingerprints, Fingerprint(certificate))
	}
	return fingerprints
}

// Equal reports whether two hold the same certificates, in the same order.
func (a Authority) Equal(b Authority) bool { return slices.EqualFunc(a, b, (*x509.Certificate).Equal) }

// Trusting returns a target with TLS that trusts a fleet's own authority, and nothing else.
func (t Target) Trusting(a Authority) Target {
	t.Authority = a
	t.TLS = t.TLS.Clone()
	t.TLS.ServerName = ServerName
	t.TLS.RootCAs = x509.NewCertPool()
	for _, certificate := range a {
		t.TLS.RootCAs.AddCert(certificate)
	}
	return t
}

// authorityKey finds that key of a credential file, with the indented lines of its value.
var authorityKey = regexp.MustCompile(`(?m)^authority:.*\n?(\n*[ \t].*\n?)*`)

// SetAuthority puts an authority into a credential file, in place of the one there. The rest of
// the file stays, and so do its owner and mode. It is never left half written, as it holds a token.
func SetAuthority(path string, a Authority) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	before, err := readPEM(path)
	if err != nil {
		return err
	}
	after := authorityKey.ReplaceAllLiteralString(string(before), authorityYAML(a.PEM()))
	want, errBefore := decodeCredential(string(before))
	got, errAfter := decodeCredential(after)
	if errBefore != nil || errAfter != nil || got.Authority != a.PEM() || got.Token != want.Token {
		return fmt.Errorf("%s is not laid out as sond writes it; give authority a line of its own, with no indent", path)
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return wholefile.Write(path, wholefile.Replace, func(draft *os.File) error {
		_, err := draft.WriteString(after)
		return errors.Join(err, keepOwner(draft, info), draft.Chmod(info.Mode().Perm()))
	})
}

func decodeCredential(text string) (*Credential, error) {
	file, err := yamlfile.Parse("", text)
	if err != nil {
		return nil, err
	}
	return yamlfile.Decode[Credential](file)
}
