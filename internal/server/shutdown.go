package server

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"

	"google.golang.org/grpc"

	"sond/internal/link"
)

// drainTime is how long a shutdown waits for clients before it hangs up on them.
const drainTime = 2 * time.Second

// shutDown lets calls finish, but not for long: GracefulStop alone would wait for ever on a stream.
func shutDown(ctx context.Context, grpcServer *grpc.Server, handshakes *handshakeListener, httpServer *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	disarm := context.AfterFunc(ctx, func() {
		handshakes.hangUp()
		grpcServer.Stop()
	})
	defer disarm()
	var both sync.WaitGroup
	both.Go(grpcServer.GracefulStop)
	both.Go(func() {
		if httpServer.Shutdown(ctx) != nil {
			_ = httpServer.Close()
		}
	})
	both.Wait()
}

// A handshakeListener can hang up on the connections that may still be in
// their handshake. Even gRPC's Stop waits for those, so one silent client could hold it up.
type handshakeListener struct {
	net.Listener
	recent sync.Map // of net.Conn
}

func (l *handshakeListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.recent.Store(conn, true)
		time.AfterFunc(link.HandshakeTimeout, func() { l.recent.Delete(conn) })
	}
	return conn, err
}

func (l *handshakeListener) hangUp() {
	for conn := range l.recent.Range {
		_ = conn.(net.Conn).Close()
	}
}
