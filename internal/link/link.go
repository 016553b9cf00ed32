// Package link holds what both ends of a connection to the controller must agree on.
package link

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
	"google.golang.org/protobuf/encoding/protojson"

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

const (
	handshakeTimeout = 4 * time.Second
	// idleTimeout ends a connection that makes no call, as one without a credential cannot.
	idleTimeout = 2 * time.Minute
)

// JSON is how the API and the commands write a message.
var JSON = protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}

// ServerOptions lets clients ping as often as Dial makes them, and bounds their messages.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(sonv1.MaxMessageBytes),
		// A relayed call's headers list its caller's sites. gRPC would take 16 MiB from anyone.
		grpc.MaxHeaderListSize(sonv1.MaxMessageBytes),
		// Even Stop waits for a handshake, so a silent client could hold up a shutdown this long.
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * pingEvery, Timeout: pingTimeout, MaxConnectionIdle: idleTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingEvery / 3, PermitWithoutStream: true}),
	}
}

// A Target is a fleet's controllers, and the way to reach them.
type Target struct {
	Addrs []string
	Token string
	// TLS is nil for plain text, which is allowed only on loopback.
	TLS *tls.Config
}

// Plain returns the target of controllers that run with --insecure.
func Plain(addrs ...string) Target { return Target{Addrs: addrs} }

// SplitAddrs reads a list of addresses with commas between them. It returns nil for none.
func SplitAddrs(list string) []string {
	if list = strings.Join(strings.Fields(list), ""); list == "" {
		return nil
	}
	return strings.Split(list, ",")
}

// Check refuses addresses that cannot or must not be dialled.
func (t Target) Check() error {
	for _, addr := range t.Addrs {
		if _, err := HostOf(addr); err != nil {
			return err
		} else if t.TLS == nil && CheckLoopback(addr) != nil {
			return CheckLoopback(addr)
		}
	}
	if len(t.Addrs) == 0 {
		return errors.New("no controller's address is given")
	}
	return nil
}

// String lists the addresses.
func (t Target) String() string { return strings.Join(t.Addrs, ",") }

// Dial returns a connection to any one of the target's controllers, taken at random. It connects on first use.
func Dial(t Target, extra ...grpc.DialOption) (*grpc.ClientConn, error) {
	if err := t.Check(); err != nil {
		return nil, err
	}
	var state resolver.State
	for _, addr := range t.Addrs {
		state.Addresses = append(state.Addresses, resolver.Address{Addr: addr, ServerName: addr})
	}
	addresses := manual.NewBuilderWithScheme("sond")
	addresses.InitialState(state)
	transport := insecure.NewCredentials()
	if t.TLS != nil {
		transport = credentials.NewTLS(t.TLS)
	}
	options := []grpc.DialOption{
		grpc.WithResolvers(addresses), grpc.WithTransportCredentials(transport), grpc.WithNoProxy(),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"pick_first": {"shuffleAddressList": true}}]}`),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingEvery, Timeout: pingTimeout}),
	}
	if t.TLS != nil && t.TLS.ServerName != "" {
		options = append(options, grpc.WithAuthority(t.TLS.ServerName))
	}
	if t.Token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer(t.Token)))
	}
	return grpc.NewClient("sond:///"+t.String(), append(options, extra...)...)
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return true }

// ErrNotLoopback refuses plain text beyond this machine.
var ErrNotLoopback = errors.New("a link without TLS is allowed only on loopback: 127.0.0.1, [::1] or localhost")

// HostOf returns the host of an address, which must be HOST:PORT.
func HostOf(addr string) (string, error) {
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/ ") {
		return "", fmt.Errorf("%s is not HOST:PORT, such as %s", field.Quote(addr), DefaultGRPCAddr)
	}
	return host, nil
}

// CheckLoopback refuses an address that is not HOST:PORT on this machine's loopback.
func CheckLoopback(addr string) error {
	host, err := HostOf(addr)
	if err != nil {
		return err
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
