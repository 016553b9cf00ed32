package server

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller/cluster"
	"sond/internal/server/access"
	"sond/internal/sleep"
)

// An assignmentForwarder brings one stream the assignments of those of its sites that other controllers run.
type assignmentForwarder struct {
	server  *server
	hello   *sonv1.Hello
	replies chan *sonv1.AttachResponse

	owners []cluster.Route    // of each site of the hello
	stop   context.CancelFunc // hangs up on them; nil if none is another controller
}

// reroute attaches to each site's present owner, and reports whether any site has moved.
func (f *assignmentForwarder) reroute(ctx context.Context, routes *cluster.Routes) (moved bool, err error) {
	if routes.Err != nil {
		// This ends the stream, so that the agent tries another controller.
		return false, status.Error(codes.Unavailable, routes.Err.Error())
	}
	var owners []cluster.Route
	for _, sc := range f.hello.GetSites() {
		owners = append(owners, routes.To(sc.GetSite()))
	}
	if slices.Equal(owners, f.owners) {
		return false, nil
	}
	f.owners = owners
	if f.stop != nil {
		f.stop()
	}
	hellos := f.hellosByOwner()
	if len(hellos) == 0 || access.From(ctx).Relayed {
		return true, nil
	}
	ctx, f.stop = context.WithCancel(ctx)
	for addr, hello := range hellos {
		go f.forwardFrom(ctx, addr, hello)
	}
	return true, nil
}

// hellosByOwner splits the agent's hello among the other controllers that own its sites.
func (f *assignmentForwarder) hellosByOwner() map[string]*sonv1.Hello {
	hellos := map[string]*sonv1.Hello{}
	for i, sc := range f.hello.GetSites() {
		addr := f.owners[i].Addr
		if addr == "" {
			continue
		}
		if hellos[addr] == nil {
			hellos[addr] = &sonv1.Hello{
				Agent:    f.hello.GetAgent(),
				Version:  f.hello.GetVersion(),
				Instance: f.hello.GetInstance(),
			}
		}
		hellos[addr].Sites = append(hellos[addr].Sites, sc)
	}
	return hellos
}

// forwardFrom attaches to an owner as the agent would, again and again until ctx ends.
func (f *assignmentForwarder) forwardFrom(ctx context.Context, addr string, hello *sonv1.Hello) {
	attach := func(ctx context.Context, owner grpc.ClientConnInterface) error {
		stream, err := sonv1.NewAgentServiceClient(owner).Attach(ctx, grpc.WaitForReady(true))
		if err != nil {
			return err
		}
		if err := stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}}); err != nil {
			return err
		}
		for {
			reply, err := stream.Recv()
			if err != nil {
				return err
			}
			select {
			case f.replies <- reply:
			case <-ctx.Done():
			}
		}
	}
	for ctx.Err() == nil {
		_ = f.server.relay(ctx, cluster.Route{Addr: addr}, attach)
		sleep.For(ctx, relayRetry)
	}
}
