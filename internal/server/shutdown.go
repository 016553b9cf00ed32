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
func shutDown(ctx context.Context, grpcServer *grpc.Server, greeter *greeter, httpServer *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	defer context.AfterFunc(ctx, func() { greeter.hangUp(); grpcServer.Stop() })()
	var both sync.WaitGroup
	both.Go(grpcServer.GracefulStop)
	both.Go(func() {
		if httpServer.Shutdown(ctx) != nil {
			_ = httpServer.Close()
		}
	})
	both.Wait()
}

// A greeter is a listener that can hang up on the connections that may still be in
// their handshake. Even gRPC's Stop waits for those, so one silent client could hold it up.
type greeter struct {
	net.Listener
	young sync.Map // of net.Conn
}

func (g *greeter) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err == nil {
		g.young.Store(conn, true)
		time.AfterFunc(link.HandshakeTimeout, func() { g.young.Delete(conn) })
	}
	return conn, err
}

func (g *greeter) hangUp() {
	for conn := range g.young.Range {
		_ = conn.(net.Conn).Close()
	}
}
