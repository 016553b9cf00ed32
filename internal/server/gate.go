package server

import (
	"context"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"path"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	grpcpeer "google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
)

const (
	// callerKey is the metadata in which a controller says for whom it relays a call.
	callerKey = "sond-caller-bin"
	// callPatience is how long a call waits for its credential's rate before it is refused.
	callPatience = time.Second
	// bytesPerUnit makes a large request count as many small ones.
	bytesPerUnit = 1024
	// scrapeUnits is what a scrape counts as.
	scrapeUnits = 1000
)

// identify returns who sent a request, from its Authorization header or else its certificate.
func (s *server) identify(authorization string, state *tls.ConnectionState) (*access.Caller, error) {
	if s.Keyring == nil {
		return access.Anonymous(), nil
	}
	c, err := s.prove(authorization, state)
	if err != nil {
		return nil, s.deny(codes.Unauthenticated, err.Error())
	}
	if c.Throttled() {
		return nil, s.overRate(c)
	}
	return c, nil
}

func (s *server) prove(authorization string, state *tls.ConnectionState) (*access.Caller, error) {
	scheme, token, _ := strings.Cut(authorization, " ")
	if strings.EqualFold(scheme, "Bearer") {
		return s.Credentials.ByToken(strings.TrimSpace(token))
	}
	if authorization != "" || state == nil || len(state.PeerCertificates) == 0 {
		return nil, access.ErrMissing
	}
	if err := s.Keyring.VerifyClient(state.PeerCertificates); err != nil {
		return nil, fmt.Errorf("the client certificate is refused: %w", err)
	}
	return s.Credentials.ByCertificate(state.PeerCertificates[0])
}

// authenticate names the caller of a gRPC call from its headers alone,
// so that a stranger's message is never read or waited for.
func (s *server) authenticate(ctx context.Context, info *tap.Info) (context.Context, error) {
	c, err := s.identifyRPC(ctx, info.Header)
	return access.With(ctx, c), err
}

func (s *server) identifyRPC(ctx context.Context, header metadata.MD) (*access.Caller, error) {
	authorization := firstValue(header, "authorization")
	if caller := firstValue(header, callerKey); caller != "" {
		return s.identifyRelayed(authorization, caller)
	}
	return s.identify(authorization, tlsState(ctx))
}

// tlsState returns that of a gRPC call's connection. It is empty without TLS.
func tlsState(ctx context.Context) *tls.ConnectionState {
	var info credentials.TLSInfo
	if p, ok := grpcpeer.FromContext(ctx); ok {
		info, _ = p.AuthInfo.(credentials.TLSInfo)
	}
	return &info.State
}

// identifyRelayed takes another controller's word for who the caller is.
func (s *server) identifyRelayed(authorization, encodedCaller string) (*access.Caller, error) {
	c := &access.Caller{Credential: &sonv1.Credential{}, Relayed: true}
	fromPeer := s.Keyring == nil
	if !fromPeer {
		state := s.Keyring.State()
		fromPeer = subtle.ConstantTimeCompare([]byte(authorization), []byte("Bearer "+state.PeerTarget().Token)) == 1
		c = access.Relayed(state.Outdated, c.Credential)
	}
	if !fromPeer || proto.Unmarshal([]byte(encodedCaller), c.Credential) != nil {
		return nil, s.deny(codes.Unauthenticated, "only a controller of this fleet may relay a call")
	}
	return c, nil
}

// neverRelayed reports whether a method deals in the fleet's secrets. Any controller answers it, so
// none relays it, and the peers' token is no way to a credential or to the key that replaces it.
func neverRelayed(method string) bool {
	switch path.Dir(method) {
	case "/" + sonv1.AdminService_ServiceDesc.ServiceName:
		return method != sonv1.AdminService_ImportSite_FullMethodName
	case "/" + sonv1.AuthorityService_ServiceDesc.ServiceName:
		return true
	}
	return false
}

func firstValue(header metadata.MD, key string) string {
	if values := header.Get(key); len(values) > 0 {
		return values[0]
	}
	return ""
}

func (s *server) deny(code codes.Code, message string) error {
	s.Metrics.denied.WithLabelValues(deniedReasons[code]).Inc()
	return status.Error(code, message)
}

func (s *server) overRate(c *access.Caller) error {
	return s.deny(codes.ResourceExhausted,
		fmt.Sprintf("credential %q is over its rate of calls; try again in a second", c.GetName()))
}

