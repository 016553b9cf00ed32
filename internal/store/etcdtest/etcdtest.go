// Package etcdtest starts a real etcd on loopback for a test.
package etcdtest

import (
	"bufio"
	"fmt"
	"math/rand/v2"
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
	s.args = []string{
		program, "--data-dir", tb.TempDir(), "--listen-client-urls", s.URL, "--advertise-client-urls", s.URL,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default=" + peer,
		"--heartbeat-interval=20", "--election-timeout=200",
		"--unsafe-no-fsync", // a busy disk can stall a sync for longer than a request may take
	}
	tb.Cleanup(s.Kill)
	s.Restart(flags...)
	return s
}

// Restart starts a server that was killed, with any further flags, and waits until it serves.
func (s *Server) Restart(flags ...string) {
	s.tb.Helper()
	s.args = append(s.args, flags...)
	cmd, ready, done := exec.Command(s.args[0], s.args[1:]...), make(chan struct{}, 1), make(chan struct{}) //nolint:gosec,noctx // the test's own flags; it must outlive the test's context, for the clean-ups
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

// FreeAddr returns a loopback address that was free a moment ago. Its port is below those
// that systems hand out, so that no connection takes it while its server is down.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	for tries := 0; ; tries++ {
		l, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000)))
		if err == nil {
			_ = l.Close()
			return l.Addr().String()
		}
		if tries == 100 {
			tb.Fatal(err)
		}
	}
}
