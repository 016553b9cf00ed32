package server

import (
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"sond/internal/link"
	"sond/internal/server/trust"
)

// peerConnect tries a controller again far sooner than gRPC would, as calls are waiting for it.
var peerConnect = grpc.ConnectParams{
	Backoff:           backoff.Config{BaseDelay: relayRetry, Multiplier: 1.5, Jitter: 0.2, MaxDelay: time.Second},
	MinConnectTimeout: ownerPatience,
}

// peers holds one connection to each other controller.
type peers struct {
	keyring *trust.Keyring // nil without TLS

	mu    sync.Mutex
	token string // that of conns
	conns map[string]*grpc.ClientConn
}

func (p *peers) to(addr string) (*grpc.ClientConn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var target link.Target
	if p.keyring != nil {
		target = p.keyring.State().PeerTarget()
	}
	if target.Token != p.token || p.conns == nil {
		// The authority is being replaced, and the old key may have vouched for these.
		for _, conn := range p.conns {
			_ = conn.Close()
		}
		p.token = target.Token
		p.conns = map[string]*grpc.ClientConn{}
	}
	if conn := p.conns[addr]; conn != nil {
		return conn, nil
	}
	target.Addrs = []string{addr}
	conn, err := link.Dial(target, grpc.WithConnectParams(peerConnect))
	if err == nil {
		p.conns[addr] = conn
	}
	return conn, err
}

// keepOnly hangs up on the controllers that have left.
func (p *peers) keepOnly(members []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for addr, conn := range p.conns {
		if !slices.Contains(members, addr) {
			_ = conn.Close()
			delete(p.conns, addr)
		}
	}
}