// admit charges a call to its caller's rate, whether it is allowed or not, and checks the caller's role.
func (s *server) admit(ctx context.Context, c *access.Caller, method string, units int) error {
	r, listed := rules[method]
	if !c.Spend(ctx, max(units, r.leastUnits), callPatience) {
		return s.overRate(c)
	}
	// A slow sender may have been revoked since its headers came.
	if lapse := c.Lapsed(); lapse != nil {
		return s.deny(codes.Unauthenticated, lapse.Error())
	}
	if !listed {
		return s.deny(codes.PermissionDenied, "nobody may call "+method)
	}
	if c.Relayed && neverRelayed(method) {
		return s.deny(codes.PermissionDenied, "no controller may relay "+nameOf(method))
	}
	betweenControllers := len(r.roles) == 0 && c.Relayed
	if betweenControllers || May(c.GetRole(), method) {
		return nil
	}
	return s.deny(codes.PermissionDenied,
		fmt.Sprintf("credential %q has the role %s, which may not call %s; that needs %s",
			c.GetName(), sonv1.Word(c.GetRole()), nameOf(method), r.who()))
}

// authorizeSite answers alike for another's site and for one that does not exist.
func (s *server) authorizeSite(c *access.Caller, site string) error {
	if c.Sees(site) {
		return nil
	}
	return s.deny(codes.PermissionDenied,
		fmt.Sprintf("credential %q is not for site %s", c.GetName(), field.Quote(site)))
}

// gateUnary stands before every unary call, whether it came by gRPC, as JSON or from the page.
func (s *server) gateUnary(
	ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler,
) (any, error) {
	c := access.From(ctx)
	message := req.(proto.Message)
	if c == nil {
		return nil, s.deny(codes.Unauthenticated, access.ErrMissing.Error())
	}
	if err := s.admit(ctx, c, info.FullMethod, unitsOf(message)); err != nil {
		return nil, err
	}
	if !rules[info.FullMethod].ofSite {
		return handler(ctx, req)
	}
	if err := s.authorizeSite(c, siteOf(message)); err != nil {
		return nil, err
	}
	var reply any
	local := func() (err error) {
		reply, err = handler(ctx, req)
		return err
	}
	remote := func(ctx context.Context, owner grpc.ClientConnInterface) error {
		reply = newReply(info.FullMethod)
		return owner.Invoke(ctx, info.FullMethod, req, reply)
	}
	if err := s.routeToOwner(ctx, siteOf(message), local, remote); err != nil {
		return nil, err
	}
	return reply, nil
}

// unitsFor is what a request costs of its credential's rate: one for each report or KiB in it, and at least one.
func unitsFor(bytes, reports int) int { return max(1, bytes/bytesPerUnit, reports) }

func unitsOf(req proto.Message) int {
	reports := 0
	if batch, ok := req.(interface{ GetReports() []*sonv1.Report }); ok {
		reports = len(batch.GetReports())
	}
	return unitsFor(proto.Size(req), reports)
}

// gateStream stands before every stream, and ends it when its credential does.
func (s *server) gateStream(
	srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler,
) error {
	c := access.From(stream.Context())
	err := s.admit(stream.Context(), c, info.FullMethod, 1)
	if err != nil {
		return err
	}
	ctx, done, ok := c.Open(stream.Context())
	if !ok {
		return s.deny(codes.ResourceExhausted,
			fmt.Sprintf("credential %q has as many streams open as it may; give each agent its own", c.GetName()))
	}
	defer done()
	// A handler may be blocked in Send or Recv, which only the end of this call interrupts.
	ended := make(chan error, 1)
	go func() { ended <- handler(srv, boundStream{stream, ctx, c}) }()
	select {
	case err = <-ended:
	case <-ctx.Done():
		err = status.FromContextError(ctx.Err()).Err()
	}
	if lapse := c.Lapsed(); err != nil && lapse != nil {
		return status.Error(codes.Unauthenticated, lapse.Error())
	}
	return err
}

// A boundStream is a stream that lasts no longer than its credential.
type boundStream struct {
	grpc.ServerStream
	ctx    context.Context //nolint:containedctx // gRPC's way to give a stream another context
	caller *access.Caller
}

func (b boundStream) Context() context.Context { return b.ctx }

// RecvMsg drops a message that comes between the credential's end and the stream's.
func (b boundStream) RecvMsg(m any) error {
	if err := b.ServerStream.RecvMsg(m); err != nil {
		return err
	}
	return b.caller.Lapsed()
}
