package server

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/access"
	"sond/internal/cluster"
	"sond/internal/link"
)

const (
	// ownerPatience is how long a call waits for its site to have an owner that answers.
	ownerPatience = 20 * time.Second
	relayRetry    = 200 * time.Millisecond
)

var errNoOwner = status.Error(codes.Unavailable, "no controller runs this site just now; try again")

// atOwner runs a call here if this controller owns the site, and else at the one that does. While
// the site moves it waits and tries again, so a call whose owner died may be carried out twice.
func (s *server) atOwner(ctx context.Context, site string, local func() error, remote func(context.Context, grpc.ClientConnInterface) error) error {
	var deadline <-chan time.Time
	for {
		routes := s.Router.Routes()
		route, err := routes.To(site), errNoOwner
		switch {
		case routes.Err != nil:
			return status.Error(codes.Unavailable, routes.Err.Error())
		case route.Local:
			if err = local(); status.Code(err) != codes.Unavailable || !closed(route.Ended) {
				return err
			}
		case route.Known() && !access.From(ctx).Relayed:
			if err = s.relay(ctx, route, remote); status.Code(err) != codes.Unavailable {
				return err
			}
		}
		if access.From(ctx).Relayed {
			return err // the controller that has the caller tries again
		}
		if deadline == nil {
			deadline = time.After(ownerPatience)
		}
		select {
		case <-routes.Changed:
		case <-time.After(relayRetry):
		case <-deadline:
			return err
		case <-s.stopping:
			return errStopping
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
}

func closed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// relay makes a call at a route's owner, and gives it up when that owner loses the partition, as one that is frozen does.
func (s *server) relay(ctx context.Context, route cluster.Route, call func(context.Context, grpc.ClientConnInterface) error) error {
	conn, err := s.peers.to(route.Addr)
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-route.Ended:
			cancel()
		case <-ctx.Done():
		}
	}()
	if err = call(onBehalf(ctx, nil), conn); status.Code(err) == codes.Canceled {
		return errNoOwner // or the caller has gone, and hears nothing
	}
	return err
}

// onBehalf names the caller to another controller, which needs the caller's sites only where it must pick from them.
func onBehalf(ctx context.Context, sites []string) context.Context {
	c := access.From(ctx)
	encoded, _ := proto.Marshal(&sonv1.Credential{Name: c.GetName(), Role: c.GetRole(), Sites: sites}) // its texts are names
	return metadata.NewOutgoingContext(ctx, metadata.Pairs(callerKey, string(encoded)))
}

// newReply returns an empty reply of a method such as "/son.v1.SiteService/GetSite", which must exist.
func newReply(method string) proto.Message {
	descriptor, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	reply, _ := protoregistry.GlobalTypes.FindMessageByName(descriptor.(protoreflect.MethodDescriptor).Output().FullName())
	return reply.New().Interface()
}

// peers holds one connection to each other controller.
type peers struct {
	target link.Target // without addresses

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn
}

func (p *peers) to(addr string) (*grpc.ClientConn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if conn := p.conns[addr]; conn != nil {
		return conn, nil
	}
	target := p.target
	target.Addrs = []string{addr}
	conn, err := link.Dial(target, grpc.WithConnectParams(grpc.ConnectParams{
		Backoff: backoff.Config{BaseDelay: relayRetry, Multiplier: 1.5, Jitter: 0.2, MaxDelay: time.Second}, MinConnectTimeout: ownerPatience,
	}))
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
