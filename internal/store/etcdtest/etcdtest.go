// Package etcdtest starts a real etcd on loopback for a test.
package etcdtest

import (
	"bufio"
	"net"
	"os/exec"
	"strings"
	"testing"

	"sond/internal/need"
)

// A Server is one etcd process, with a data folder that outlives a restart.
type Server struct {
	URL string

	tb   testing.TB
	args []string
	cmd  *exec.Cmd
	done chan struct{}
}

// Start runs etcd until the test ends, with any further flags. Given --cert-file, its URL is https.
func Start(tb testing.TB, flags ...string) *Server {
	tb.Helper()
	scheme := "http://"
	if strings.Contains(strings.Join(flags, " "), "--cert-file") {
		scheme = "https://"
	}
	program, peer := need.Program(tb, "etcd"), "http://"+FreeAddr(tb)
	s := &Server{URL: scheme + FreeAddr(tb), tb: tb}
	s.args = append([]string{
		program, "--data-dir", tb.TempDir(), "--listen-client-urls", s.URL, "--advertise-client-urls", s.URL,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default=" + peer,
		"--heartbeat-interval=20", "--election-timeout=200",
	}, flags...)
	tb.Cleanup(s.Kill)
	s.Restart()
	return s
}

// Restart starts a server that was killed, and waits until it serves.
func (s *Server) Restart() {
	s.tb.Helper()
	cmd, ready, done := exec.CommandContext(s.tb.Context(), s.args[0], s.args[1:]...), make(chan struct{}, 1), make(chan struct{}) //nolint:gosec // the test's own flags
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		s.tb.Fatal(err)
	}
	s.cmd, s.done = cmd, done
	var last string
	go func() {
		defer close(done)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			if last = lines.Text(); strings.Contains(last, "ready to serve client requests") && len(ready) == 0 {
				ready <- struct{}{}
			}
		}
		_ = cmd.Wait()
	}()
	select {
	case <-ready:
	case <-done:
		s.tb.Fatalf("etcd ended: %s", last)
	}
}

// Kill ends the process at once.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill()
		<-s.done
	}
}

// FreeAddr returns a loopback address that was free a moment ago.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	l, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	return l.Addr().String()
}
