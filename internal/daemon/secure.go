package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/server/sso"
	"sond/internal/server/trust"
	"sond/internal/store"
	"sond/internal/wholefile"
)

// The files that a secure daemon writes into its data folder.
const (
	AuthorityFile = "authority.pem"
	AdminFile     = "admin.credential"
)

// firstAdmin is the name of the credential in AdminFile.
const firstAdmin = "admin"

var hostName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*$`)

// secure gives the daemon its certificates and credentials, and makes those that a new fleet lacks.
func (d *Daemon) secure(o Options, addr string) (err error) {
	for _, name := range o.TLS.Hosts {
		if net.ParseIP(name) == nil && !hostName.MatchString(name) {
			return fmt.Errorf("--tls-name: %s is no host name or IP address; give it with no scheme or port",
				field.Quote(name))
		}
	}
	var grants access.Grants
	if o.OIDCFile != "" {
		d.parts.Provider, grants, err = sso.Read(o.OIDCFile)
		if err != nil {
			return fmt.Errorf("--oidc: %w", err)
		}
	}
	o.TLS.Hosts = hostsOf(o.TLS.Hosts, addr, reachable(d.grpc), reachable(d.http))
	d.parts.Keyring, err = trust.NewKeyring(d.parts.Store, o.TLS, o.Log)
	if err != nil {
		return err
	}
	limits := access.Limits{
		Rate:    cmp.Or(o.Limits.Rate, access.DefaultLimits.Rate),
		Streams: cmp.Or(o.Limits.Streams, access.DefaultLimits.Streams),
	}
	d.parts.Credentials, err = access.Load(d.parts.Store, limits)
	if err != nil {
		return err
	}
	cookieKey := func() []byte { return d.parts.Keyring.State().CookieKey() }
	d.parts.SignIns = &access.SignIns{Registry: d.parts.Credentials, Key: cookieKey, Grants: grants}
	if err := os.MkdirAll(o.DataDir, 0o700); err != nil {
		return err
	}
	if err := hideFromGit(o.DataDir); err != nil {
		return err
	}
	authority := d.parts.Keyring.State()
	if err := d.writeAuthority(authority.Trusted()); err != nil {
		return err
	}
	admins := slices.DeleteFunc(d.parts.Credentials.List(), func(c *sonv1.Credential) bool {
		return c.GetRole() != sonv1.Role_ROLE_ADMIN || access.Expired(c)
	})
	if len(admins) > 0 && !o.NewAdmin {
		return nil
	}
	return d.makeAdmin(o, addr, authority)
}

// hideFromGit is for a controller that is started in the repository of a fleet's files, where 'git add .' would
// publish the admin's token and the authority's key. It leaves a file that is there as it is.
func hideFromGit(dir string) error {
	path := filepath.Join(dir, ".gitignore")
	if _, err := os.Lstat(path); err == nil {
		return nil
	}
	return os.WriteFile(path, []byte("# These hold secrets.\n"+AdminFile+"\n"+store.FileName+"*\n"), 0o600)
}

// makeAdmin has the file on disk before the credential counts, so that a crash cannot lock everyone out.
func (d *Daemon) makeAdmin(o Options, addr string, authority *trust.State) error {
	minted, token, err := access.Mint(&sonv1.Credential{Name: firstAdmin, Role: sonv1.Role_ROLE_ADMIN}, "sond serve")
	if err != nil {
		return err
	}
	access.IssueWith(minted, authority)
	file := link.Credential{Controllers: []string{addr}, Authority: authority.Trusted().PEM(), Token: token}
	// A credential of this name that is no admin, or has expired, gives way.
	sameName := func(c *sonv1.Credential) bool { return c.GetName() == firstAdmin }
	replace := o.NewAdmin || slices.ContainsFunc(d.parts.Credentials.List(), sameName)
	path := filepath.Join(o.DataDir, AdminFile)
	err = wholefile.Write(path, wholefile.Replace, func(draft *os.File) error {
		_, err := draft.WriteString(file.YAML(firstAdmin))
		if err := cmp.Or(err, draft.Sync()); err != nil {
			return err
		}
		return d.parts.Credentials.Add(minted, replace)
	})
	switch {
	case errors.Is(err, store.ErrExists):
		return nil // another controller started at the same moment, and has the file
	case err == nil:
		o.Log.Info("made an admin credential; keep it secret", "file", path)
	}
	return err
}

// reachable returns a listener's address, with the host's name if it listens on all of them.
func reachable(l net.Listener) string {
	addr, isTCP := l.Addr().(*net.TCPAddr)
	if name, err := os.Hostname(); err == nil && isTCP && addr.IP.IsUnspecified() {
		return net.JoinHostPort(name, strconv.Itoa(addr.Port))
	}
	return l.Addr().String()
}

func hostsOf(given []string, addrs ...string) []string {
	hosts := append([]string{"localhost", "127.0.0.1", "::1"}, given...)
	for _, addr := range addrs {
		if host, _ := link.HostOf(addr); host != "" {
			hosts = append(hosts, host)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(hosts)))
}
