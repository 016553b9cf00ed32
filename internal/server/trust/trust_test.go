package trust

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sond/internal/boltfile"
	"sond/internal/link"
	"sond/internal/server/trust/trusttest"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

const day = 24 * time.Hour

func keyring(t *testing.T, o Options) (*Keyring, *strings.Builder) {
	t.Helper()
	backend, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, backend.Close()) })
	log := &strings.Builder{}
	k, err := NewKeyring(&store.Store{Backend: backend}, o, slog.New(slog.NewTextHandler(log, nil)))
	testkit.Must(t, err)
	return k, log
}

func shown(config *tls.Config, serverName string) *x509.Certificate {
	c, _ := config.GetCertificate(&tls.ClientHelloInfo{ServerName: serverName})
	return c.Leaf
}

func TestTheOwnCertificateIsRenewedAMonthBeforeItsEnd(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		k, _ := keyring(t, Options{})
		config, roots, serials := k.ServerConfig(), x509.NewCertPool(), map[string]bool{}
		roots.AppendCertsFromPEM([]byte(k.State().Trusted().PEM()))
		for range 365 {
			time.Sleep(day)
			k.Refresh()
			leaf := shown(config, "")
			serials[leaf.SerialNumber.String()] = true
			// A gateway's clock may have gone back to 1970, or run weeks ahead.
			for _, now := range []time.Time{time.Unix(1, 0), time.Now().Add(30 * day)} {
				_, err := leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: link.ServerName, CurrentTime: now})
				testkit.Must(t, err)
			}
			if !k.Expiries()["own"].Equal(leaf.NotAfter) {
				t.Fatalf("it expires at %v, and says %v", leaf.NotAfter, k.Expiries())
			}
		}
		if len(serials) != 7 {
			t.Errorf("a year took %d certificates", len(serials))
		}
	})
}

func TestABadFileKeepsTheOldCertificateAndHoldsUpNoOther(t *testing.T) {
	ca := trusttest.Authority(t)
	for words, spoil := range map[string]func(path string) error{
		"no such file":   func(path string) error { return os.Remove(path + ".key") },
		"failed to find": func(path string) error { return os.Truncate(path+".crt", 100) },
		"does not match": func(path string) error {
			_, key := ca.Server("x", day).Write(path + "2")
			return os.Rename(key, path+".key")
		},
		"expired on": func(path string) error { ca.Server("x", -day).Write(path); return nil },
	} {
		var o Options
		path, old, clients := filepath.Join(t.TempDir(), "brought"), ca.Server("old", day), trusttest.Authority(t)
		o.CertFile, o.KeyFile = old.Write(path)
		o.ClientCAFile, _ = ca.Write(path + "-clients")
		k, log := keyring(t, o)
		testkit.Must(t, spoil(path))
		clients.Write(path + "-clients")
		k.Refresh()
		k.Refresh()
		testkit.Must(t, k.VerifyClient([]*x509.Certificate{clients.Client("a", day).Leaf}))
		if !shown(k.ServerConfig(), "").Equal(old.Leaf) || strings.Count(log.String(), words) != 1 {
			t.Errorf("%s: the old certificate has gone, or the log does not say so once: %s", words, log)
		}
		next := ca.Server("next", day)
		next.Write(path)
		k.Refresh()
		if !shown(k.ServerConfig(), "").Equal(next.Leaf) {
			t.Errorf("%s: the mended files were not taken", words)
		}
	}
}

func TestAnExpiredCertificateDoesNotKeepTheAgentsOut(t *testing.T) {
	var o Options
	o.CertFile, o.KeyFile = trusttest.Authority(t).Server("old", -day).Write(filepath.Join(t.TempDir(), "brought"))
	k, log := keyring(t, o)
	own := shown(k.ServerConfig(), link.ServerName)
	if own.NotAfter.Before(time.Now()) || !strings.Contains(log.String(), "has expired") {
		t.Errorf("agents get one that ends at %v, and the log is %s", own.NotAfter, log)
	}
}

func TestTheOwnCertificateIsTheSameAfterARestartAndKeepsItsKeyWhenRenewed(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		k, _ := keyring(t, Options{Hosts: []string{"localhost"}})
		first := shown(k.ServerConfig(), "")
		restarted := func(hosts ...string) *x509.Certificate {
			again, err := NewKeyring(k.store, Options{Hosts: hosts}, k.log)
			testkit.Must(t, err)
			return shown(again.ServerConfig(), "")
		}
		time.Sleep(59 * day)
		if !restarted("localhost").Equal(first) {
			t.Error("a restart made another certificate")
		}
		renamed := restarted("sond.example.net")
		time.Sleep(2 * day)
		// Firefox refuses two certificates with one serial number.
		for _, other := range []*x509.Certificate{renamed, restarted("localhost")} {
			sameKey := bytes.Equal(other.RawSubjectPublicKeyInfo, first.RawSubjectPublicKeyInfo)
			if !sameKey || other.SerialNumber.Cmp(first.SerialNumber) == 0 {
				t.Errorf("the one for %v until %v has another key, or the same serial number", other.DNSNames, other.NotAfter)
			}
		}
	})
}

func TestOnlyTheReplacementThatWasCheckedIsRetired(t *testing.T) {
	k, _ := keyring(t, Options{})
	other, err := NewKeyring(k.store, Options{}, k.log)
	testkit.Must(t, err)
	checked, err := k.Replace(false)
	testkit.Must(t, err)
	if _, err := other.Replace(false); !errors.Is(err, ErrReplacing) {
		t.Errorf("a second replacement gave %v", err)
	}
	_, err = other.Replace(true)
	testkit.Must(t, err)
	if _, err := k.Retire(checked); !errors.Is(err, ErrOvertaken) {
		t.Errorf("retiring for an authority that was discarded gave %v", err)
	}
}
