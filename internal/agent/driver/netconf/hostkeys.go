package netconf

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"sond/internal/textfile"
)

// hostKeys are what a known_hosts file says of one device.
type hostKeys struct {
	path, address string
	lines         []string
	callback      ssh.HostKeyCallback
	passed        atomic.Bool // the device has shown a key that is known
}

// A hostKeyError says why a device is not trusted.
type hostKeyError struct{ error }

func readHostKeys(path, address string) (*hostKeys, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read known_hosts: %w; %s", err, howToScan(address))
	}
	h := &hostKeys{path: path, address: address, lines: strings.Split(string(text), "\n")}
	plain := path
	// The library reads only files, and only plain ones. PowerShell saves what ssh-keyscan prints as UTF-16.
	if raw, _ := os.ReadFile(path); !bytes.Equal(raw, text) {
		plain, err = plainCopy(text)
		if err != nil {
			return nil, fmt.Errorf("%s is not plain UTF-8, and cannot be converted: %w", path, err)
		}
		defer func() { _ = os.Remove(plain) }()
	}
	h.callback, err = knownhosts.New(plain)
	if err != nil {
		// The error quotes the file, which may be a private key that was named by mistake.
		return nil, fmt.Errorf("%s has no line with a host, a key's type and the key; %s", path, howToScan(address))
	}
	return h, nil
}

func plainCopy(text []byte) (path string, err error) {
	f, err := os.CreateTemp("", "known_hosts")
	if err != nil {
		return "", err
	}
	_, err = f.Write(text)
	if err := errors.Join(err, f.Close()); err != nil {
		return "", errors.Join(err, os.Remove(f.Name()))
	}
	return f.Name(), nil
}

func howToScan(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf("`ssh-keyscan -p %s %s` prints the lines to add", port, host)
}

func (h *hostKeys) check(address string, remote net.Addr, key ssh.PublicKey) error {
	err := h.callback(address, remote, key)
	if err == nil {
		h.passed.Store(true)
		return nil
	}
	shown := "its host key, " + ssh.FingerprintSHA256(key)
	switch unknown, ok := errors.AsType[*knownhosts.KeyError](err); {
	case !ok:
		err = fmt.Errorf("%s, is refused by %s: %w", shown, h.path, err)
	case unknown.Want == nil:
		err = fmt.Errorf("%s, is not in %s; if the device itself shows that fingerprint, %s",
			shown, h.path, howToScan(address))
	default:
		err = fmt.Errorf("%s, is not the one in %s:%d; another machine may be answering in its place",
			shown, h.path, unknown.Want[0].Line)
	}
	return hostKeyError{err}
}

// algorithms puts the kinds of key that are known first. A device with several would else show one that is not.
func (h *hostKeys) algorithms() []string {
	var plain, certified []string
	for _, name := range ssh.SupportedAlgorithms().HostKeys {
		if strings.Contains(name, "-cert-") {
			certified = append(certified, name)
		} else {
			plain = append(plain, name)
		}
	}
	var known []string
	for _, k := range h.known() {
		switch {
		case strings.HasPrefix(strings.TrimSpace(h.lines[min(k.Line, len(h.lines))-1]), "@cert-authority"):
			known = append(known, certified...)
		case k.Key.Type() == ssh.KeyAlgoRSA:
			known = append(known, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256)
		case slices.Contains(plain, k.Key.Type()):
			known = append(known, k.Key.Type())
		}
	}
	return append(known, plain...)
}

// known returns the device's keys, which the library lists only as it refuses another.
func (h *hostKeys) known() []knownhosts.KnownKey {
	other, err := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if err != nil {
		return nil
	}
	if refusal, ok := errors.AsType[*knownhosts.KeyError](h.callback(h.address, &net.TCPAddr{}, other)); ok {
		return refusal.Want
	}
	return nil
}
