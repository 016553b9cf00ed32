// Package link is a client's way to the controllers, and holds what both ends must agree on.
package link

import (
	"context"
	"crypto/tls"
	"errors"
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
)

// A link is quiet for a whole slot, so only pings show that the other end is gone.
const (
	pingEvery   = 30 * time.Second
	pingTimeout = 15 * time.Second
)

const (
	// HandshakeTimeout is as long as a client waits. A crowd's handshakes share the cores and all
	// end late, so with less, most would be dropped nearly done, and have to begin again.
	HandshakeTimeout = 20 * time.Second
	// idleTimeout ends a connection that makes no call, as one without a credential cannot.
	idleTimeout = 2 * time.Minute
	// window is what a client may send ahead of the controller's reading.
	window = 256 << 10
	// writeBuffer holds the answer to a slot's batch. At a slot's end, every connection takes one at once.
	writeBuffer = 4 << 10
)

// JSON is how the API and the commands write a message.
var JSON = protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}

// ServerOptions lets clients ping as often as Dial makes them, and bounds their messages.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(sonv1.MaxMessageBytes),
		// A relayed call's headers list its caller's sites. gRPC would take 16 MiB from anyone.
		grpc.MaxHeaderListSize(sonv1.MaxMessageBytes),
		// Left to size its windows, gRPC pings after each message of a quiet link, and may buffer 16 MiB for it.
		grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window),
		grpc.WriteBufferSize(writeBuffer),
		// TLS has a read buffer already, so each connection would only keep a second.
		grpc.ReadBufferSize(0),
		grpc.ConnectionTimeout(HandshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{
			Time: 2 * pingEvery, Timeout: pingTimeout, MaxConnectionIdle: idleTimeout,
		}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingEvery / 3, PermitWithoutStream: true}),
	}
}

// A Target is a fleet's controllers, and the way to reach them.
type Target struct {
	Addrs []string
	Token string
	// TLS is nil for plain text, which is allowed only on loopback.
	TLS *tls.Config
	// Authority is what TLS trusts, if that is the fleet's own.
	Authority Authority
}

// Plain returns the target of controllers that run with --insecure.
func Plain(addrs ...string) Target { return Target{Addrs: addrs} }

// Check refuses addresses that cannot or must not be dialled.
func (t Target) Check() error {
	for _, addr := range t.Addrs {
		_, err := HostOf(addr)
		if t.TLS == nil {
			err = CheckLoopback(addr)
		}
		if err != nil {
			return err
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
