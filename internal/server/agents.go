package server

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/server/peer"
)

const helloTimeout = 30 * time.Second

type attachStream = sonv1.AgentService_AttachServer

type agentService struct {
	sonv1.UnimplementedAgentServiceServer
	peer.UnimplementedPeerServiceServer
	*server
}

func (s *agentService) Attach(stream attachStream) (err error) {
	caller := access.From(stream.Context())
	hello, err := s.awaitHello(stream)
	if err != nil {
		return err
	}
	var names []string
	for _, sc := range hello.GetSites() {
		if err := s.checkSite(caller, sc.GetSite()); err != nil {
			return err
		}
		names = append(names, sc.GetSite())
	}
	if !caller.Relayed {
		s.Log.Info("agent connected", "agent", hello.GetAgent(), "credential", caller.GetName(), "sites", len(names))
		s.Metrics.connected.Inc()
		defer func() {
			s.Metrics.connected.Dec()
			s.Log.Info("agent disconnected", "agent", hello.GetAgent(), "cause", status.Convert(err).Message())
		}()
	}
	defer s.agents.join(hello)()
	watcher, stopWatching := s.Controller.Watch(names)
	defer stopWatching()

	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	relayed := make(chan *sonv1.AttachResponse)
	remote, routes := &follower{server: s.server, hello: hello, out: relayed}, s.Router.Routes()
	if _, err := remote.reroute(ctx, routes); err != nil {
		return err
	}
	batches := s.newIntake(caller, len(names))
	go batches.receive(ctx, end, stream)
	// Only this goroutine sends, as Send is not safe from two.
	for out := (&sender{server: s.server, stream: stream, watcher: watcher, batches: batches}); err == nil; {
		select {
		case <-watcher.Changed:
			err = out.sendNews()
		case a := <-batches.answers:
			out.addAnswer(a)
			err = out.sendNews()
		case reply := <-relayed:
			err = stream.Send(reply)
		case <-routes.Changed:
			var moved bool
			routes = s.Router.Routes()
			if moved, err = remote.reroute(ctx, routes); moved {
				watcher.Renew()
			}
		case <-s.stopping:
			err = errStopping
		case <-ctx.Done():
			if err = context.Cause(ctx); errors.Is(err, io.EOF) {
				return nil
			}
		}
	}
	return err
}

func (s *agentService) awaitHello(stream attachStream) (*sonv1.Hello, error) {
	var first *sonv1.AttachRequest
	received := make(chan error, 1)
	go func() {
		var err error
		first, err = stream.Recv()
		received <- err
	}()
	select {
	case err := <-received:
		if err != nil {
			return nil, err
		}
	case <-time.After(helloTimeout):
		return nil, status.Error(codes.DeadlineExceeded, "no hello came")
	case <-s.stopping:
		return nil, errStopping
	}
	if err := checkHello(first.GetHello()); err != nil {
		return nil, rpcError(field.Under("hello", err))
	}
	return first.GetHello(), nil
}

func checkHello(hello *sonv1.Hello) error {
	if hello == nil {
		return errors.New("must be the first message")
	}
	// What is kept for a stream is thus bounded by its credential's sites.
	seen := map[string]bool{}
	for i, sc := range hello.GetSites() {
		path := field.Index("sites", i)
		if seen[sc.GetSite()] {
			return field.Errorf(path+".site", "%q is named twice", sc.GetSite())
		}
		if seen[sc.GetSite()] = true; len(sc.GetCells()) > sonv1.MaxCells {
			return field.Errorf(path+".cells", "a site has at most %d cells, not %d", sonv1.MaxCells, len(sc.GetCells()))
		}
		if err := field.Name(path+".site", sc.GetSite()); err != nil {
			return err
		}
		for k, cell := range sc.GetCells() {
			if err := field.Name(field.Index(path+".cells", k), cell); err != nil {
				return err
			}
		}
	}
	return field.Name("agent", hello.GetAgent())
}
