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

	"sond/internal/testkit/need"
)

// A Server is one etcd process, with a data folder that outlives a restart.
type Server struct {
	URL string

	tb          testing.TB
	args        []string
	cmd         *exec.Cmd
	ready, done chan struct{}
	lastLine    string // of its log
}

// Start runs etcd until the test ends, with any further flags. Given --cert-file, its URL is https.
func Start(tb testing.TB, flags ...string) *Server {
	tb.Helper()
	return StartCluster(tb, 1, flags...)[0]
}

// StartCluster is Start for several members.
func StartCluster(tb testing.TB, size int, flags ...string) []*Server {
	tb.Helper()
	scheme := "http://"
	if strings.Contains(strings.Join(flags, " "), "--cert-file") {
		scheme = "https://"
	}
	program, servers := need.Program(tb, "etcd"), make([]*Server, size)
	var peers []string
	for i := range servers {
		s, name, peer := &Server{URL: scheme + FreeAddr(tb), tb: tb}, fmt.Sprint("etcd-", i), "http://"+FreeAddr(tb)
		s.args = []string{
			program, "--name", name, "--data-dir", tb.TempDir(), "--listen-client-urls", s.URL, "--advertise-client-urls", s.URL,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
			"--unsafe-no-fsync", // a busy disk can stall a sync for longer than a request may take
		}
		if size == 1 {
			s.args = append(s.args, "--heartbeat-interval=20", "--election-timeout=200") // it waits for one election at its start
		}
		tb.Cleanup(s.Kill)
		servers[i], peers = s, append(peers, name+"="+peer)
	}
	for _, s := range servers {
		s.launch(append([]string{"--initial-cluster", strings.Join(peers, ",")}, flags...))
	}
	for _, s := range servers {
		s.await()
	}
	return servers
}

// Restart starts a server that was killed, with any further flags, and waits until it serves.
func (s *Server) Restart(flags ...string) {
	s.tb.Helper()
	s.launch(flags)
	s.await()
}

func (s *Server) launch(flags []string) {
	s.tb.Helper()
	s.args = append(s.args, flags...)
	cmd := exec.Command(s.args[0], s.args[1:]...) //nolint:gosec,noctx // the test's own flags; it must outlive the test's context, for the clean-ups
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		s.tb.Fatal(err)
	}
	s.cmd, s.ready, s.done = cmd, make(chan struct{}, 1), make(chan struct{})
	go func() {
		defer close(s.done)
		lines := bufio.NewScanner(stderr)
		// etcd logs a slow request whole, and would hang on a line that is not read.
		lines.Buffer(nil, 64<<20)
		for lines.Scan() {
			s.lastLine = lines.Text()
			if strings.Contains(s.lastLine, "ready to serve client requests") && len(s.ready) == 0 {
				s.ready <- struct{}{}
			}
		}
		_ = cmd.Wait()
	}()
}

func (s *Server) await() {
	s.tb.Helper()
	select {
	case <-s.ready:
	case <-s.done:
		s.tb.Fatalf("etcd ended: %s", s.lastLine)
	}
}

// Kill ends the process at once.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill()
		<-s.done
	}
}

// FreeAddr returns a loopback address that stays free for a server of this test, even while that is down.
// Its port is below those that systems hand out, so that no connection takes it.
func FreeAddr(tb testing.TB) string {
	tb.Helper()
	var err error
	for range 100 {
		addr := fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))
		if err = reserve(tb, addr); err == nil {
			return addr
		}
	}
	tb.Fatal(err)
	return ""
}

// reserve holds the UDP port of the same number until the test ends. That keeps
// other tests away, those of the packages that run beside this one included.
func reserve(tb testing.TB, addr string) error {
	var listen net.ListenConfig
	claim, err := listen.ListenPacket(tb.Context(), "udp", addr)
	if err != nil {
		return err
	}
	tb.Cleanup(func() { _ = claim.Close() })
	probe, err := listen.Listen(tb.Context(), "tcp", addr)
	if err != nil {
		return err
	}
	return probe.Close()
}
