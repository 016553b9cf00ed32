package server

import (
	"cmp"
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

// Attach takes an agent's hello, and then serves its stream.
func (s *agentService) Attach(stream attachStream) error {
	caller := access.From(stream.Context())
	hello, err := s.awaitHello(stream)
	if err != nil {
		return err
	}
	var sites []string
	for _, sc := range hello.GetSites() {
		if err := s.authorizeSite(caller, sc.GetSite()); err != nil {
			return err
		}
		sites = append(sites, sc.GetSite())
	}
	leave := s.agents.join(hello)
	defer leave()
	if caller.Relayed {
		return s.serveStream(stream, hello, sites) // the controller that has the agent logs and counts it
	}
	s.Log.Info("agent connected",
		"agent", hello.GetAgent(), "version", hello.GetVersion(), "credential", caller.GetName(), "sites", len(sites))
	s.Metrics.connected.Inc()
	err = s.serveStream(stream, hello, sites)
	s.Metrics.connected.Dec()
	s.Log.Info("agent disconnected", "agent", hello.GetAgent(), "cause", status.Convert(err).Message())
	return err
}

// serveStream receives in one goroutine and sends in this one, as Send is not safe from two.
func (s *server) serveStream(stream attachStream, hello *sonv1.Hello, sites []string) error {
	watcher, stopWatching := s.Controller.Watch(sites)
	defer stopWatching()
	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)

	routes := s.Router.Routes()
	forwarder := &assignmentForwarder{server: s, hello: hello, replies: make(chan *sonv1.AttachResponse)}
	if _, err := forwarder.reroute(ctx, routes); err != nil {
		return err
	}
	lessons := make(chan *sonv1.AttachResponse)
	if s.Keyring != nil && !access.From(ctx).Relayed {
		go s.teachAuthority(ctx, hello, lessons)
	}
	receiver := newBatchReceiver(s, stream, len(sites))
	go func() { end(receiver.run(ctx)) }()
	sender := &replySender{server: s, stream: stream, watcher: watcher, receiver: receiver}

	var err error
	for err == nil {
		select {
		case a := <-receiver.answers:
			sender.addAnswer(a)
			err = sender.sendReady()
		case <-watcher.Changed:
			err = sender.sendReady()
		case reply := <-forwarder.replies:
			err = stream.Send(reply)
		case reply := <-lessons:
			err = stream.Send(reply)
		case <-routes.Changed:
			routes = s.Router.Routes()
			var moved bool
			moved, err = forwarder.reroute(ctx, routes)
			if moved {
				watcher.MarkAll() // a site may have come to this controller
			}
		case <-s.stopping:
			return errStopping
		case <-ctx.Done():
			if errors.Is(context.Cause(ctx), io.EOF) {
				return nil // the agent has no more batches, and all are answered
			}
			return context.Cause(ctx)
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
	// With no site named twice, the memory of a stream is bounded by its credential's sites.
	seen := map[string]bool{}
	for i, sc := range hello.GetSites() {
		path := field.Index("sites", i)
		if seen[sc.GetSite()] {
			return field.Errorf(path+".site", "%q is named twice", sc.GetSite())
		}
		seen[sc.GetSite()] = true
		if cells := len(sc.GetCells()); cells > sonv1.MaxCells {
			return field.Errorf(path+".cells", "a site has at most %d cells, not %d", sonv1.MaxCells, cells)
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
	return cmp.Or(
		field.Name("agent", hello.GetAgent()),
		field.Note("version", hello.GetVersion(), sonv1.MaxVersionBytes),
	)
}
