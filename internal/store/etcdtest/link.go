package etcdtest

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"
)

// A Link is a way to a server on loopback that a test can cut.
type Link struct {
	Addr string

	listener net.Listener
	mu       sync.Mutex
	changed  *sync.Cond
	held     direction
	conns    []net.Conn
}

type direction int

const (
	requests direction = 1 << iota
	replies
)

// Link returns a new link to a server without TLS.
func (s *Server) Link(tb testing.TB) *Link { return LinkTo(tb, strings.TrimPrefix(s.URL, "http://")) }

// LinkTo returns a link to an address, which lasts until the test ends.
func LinkTo(tb testing.TB, addr string) *Link {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", FreeAddr(tb))
	if err != nil {
		tb.Fatal(err)
	}
	l := &Link{Addr: listener.Addr().String(), listener: listener}
	l.changed = sync.NewCond(&l.mu)
	tb.Cleanup(l.Close)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := new(net.Dialer).DialContext(tb.Context(), "tcp", addr)
			if err != nil {
				_ = client.Close()
				continue
			}
			l.mu.Lock()
			l.conns = append(l.conns, client, server)
			l.mu.Unlock()
			go l.carry(requests, client, server)
			go l.carry(replies, server, client)
		}
	}()
	return l
}

// URL is the link's address as --etcd takes it.
func (l *Link) URL() string { return "http://" + l.Addr }

func (l *Link) carry(way direction, from io.Reader, to io.WriteCloser) {
	defer func() { _ = to.Close() }()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		l.mu.Lock()
		for l.held&way != 0 {
			l.changed.Wait()
		}
		l.mu.Unlock()
		if _, failure := to.Write(buffer[:n]); err != nil || failure != nil {
			return
		}
	}
}

func (l *Link) hold(ways direction) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held = ways
	l.changed.Broadcast()
}

// Cut holds back all that is sent either way, and tells neither end.
func (l *Link) Cut() { l.hold(requests | replies) }

// CutReplies holds back only what the server sends.
func (l *Link) CutReplies() { l.hold(replies) }

// Mend delivers what was held back, however late that is.
func (l *Link) Mend() { l.hold(0) }

// Close hangs up on both ends, and takes no more calls.
func (l *Link) Close() {
	defer l.Mend()
	_ = l.listener.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		_ = conn.Close()
	}
}
