// Package link holds what both ends of a connection to the controller must agree on.
package link

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// Where the controller listens unless told otherwise.
const (
	DefaultGRPCAddr = "127.0.0.1:7470"
	DefaultHTTPAddr = "127.0.0.1:7471"
)

// A link is quiet for a whole slot, so only pings show that the other end is gone.
const (
	pingEvery   = 30 * time.Second
	pingTimeout = 15 * time.Second
)

const handshakeTimeout = 4 * time.Second

// ServerOptions lets clients ping as often as Dial makes them, and bounds their messages.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(sonv1.MaxMessageBytes),
		// Even Stop waits for a handshake, so a silent client could hold up a shutdown this long.
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * pingEvery, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingEvery / 3, PermitWithoutStream: true}),
	}
}

// Dial returns a plain-text connection to a controller on loopback. It connects on first use.
func Dial(addr string, extra ...grpc.DialOption) (*grpc.ClientConn, error) {
	if err := CheckLoopback(addr); err != nil {
		return nil, err
	}
	return grpc.NewClient("passthrough:///"+addr, append(extra,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingEvery, Timeout: pingTimeout}),
		grpc.WithNoProxy(),
	)...)
}

// ErrNotLoopback refuses plain text beyond this machine.
var ErrNotLoopback = errors.New("a link without TLS is allowed only on loopback: 127.0.0.1, [::1] or localhost")

// CheckLoopback refuses an address that is not HOST:PORT on this machine's loopback.
func CheckLoopback(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%s is not HOST:PORT, such as %s", field.Quote(addr), DefaultGRPCAddr)
	}
	if !IsLoopback(host) {
		return fmt.Errorf("%s: %w", field.Quote(addr), ErrNotLoopback)
	}
	return nil
}

// IsLoopback reports whether a host is on loopback, without asking DNS.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
