package server

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/access"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/server/peer"
	"sond/internal/site"
)

const (
	helloTimeout = 30 * time.Second
	// maxInFlight is how many of one stream's batches may wait for a commit, or
	// for the agent to read their answer. Beyond it, only that stream stalls.
	maxInFlight = 256
)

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

	// Only this goroutine sends, as Send is not safe from two.
	out := make(chan *sonv1.AttachResponse)
	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	remote, routes := &follower{server: s.server, hello: hello, out: out}, s.Router.Routes()
	if _, err := remote.reroute(ctx, routes); err != nil {
		return err
	}
	go s.receive(ctx, end, stream, len(names), out)
	for err == nil {
		select {
		case <-watcher.Changed:
			err = s.sendAssignments(stream, watcher.Take())
		case reply := <-out:
			err = stream.Send(reply)
		case <-routes.Changed:
			var moved bool
			routes = s.Router.Routes()
			if moved, err = remote.reroute(ctx, routes); moved {
				err = s.sendAssignments(stream, names)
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

// sendAssignments sends those of the sites that this controller runs.
func (s *agentService) sendAssignments(stream attachStream, sites []string) error {
	for _, name := range sites {
		reply := &sonv1.AttachResponse{}
		switch view, err := s.Controller.View(name); {
		case errors.Is(err, controller.ErrNotOwner) || !s.Router.Routes().To(name).Local:
			continue
		case err == nil:
			reply.Message = &sonv1.AttachResponse_Assignment{Assignment: assignment(view)}
		default:
			reply.Message = &sonv1.AttachResponse_UnknownSite{UnknownSite: &sonv1.UnknownSite{Site: name}}
		}
		if err := stream.Send(reply); err != nil {
			return err
		}
	}
	return nil
}

// receive takes batches side by side, so that an agent's sites share commits. It
// ends the stream when the agent has no more and all are answered, or when one
// cannot be stored, which makes the agent send it again.
func (s *agentService) receive(ctx context.Context, end context.CancelCauseFunc, stream attachStream, sites int, out chan<- *sonv1.AttachResponse) {
	var reading sync.Mutex
	var ended error
	next := func() (batch *sonv1.ReportBatch, units int) {
		reading.Lock()
		defer reading.Unlock()
		for batch == nil && ended == nil {
			batch, units, ended = readBatch(ctx, stream)
		}
		return batch, units
	}
	work := func() {
		for batch, units := next(); batch != nil; batch, units = next() {
			if ack, err := s.answer(ctx, batch); err != nil {
				end(err)
			} else {
				select {
				case out <- &sonv1.AttachResponse{Message: &sonv1.AttachResponse_Acknowledgement{Acknowledgement: ack}}:
				case <-ctx.Done():
				}
			}
			access.From(ctx).Release(units)
		}
	}
	// A site takes one batch at a time, so more workers than sites would only wait.
	var others sync.WaitGroup
	for range min(sites, maxInFlight) - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
	end(ended)
}

// readBatch holds a batch's units against its credential. It returns no batch for a kind of message from a later agent.
func readBatch(ctx context.Context, stream attachStream) (batch *sonv1.ReportBatch, units int, err error) {
	if ctx.Err() != nil {
		return nil, 0, context.Cause(ctx)
	}
	req, err := stream.Recv()
	batch = req.GetBatch()
	reports := len(batch.GetReports())
	switch {
	case err != nil:
		return nil, 0, err
	case req.GetHello() != nil:
		return nil, 0, rpcError(field.Errorf("hello", "may only be the first message"))
	case reports > sonv1.MaxBatch: // so many receipts might not fit in a message
		return nil, 0, rpcError(field.Errorf("batch.reports", "a batch has at most %d reports, not %d", sonv1.MaxBatch, reports))
	}
	// A stream that is over its rate is not read, so only its own agent waits.
	caller, units := access.From(ctx), max(unitsOf(req), reports)
	if !caller.Spend(ctx, units, math.MaxInt64) || ctx.Err() != nil || (batch != nil && !caller.Hold(ctx, units)) {
		return nil, 0, context.Cause(ctx)
	}
	return batch, units, nil
}

// Submit answers a batch that another controller relays.
func (s *agentService) Submit(ctx context.Context, req *peer.SubmitRequest) (*peer.SubmitResponse, error) {
	ack, err := s.answer(ctx, req.GetBatch())
	return &peer.SubmitResponse{Acknowledgement: ack}, err
}

func (s *agentService) answer(ctx context.Context, batch *sonv1.ReportBatch) (ack *sonv1.Acknowledgement, err error) {
	if err = s.checkSite(access.From(ctx), batch.GetSite()); err == nil {
		err = s.atOwner(ctx, batch.GetSite(), func() error {
			outcomes, _, err := s.submit(batch.GetSite(), batch.GetReports(), site.EachAlone)
			if err == nil {
				ack = acknowledge(batch, outcomes)
			}
			return rpcError(err)
		}, func(ctx context.Context, owner grpc.ClientConnInterface) error {
			reply, err := peer.NewPeerServiceClient(owner).Submit(ctx, &peer.SubmitRequest{Batch: batch})
			ack = reply.GetAcknowledgement()
			return err
		})
	}
	if err != nil && isRefusal(err) {
		refused := site.Outcome{Verdict: sonv1.Verdict_VERDICT_REFUSED, Refusal: errors.New(status.Convert(err).Message())}
		return acknowledge(batch, slices.Repeat([]site.Outcome{refused}, len(batch.GetReports()))), nil
	}
	return ack, err
}

func acknowledge(batch *sonv1.ReportBatch, outcomes []site.Outcome) *sonv1.Acknowledgement {
	ack, receipts := &sonv1.Acknowledgement{Site: batch.GetSite(), Receipts: make([]*sonv1.Receipt, len(outcomes))}, make([]sonv1.Receipt, len(outcomes))
	for i, r := range batch.GetReports() {
		receipt := &receipts[i]
		receipt.Cell, receipt.Slot, receipt.Incarnation, receipt.Verdict = r.GetCell(), r.GetSlot(), r.GetIncarnation(), outcomes[i].Verdict
		if ack.Receipts[i] = receipt; outcomes[i].Refusal != nil {
			receipt.Problem = outcomes[i].Refusal.Error()
		}
	}
	return ack
}
