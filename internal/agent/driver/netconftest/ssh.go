//go:build unix

package netconftest

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"sync"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"sond/internal/testkit"
)

// Password is the user's.
const Password = "open sesame"

// serveSSH does what sshd does for netconfd, and needs no root for it.
func (d *Device) serveSSH() {
	listener, err := new(net.ListenConfig).Listen(d.tb.Context(), "tcp", "127.0.0.1:0")
	testkit.Must(d.tb, err)
	d.Address = listener.Addr().String()
	config := d.sshConfig()
	var all sync.WaitGroup
	d.tb.Cleanup(func() {
		_ = listener.Close()
		all.Wait()
	})
	all.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			all.Go(func() { d.serveConn(conn, config) })
		}
	})
}

// sshConfig has two host keys, as most devices do, and known_hosts gets the one that a client would not prefer.
func (d *Device) sshConfig() *ssh.ServerConfig {
	userKey, userSigner := d.newKey()
	block, err := ssh.MarshalPrivateKey(userKey, "")
	testkit.Must(d.tb, err)
	d.Save("id", string(pem.EncodeToMemory(block)))
	d.Save("password", Password+"\n")
	config := &ssh.ServerConfig{
		PublicKeyCallback: func(_ ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
			return admit(bytes.Equal(key.Marshal(), userSigner.PublicKey().Marshal()))
		},
		PasswordCallback: func(_ ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
			d.hear("password")
			return admit(string(password) == Password)
		},
	}
	_, hostSigner := d.newKey()
	config.AddHostKey(hostSigner)
	d.Save("known_hosts", knownhosts.Line([]string{d.Address}, hostSigner.PublicKey())+"\n")
	otherKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testkit.Must(d.tb, err)
	otherSigner, err := ssh.NewSignerFromKey(otherKey)
	testkit.Must(d.tb, err)
	config.AddHostKey(otherSigner)
	return config
}

func admit(known bool) (*ssh.Permissions, error) {
	if !known {
		return nil, errors.New("denied")
	}
	return &ssh.Permissions{}, nil
}

func (d *Device) newKey() (ed25519.PrivateKey, ssh.Signer) {
	_, key, err := ed25519.GenerateKey(nil)
	testkit.Must(d.tb, err)
	signer, err := ssh.NewSignerFromKey(key)
	testkit.Must(d.tb, err)
	return key, signer
}

// serveConn takes any channel for the subsystem netconf.
func (d *Device) serveConn(conn net.Conn, config *ssh.ServerConfig) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(d.tb.Context(), func() { _ = conn.Close() })()
	_, channels, requests, err := ssh.NewServerConn(conn, config)
	if err != nil {
		return
	}
	go ssh.DiscardRequests(requests)
	for offered := range channels {
		channel, requests, err := offered.Accept()
		if err != nil {
			return
		}
		if request := <-requests; request != nil && request.Reply(true, nil) == nil {
			d.runSubsystem(channel)
		}
		_ = channel.Close()
	}
}

func (d *Device) runSubsystem(channel ssh.Channel) {
	ctx, stop := context.WithCancel(d.tb.Context())
	defer stop()
	subsystem := d.subsystemCommand(ctx)
	in, inErr := subsystem.StdinPipe()
	out, outErr := subsystem.StdoutPipe()
	if errors.Join(inErr, outErr) != nil || subsystem.Start() != nil {
		return
	}
	device := bufio.NewReader(out)
	_, _ = device.Peek(1) // its hello has begun
	go func() {
		defer stop()
		client := bufio.NewReader(io.TeeReader(channel, &d.tap))
		hello, err := readMessage(client)
		if err == nil && d.greet(ctx, in, hello) == nil {
			_, _ = io.Copy(in, client)
		}
	}()
	_, _ = io.Copy(channel, device)
	stop()
	_ = subsystem.Wait()
}

// A tap hears what clients send, before the device does.
type tap struct {
	mu     sync.Mutex
	listen func(text string)
}

// Listen has a function called with each piece that a client sends, and with "password" for one that is tried.
// The device gets the piece once that returns.
func (t *tap) Listen(listen func(text string)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.listen = listen
}

func (t *tap) hear(text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.listen != nil {
		t.listen(text)
	}
}

func (t *tap) Write(p []byte) (int, error) {
	t.hear(string(p))
	return len(p), nil
}

// LockedKey returns a private key that has a passphrase.
func LockedKey(tb testing.TB) string {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	block, err := ssh.MarshalPrivateKeyWithPassphrase(key, "", []byte(Password))
	testkit.Must(tb, err)
	return string(pem.EncodeToMemory(block))
}
