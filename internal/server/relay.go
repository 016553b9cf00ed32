package server

import (
	"context"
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
	"sond/internal/controller/cluster"
	"sond/internal/server/access"
	"sond/internal/server/peer"
)

const (
	// ownerPatience is how long a call waits for its site to have an owner that answers.
	ownerPatience = 20 * time.Second
	relayRetry    = 200 * time.Millisecond
	// ownersFailure stands for Unavailable between controllers, to tell the owner's answer from a broken connection.
	ownersFailure = codes.Aborted
)

// A remoteCall makes one call at another controller.
type remoteCall func(ctx context.Context, owner grpc.ClientConnInterface) error

// routeToOwner runs a call here if this controller owns the site, and else at the one that does. While
// the site moves it waits and tries again, but never with a command that may have been carried out.
// The errors of local must have been through rpcError.
func (s *server) routeToOwner(ctx context.Context, site string, local func() error, remote remoteCall) error {
	if access.From(ctx).Relayed {
		return s.runRelayed(site, local)
	}
	var deadline <-chan time.Time
	for {
		routes := s.Router.Routes()
		if routes.Err != nil {
			return status.Error(codes.Unavailable, routes.Err.Error())
		}
		err := errNoOwner
		if route := routes.To(site); route.Local {
			err = local()
		} else if route.Known() {
			err = s.relay(ctx, route, remote)
		}
		if !isNoOwner(err) {
			return err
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

// runRelayed runs a call that another controller has relayed. It neither
// waits nor relays it further, as the controller that has the caller tries again.
func (s *server) runRelayed(site string, local func() error) error {
	if !s.Router.Routes().To(site).Local {
		return errNoOwner
	}
	err := local()
	if status.Code(err) == codes.Unavailable && !isNoOwner(err) {
		return status.Error(ownersFailure, status.Convert(err).Message())
	}
	return err
}

// relay makes a call at a route's owner. It gives up when that owner loses the partition, as a frozen one does.
// It fails with errNoOwner if the call may be made again.
func (s *server) relay(ctx context.Context, route cluster.Route, call remoteCall) error {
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
	owner := &relayConn{conn: conn}
	err = call(onBehalf(ctx, nil), owner)
	code := status.Code(err)
	switch {
	case code == ownersFailure:
		return status.Error(codes.Unavailable, status.Convert(err).Message())
	case code == codes.Unauthenticated:
		return errNoOwner // one of the two has yet to hear of the next authority, and nothing was done
	case code != codes.Unavailable && code != codes.Canceled:
		return err // the owner's own answer
	case owner.sentCommand && !isNoOwner(err):
		return errInDoubt
	}
	return errNoOwner // or the caller has gone, and hears nothing
}

// A relayConn is a connection for one call.
type relayConn struct {
	conn *grpc.ClientConn
	// sentCommand is set once a call was sent that must not be carried out twice.
	sentCommand bool
}

func (r *relayConn) Invoke(ctx context.Context, method string, req, reply any, options ...grpc.CallOption) error {
	var reached grpcpeer.Peer
	err := r.conn.Invoke(ctx, method, req, reply, append(options, grpc.Peer(&reached))...)
	r.sentCommand = reached.Addr != nil && !repeatable(method)
	return err
}

func (r *relayConn) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	stream, err := r.conn.NewStream(ctx, desc, method, options...)
	r.sentCommand = err == nil && !repeatable(method)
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
	credential := &sonv1.Credential{Name: c.GetName(), Role: c.GetRole(), Sites: sites}
	encoded, _ := proto.Marshal(credential) // it fails only for text that is not UTF-8, and these are names
	return metadata.NewOutgoingContext(ctx, metadata.Pairs(callerKey, string(encoded)))
}

// newReply returns an empty reply of a method such as "/son.v1.SiteService/GetSite", which must exist.
func newReply(method string) proto.Message {
	name := protoreflect.FullName(strings.ReplaceAll(method[1:], "/", "."))
	descriptor, _ := protoregistry.GlobalFiles.FindDescriptorByName(name)
	output := descriptor.(protoreflect.MethodDescriptor).Output()
	reply, _ := protoregistry.GlobalTypes.FindMessageByName(output.FullName())
	return reply.New().Interface()
}
