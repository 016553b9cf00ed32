package etcdtest

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"
)

// A Link is a way to a server without TLS that a test can cut.
type Link struct {
	URL string

	mu     sync.Mutex
	mended chan struct{} // nil while the link is whole
}

// Link returns a new one, which lasts until the test ends.
func (s *Server) Link(tb testing.TB) *Link {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	l := &Link{URL: "http://" + listener.Addr().String()}
	tb.Cleanup(func() { _ = listener.Close(); l.Mend() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := new(net.Dialer).DialContext(tb.Context(), "tcp", strings.TrimPrefix(s.URL, "http://"))
			if err != nil {
				_ = client.Close()
				continue
			}
			go l.carry(client, server)
			go l.carry(server, client)
		}
	}()
	return l
}

func (l *Link) carry(from io.Reader, to io.WriteCloser) {
	defer func() { _ = to.Close() }()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		l.mu.Lock()
		mended := l.mended
		l.mu.Unlock()
		if mended != nil {
			<-mended
		}
		if _, failure := to.Write(buffer[:n]); err != nil || failure != nil {
			return
		}
	}
}

// Cut holds back all that is sent either way, and tells neither end.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.mended == nil {
		l.mended = make(chan struct{})
	}
}

// Mend delivers what was held back, however late that is.
func (l *Link) Mend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.mended != nil {
		close(l.mended)
		l.mended = nil
	}
}
