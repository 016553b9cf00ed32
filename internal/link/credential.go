package link

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile"
	"sond/internal/yamlfile"
)

// ServerName is in every certificate of a fleet's own authority, so that a client
// that trusts it can reach any controller by any address, or through a load balancer.
const ServerName = "sond.internal"

// AgentFile is the credential file that an agent looks for beside its own.
const AgentFile = "agent.credential"

// A Credential is what a credential file holds: all that a client needs to reach a fleet.
type Credential struct {
	Controllers []string `json:"controllers"`
	Token       string   `json:"token"`
	// Authority is the fleet's own, in PEM. Without it the controller's certificate
	// must name its address, and come from CAFile or an authority that the host trusts.
	Authority string `json:"authority"`
	CAFile    string `json:"ca_file"`
	// CertFile and KeyFile are a client certificate, in place of a token.
	CertFile string `json:"cert_file"`
	KeyFile  string `json:"key_file"`
}

// YAML returns the file of a credential that the controller has made.
func (c Credential) YAML(name string) string {
	quoted := make([]string, len(c.Controllers))
	for i, addr := range c.Controllers {
		quoted[i] = strconv.Quote(addr)
	}
	proof := "token: " + c.Token
	if c.Token == "" {
		proof = "cert_file: " + name + ".crt\nkey_file: " + name + ".key"
	}
	return fmt.Sprintf("# The sond credential %s. Keep it secret.\ncontrollers: [%s]\n%s\n%s",
		name, strings.Join(quoted, ", "), proof, authorityYAML(c.Authority))
}

func authorityYAML(text string) string {
	return "authority: |\n  " + strings.ReplaceAll(strings.TrimSpace(text), "\n", "\n  ") + "\n"
}

// secretPart finds the random part of a token, or a long piece of it.
var secretPart = regexp.MustCompile(`[A-Z2-7]{12,}`)

// ReadCredential reads a credential file, and the files that it names. Its error is safe to log.
func ReadCredential(path string) (Target, error) {
	target, err := readCredential(path)
	if err == nil {
		return target, nil
	}
	// A fault may quote what it found.
	if fault, ok := strings.CutPrefix(err.Error(), path); ok && secretPart.MatchString(fault) {
		err = errors.New(path + secretPart.ReplaceAllString(fault, "…"))
	}
	return Target{}, err
}

func readCredential(path string) (Target, error) {
	file, err := yamlfile.Read(path)
	if err != nil {
		return Target{}, err
	}
	if !slices.ContainsFunc([]string{"token", "controllers", "cert_file"}, file.Has) {
		return Target{}, fmt.Errorf("%s is no credential file, such as 'sond join' and 'sond credential create' write; "+
			"a token alone is not enough", path)
	}
	c, err := yamlfile.Decode[Credential](file)
	if err != nil {
		return Target{}, err
	}
	for _, name := range []*string{&c.CAFile, &c.CertFile, &c.KeyFile} {
		if *name != "" {
			*name = file.Beside(*name)
		}
	}
	target, err := c.Target()
	return target, file.Locate(err)
}

// Target checks the credential. Its error is a [field.Error].
func (c Credential) Target() (Target, error) {
	t := Target{Addrs: c.Controllers, Token: strings.TrimSpace(c.Token), TLS: &tls.Config{MinVersion: tls.VersionTLS12}}
	for i, addr := range c.Controllers {
		if _, err := HostOf(addr); err != nil {
			return t, field.Under(field.Index("controllers", i), err)
		}
	}
	switch {
	case (t.Token == "") == (c.CertFile == "") || (c.CertFile == "") != (c.KeyFile == ""):
		return t, field.Errorf("token", "give either a token, or cert_file and key_file")
	case strings.ContainsFunc(t.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return t, field.Errorf("token", "holds a space or a character that no token has")
	case c.Authority != "" && c.CAFile != "":
		return t, field.Errorf("ca_file", "give either this or authority")
	}
	var err error
	if c.Authority != "" {
		authority, err := ParseAuthority(c.Authority)
		if err != nil {
			return t, field.Under("authority", err)
		}
		t = t.Trusting(authority)
	}
	if c.CAFile != "" {
		t.TLS.RootCAs, err = pool(readPEM(c.CAFile))
		if err != nil {
			return t, field.Under("ca_file", err)
		}
	}
	if c.CertFile != "" {
		certificate, errCertificate := readPEM(c.CertFile)
		key, errKey := readPEM(c.KeyFile)
		pair, err := tls.X509KeyPair(certificate, key)
		t.TLS.Certificates = []tls.Certificate{pair}
		return t, field.Under("cert_file", cmp.Or(errCertificate, errKey, err))
	}
	return t, nil
}

func readPEM(path string) ([]byte, error) { return textfile.Read(path, 1<<20) }

func pool(text []byte, err error) (*x509.CertPool, error) {
	p := x509.NewCertPool()
	if err == nil && !p.AppendCertsFromPEM(text) {
		err = errNoCertificate
	}
	return p, err
}
