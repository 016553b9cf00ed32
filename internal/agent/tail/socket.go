package tail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"sond/internal/sleep"
)

// maxWriters bounds a socket's connections, and so its memory. Others wait their turn.
const maxWriters = 64

// A Socket listens on a Unix stream socket. Its methods must not overlap.
type Socket struct {
	path    string
	take    func(line []byte)
	writers atomic.Int32
	visited atomic.Bool

	made    fs.FileInfo // nil unless it listens
	stop    context.CancelFunc
	running sync.WaitGroup
}

// NewSocket returns a Socket that gives lines to take, as [Lines] does, from many goroutines. It does not listen yet.
func NewSocket(path string, take func(line []byte)) *Socket { return &Socket{path: path, take: take} }

// Poll listens, if need be. Until a call succeeds, lines may be missed.
func (s *Socket) Poll() error {
	if s.made == nil {
		return s.listen()
	}
	if !s.isOurs() {
		s.Close()
		return fmt.Errorf("the socket %s was removed", s.path)
	}
	return nil
}

// Heard says whether a writer was connected at any time since the last call.
func (s *Socket) Heard() bool { return s.visited.Swap(s.writers.Load() > 0) || s.writers.Load() > 0 }

// Close stops listening, and removes the socket.
func (s *Socket) Close() {
	if s.made == nil {
		return
	}
	if s.isOurs() {
		_ = os.Remove(s.path)
	}
	s.stop()
	s.running.Wait()
	s.made = nil
}

func (s *Socket) isOurs() bool {
	info, err := os.Lstat(s.path)
	return err == nil && os.SameFile(info, s.made)
}

func (s *Socket) listen() error {
	if err := removeIfDead(s.path); err != nil {
		return err
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: s.path, Net: "unix"})
	if err != nil {
		return err
	}
	made, err := os.Lstat(s.path)
	if err == nil {
		err = os.Chmod(s.path, 0o660) //nolint:gosec // writers are let in by their group
	}
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	listener.SetUnlinkOnClose(false)
	ctx, stop := context.WithCancel(context.Background())
	s.made = made
	s.stop = stop
	s.running.Go(func() { s.accept(ctx, netutil.LimitListener(listener, maxWriters)) })
	return nil
}

// removeIfDead removes a socket that a killed agent left, and nothing else.
func removeIfDead(path string) error {
	if exists, err := IsSocket(path); !exists {
		return err
	}
	conn, err := (&net.Dialer{Timeout: time.Second}).Dial("unix", path)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	}
	if err == nil {
		_ = conn.Close()
		err = fmt.Errorf("another program listens on %s", path)
	}
	return err
}

// IsSocket says whether there is a socket at path, without connecting to it. Anything else there is an error.
func IsSocket(path string) (bool, error) {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err == nil && info.Mode().Type() != fs.ModeSocket:
		err = fmt.Errorf("%s exists, and is not a socket", path)
	}
	return err == nil, err
}

func (s *Socket) accept(ctx context.Context, listener net.Listener) {
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			sleep.For(ctx, time.Second) // as when no file descriptor is free
			continue
		}
		s.writers.Add(1)
		s.visited.Store(true)
		s.running.Go(func() {
			defer s.writers.Add(-1)
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			lines := &Lines{Take: s.take}
			if _, err := io.Copy(lines, conn); err == nil {
				lines.End()
			}
			_ = conn.Close()
		})
	}
}
