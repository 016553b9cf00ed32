package sso

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/textfile"
	"sond/internal/yamlfile"
)

// CallbackPath is where a provider sends a browser back to.
const CallbackPath = "/sign-in/callback"

const maxFileBytes = 1 << 20

// Config is what the file of --oidc holds.
type Config struct {
	Issuer           string   `json:"issuer"`
	ClientID         string   `json:"client_id"`
	ClientSecretFile string   `json:"client_secret_file"`
	CAFile           string   `json:"ca_file"`
	RedirectURL      string   `json:"redirect_url"`
	Scopes           []string `json:"scopes"`
	NameClaim        string   `json:"name_claim"`
	GroupsClaim      string   `json:"groups_claim"`
	Groups           []Group  `json:"groups"`
}

// A Group gives its members a role.
type Group struct {
	Name  string   `json:"name"`
	Role  string   `json:"role"`
	Sites []string `json:"sites"`
}

// Read returns the provider that a file describes, and what its groups may do. It calls no server.
func Read(path string) (*Provider, access.Grants, error) {
	file, err := yamlfile.Read(path)
	if err != nil {
		return nil, nil, err
	}
	c, err := yamlfile.Decode[Config](file)
	if err != nil {
		return nil, nil, err
	}
	if err := c.check(); err != nil {
		return nil, nil, file.Locate(err)
	}
	c.ClientSecretFile = file.Beside(c.ClientSecretFile)
	c.NameClaim = cmp.Or(c.NameClaim, emailClaim)
	c.GroupsClaim = cmp.Or(c.GroupsClaim, "groups")
	_, errSecret := c.secret()
	roots, errRoots := c.roots(file)
	grants, errGrants := c.grants(file)
	err = cmp.Or(field.Under("client_secret_file", errSecret), field.Under("ca_file", errRoots), errGrants)
	if err != nil {
		return nil, nil, file.Locate(err)
	}
	return newProvider(c, roots), grants, nil
}

func (c *Config) check() error {
	switch {
	case c.Issuer == "":
		return field.Errorf("issuer", "is required")
	case c.ClientID == "":
		return field.Errorf("client_id", "is required")
	case c.ClientSecretFile == "":
		return field.Errorf("client_secret_file", "is required")
	case len(c.Groups) == 0:
		return field.Errorf("groups", "needs at least one group, or nobody could sign in")
	case strings.Contains(c.Issuer, "/.well-known/"):
		return field.Errorf("issuer", "must end before /.well-known/")
	case c.RedirectURL != "" && !isCallback(c.RedirectURL):
		return field.Errorf("redirect_url", "must be https://HOST%s, with the host at which browsers reach the page",
			CallbackPath)
	}
	return field.Under("issuer", checkURL(c.Issuer))
}

// isCallback refuses a longer path too, as the page cannot be served below one.
func isCallback(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && text == "https://"+u.Host+CallbackPath
}

// checkURL refuses an address to which secrets would go in plain text.
func checkURL(text string) error {
	u, err := url.Parse(text)
	if err == nil && u.Host != "" && (u.Scheme == "https" || u.Scheme == "http" && link.IsLoopback(u.Hostname())) {
		return nil
	}
	return fmt.Errorf("%s is no https:// address", field.Quote(text))
}

// secret reads its file each time, so that a new one needs no restart.
func (c *Config) secret() (string, error) {
	text, err := textfile.Read(c.ClientSecretFile, maxFileBytes)
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(text))
	if secret == "" || strings.ContainsFunc(secret, unicode.IsControl) {
		return "", fmt.Errorf("%s must hold the secret alone, on one line", c.ClientSecretFile)
	}
	return secret, nil
}

// roots returns nil for the host's own.
func (c *Config) roots(file *yamlfile.File) (roots *x509.CertPool, err error) {
	if c.CAFile == "" {
		return roots, nil
	}
	text, err := textfile.Read(file.Beside(c.CAFile), maxFileBytes)
	roots = x509.NewCertPool()
	if err == nil && !roots.AppendCertsFromPEM(text) {
		err = errors.New("holds no certificate in PEM")
	}
	return roots, err
}

func (c *Config) grants(file *yamlfile.File) (access.Grants, error) {
	var grants access.Grants
	for i, group := range c.Groups {
		path := field.Index("groups", i)
		grant, err := group.grant()
		if err == nil && len(group.Sites) == 0 && file.Gives(path+".sites") {
			err = field.Errorf("sites", "names no site; leave the key out for a group that sees all")
		}
		if err != nil {
			return nil, field.Under(path, err)
		}
		grants = append(grants, grant)
	}
	return grants, nil
}

func (g Group) grant() (access.Grant, error) {
	roles := []string{"admin", "operator", "viewer"}
	role := sonv1.Role(sonv1.Role_value["ROLE_"+strings.ToUpper(g.Role)])
	grant := access.Grant{Group: g.Name, Role: role, Sites: g.Sites}
	switch {
	case g.Name == "":
		return grant, field.Errorf("name", "is required")
	case !slices.Contains(roles, sonv1.Word(grant.Role)):
		return grant, field.Errorf("role", "%s", field.Unknown("role", g.Role, roles))
	}
	return grant, access.CheckSites(grant.Role, g.Sites)
}
