package netconf

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"sond/internal/field"
	"sond/internal/textfile"
)

// DefaultPort is that of NETCONF over SSH.
const DefaultPort = "830"

const maxFileBytes = 16 << 20

// A Device says how to log in to one. Its files are read for each session, so they can be replaced meanwhile.
type Device struct {
	Address    string // HOST:PORT
	KnownHosts string // the path of a file in OpenSSH's format
	Username   string
	KeyFile    string                 // empty for a password
	Password   func() (string, error) // nil for a key
}

// InSession logs in, does some work, and logs out. When ctx ends, the connection is cut,
// and the device drops the session's locks with any edit that is not committed.
func (d Device) InSession(ctx context.Context, work func(*Session) error) error {
	err := d.inSession(ctx, work)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	return fmt.Errorf("%s: %w", d.Address, err)
}

func (d Device) inSession(ctx context.Context, work func(*Session) error) error {
	hostKeys, err := readHostKeys(d.KnownHosts, d.Address)
	if err != nil {
		return err
	}
	methods, err := d.authMethods()
	if err != nil {
		return err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", d.Address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { cut(conn) })()

	client, err := d.logIn(conn, hostKeys, methods)
	if err != nil {
		return err
	}
	s, err := openSubsystem(ctx, client)
	if err != nil {
		return err
	}
	err = work(s)
	_ = s.do(ctx, "close-session", "")
	return err
}

// cut also drops what is not sent yet, which the system would go on trying to deliver for minutes.
func cut(conn net.Conn) {
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

func (d Device) logIn(conn net.Conn, hostKeys *hostKeys, methods []ssh.AuthMethod) (*ssh.Client, error) {
	secured, channels, requests, err := ssh.NewClientConn(conn, d.Address, &ssh.ClientConfig{
		User:              d.Username,
		Auth:              methods,
		HostKeyCallback:   hostKeys.check,
		HostKeyAlgorithms: hostKeys.algorithms(),
	})
	if distrust, ok := errors.AsType[hostKeyError](err); ok {
		return nil, distrust
	}
	switch {
	case err == nil:
		return ssh.NewClient(secured, channels, requests), nil
	case hostKeys.passed.Load():
		// The device's words are left out, as it may have the password by now.
		return nil, fmt.Errorf("it did not let user %s in; check the password or key under auth", field.Quote(d.Username))
	}
	return nil, err
}

func openSubsystem(ctx context.Context, client *ssh.Client) (*Session, error) {
	channel, requests, err := client.OpenChannel("session", nil)
	if err != nil {
		return nil, err
	}
	go ssh.DiscardRequests(requests)
	granted, err := channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"}))
	if err != nil || !granted {
		return nil, errors.New("it speaks SSH, but has no NETCONF on this port, which is usually " + DefaultPort)
	}
	return greet(ctx, channel, channel)
}

func (d Device) authMethods() ([]ssh.AuthMethod, error) {
	if d.KeyFile != "" {
		signer, err := readPrivateKey(d.KeyFile)
		return []ssh.AuthMethod{ssh.PublicKeys(signer)}, err
	}
	password, err := d.Password()
	// Many devices ask for a password only in this way.
	answer := func(_, _ string, questions []string, _ []bool) ([]string, error) {
		return slices.Repeat([]string{password}, len(questions)), nil
	}
	return []ssh.AuthMethod{ssh.Password(password), ssh.KeyboardInteractive(answer)}, err
}

// readPrivateKey passes on none of the parser's errors, which may quote the file.
func readPrivateKey(path string) (ssh.Signer, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read key_file: %w", err)
	}
	// A key that was pasted may be indented.
	var lines []string
	for line := range strings.Lines(string(text)) {
		lines = append(lines, strings.TrimSpace(line))
	}
	signer, err := ssh.ParsePrivateKey([]byte(strings.Join(lines, "\n")))
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		return nil, fmt.Errorf("the key in %s has a passphrase; give the agent a key with none, that only it can read", path)
	}
	if err != nil {
		return nil, fmt.Errorf("%s holds no private key in OpenSSH's or PEM's format; "+
			"give the file without .pub, or export one from PuTTY", path)
	}
	return signer, nil
}
