package server

import (
	"cmp"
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

// A follower brings one stream the assignments of those of its sites that other controllers run.
type follower struct {
	*server
	hello *sonv1.Hello
	out   chan<- *sonv1.AttachResponse

	owners []cluster.Route // of each site of the hello
	stop   context.CancelFunc
}

// reroute follows each site to its present owner, and reports whether any has moved.
func (f *follower) reroute(ctx context.Context, routes *cluster.Routes) (moved bool, err error) {
	if routes.Err != nil {
		return false, status.Error(codes.Unavailable, routes.Err.Error()) // so that the agent tries another controller
	}
	owners, byOwner := make([]cluster.Route, len(f.hello.GetSites())), map[string]*sonv1.Hello{}
	for i, sc := range f.hello.GetSites() {
		owners[i] = routes.To(sc.GetSite())
		if addr := owners[i].Addr; addr != "" && !access.From(ctx).Relayed {
			byOwner[addr] = cmp.Or(byOwner[addr], &sonv1.Hello{Agent: f.hello.GetAgent()})
			byOwner[addr].Sites = append(byOwner[addr].Sites, sc)
		}
	}
	if slices.Equal(owners, f.owners) {
		return false, nil
	}
	if f.owners = owners; f.stop != nil {
		f.stop()
	}
	if len(byOwner) > 0 {
		ctx, f.stop = context.WithCancel(ctx) // the next move calls it, or the stream's end cancels its parent
	}
	for addr, hello := range byOwner {
		go f.followAt(ctx, addr, hello)
	}
	return true, nil
}

// followAt attaches to an owner as the agent would, again and again until ctx ends.
func (f *follower) followAt(ctx context.Context, addr string, hello *sonv1.Hello) {
	for ctx.Err() == nil {
		_ = f.relay(ctx, cluster.Route{Addr: addr}, func(ctx context.Context, owner grpc.ClientConnInterface) error {
			stream, err := sonv1.NewAgentServiceClient(owner).Attach(ctx, grpc.WaitForReady(true))
			if err == nil {
				err = stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}})
			}
			for err == nil {
				var reply *sonv1.AttachResponse
				if reply, err = stream.Recv(); err == nil {
					select {
					case f.out <- reply:
					case <-ctx.Done():
					}
				}
			}
			return err
		})
		sleep.For(ctx, relayRetry)
	}
}
