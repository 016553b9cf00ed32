package server

import (
	"context"
	"errors"
	"path"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	grpcpeer "google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/server/access"
	"sond/internal/server/peer"
)

const (
	// ownerPatience is how long a call waits for its site to have an owner that answers.
	ownerPatience = 20 * time.Second
	relayRetry    = 200 * time.Millisecond
	// ownersFailure stands for Unavailable between controllers, to tell an owner's own answer from a broken connection.
	ownersFailure = codes.Aborted
)

var (
	// errNoOwner promises that a call was not carried out.
	errNoOwner = status.Error(codes.Unavailable, "no controller runs this site just now; try again")
	errInDoubt = status.Error(codes.Unavailable, "the site's controller stopped answering, and may have carried this out; look at the site before you try again")
)

// atOwner runs a call here if this controller owns the site, and else at the one that does. While
// the site moves it waits and tries again, but never with an order that may have been carried out.
func (s *server) atOwner(ctx context.Context, site string, local func() error, remote func(context.Context, grpc.ClientConnInterface) error) error {
	var deadline <-chan time.Time
	for relayed := access.From(ctx).Relayed; ; {
		routes := s.Router.Routes()
		route, err := routes.To(site), errNoOwner
		switch {
		case routes.Err != nil && !relayed:
			return unavailable(ctx, routes.Err.Error())
		case route.Err != nil:
			return unavailable(ctx, route.Err.Error())
		case route.Local:
			if err = local(); err != nil && errors.Is(err, rpcError(controller.ErrNotOwner)) {
				err = errNoOwner
			}
		case route.Known() && !relayed:
			err = s.relay(ctx, route, remote)
		}
		switch moving := errors.Is(err, errNoOwner); {
		case relayed && !moving && status.Code(err) == codes.Unavailable:
			return unavailable(ctx, status.Convert(err).Message())
		case relayed || !moving:
			return err // of two controllers, the one that has the caller tries again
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

// unavailable is a failure of this controller's own, which another need not try again.
func unavailable(ctx context.Context, cause string) error {
	if access.From(ctx).Relayed {
		return status.Error(ownersFailure, cause)
	}
	return status.Error(codes.Unavailable, cause)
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
// It fails with errNoOwner if the call may be made again.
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
	trip := &trip{conn: conn}
	err = call(onBehalf(ctx, nil), trip)
	switch code := status.Code(err); {
	case code == ownersFailure:
		return status.Error(codes.Unavailable, status.Convert(err).Message())
	case code != codes.Unavailable && code != codes.Canceled:
		return err
	case trip.atRisk && !errors.Is(err, errNoOwner):
		return errInDoubt
	}
	return errNoOwner // or the caller has gone, and hears nothing
}

// A trip is a connection for one call.
type trip struct {
	conn *grpc.ClientConn
	// atRisk is set once a call was sent that must not be carried out twice.
	atRisk bool
}

func (t *trip) Invoke(ctx context.Context, method string, req, reply any, options ...grpc.CallOption) error {
	var reached grpcpeer.Peer
	err := t.conn.Invoke(ctx, method, req, reply, append(options, grpc.Peer(&reached))...)
	t.atRisk = reached.Addr != nil && !repeatable(method)
	return err
}

func (t *trip) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := t.conn.NewStream(ctx, desc, method, options...)
	t.atRisk = err == nil && !repeatable(method)
	return stream, err
}

// repeatable reports whether a method only reads, or takes reports, which count once however often they come.
func repeatable(method string) bool {
	name := path.Base(method)
	return strings.HasPrefix(name, "Get") || strings.HasPrefix(name, "List") ||
		method == sonv1.SiteService_SubmitReports_FullMethodName || method == peer.PeerService_Submit_FullMethodName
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
