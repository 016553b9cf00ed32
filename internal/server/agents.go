package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/site"
)

const (
	helloTimeout = 30 * time.Second
	// maxInFlight is how many of one stream's batches may wait for a commit, or
	// for the agent to read their answer. Beyond it, only that stream stalls.
	maxInFlight = 256
)

type attachStream = sonv1.AgentService_AttachServer

var errStopping = status.Error(codes.Unavailable, "the controller is shutting down")

type agentService struct {
	sonv1.UnimplementedAgentServiceServer
	controller *controller.Controller
	agents     *roster
	metrics    *Metrics
	log        *slog.Logger
	stopping   <-chan struct{}
}

func (s *agentService) Attach(stream attachStream) (err error) {
	hello, err := s.awaitHello(stream)
	if err != nil {
		return err
	}
	s.log.Info("agent connected", "agent", hello.GetAgent(), "sites", len(hello.GetSites()))
	defer func() {
		s.log.Info("agent disconnected", "agent", hello.GetAgent(), "cause", status.Convert(err).Message())
	}()
	defer s.agents.join(hello)()

	var names []string
	for _, sc := range hello.GetSites() {
		names = append(names, sc.GetSite())
	}
	watcher, stopWatching := s.controller.Watch(names)
	defer stopWatching()

	// Only this goroutine sends, as Send is not safe from two.
	acks := make(chan *sonv1.Acknowledgement)
	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	go s.receive(ctx, end, stream, acks)
	for err == nil {
		select {
		case <-watcher.Changed:
			err = s.sendAssignments(stream, watcher.Take())
		case ack := <-acks:
			err = stream.Send(&sonv1.AttachResponse{Message: &sonv1.AttachResponse_Acknowledgement{Acknowledgement: ack}})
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
	for i, sc := range hello.GetSites() {
		path := field.Index("sites", i)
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

func (s *agentService) sendAssignments(stream attachStream, sites []string) error {
	for _, name := range sites {
		reply := &sonv1.AttachResponse{}
		if view, err := s.controller.View(name); err == nil {
			reply.Message = &sonv1.AttachResponse_Assignment{Assignment: assignment(view)}
		} else {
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
func (s *agentService) receive(ctx context.Context, end context.CancelCauseFunc, stream attachStream, acks chan<- *sonv1.Acknowledgement) {
	var inFlight errgroup.Group
	inFlight.SetLimit(maxInFlight)
	for ctx.Err() == nil {
		req, err := stream.Recv()
		if err == nil && req.GetHello() != nil {
			err = rpcError(field.Errorf("hello", "may only be the first message"))
		}
		if n := len(req.GetBatch().GetReports()); n > sonv1.MaxBatch {
			// So many receipts might not fit in a message.
			err = rpcError(field.Errorf("batch.reports", "a batch has at most %d reports, not %d", sonv1.MaxBatch, n))
		}
		if err != nil {
			_ = inFlight.Wait()
			end(err)
			return
		}
		if req.GetBatch() == nil {
			continue // a kind of message from a later agent
		}
		inFlight.Go(func() error {
			ack, err := s.answer(req.GetBatch())
			if err != nil {
				end(rpcError(err))
				return nil
			}
			select {
			case acks <- ack:
			case <-ctx.Done():
			}
			return nil
		})
	}
}

func (s *agentService) answer(batch *sonv1.ReportBatch) (*sonv1.Acknowledgement, error) {
	outcomes, _, err := submit(s.controller, s.metrics, batch.GetSite(), batch.GetReports(), site.EachAlone)
	if err != nil && !isRefusal(err) {
		return nil, err
	}
	ack := &sonv1.Acknowledgement{Site: batch.GetSite()}
	for i, r := range batch.GetReports() {
		outcome := site.Outcome{Verdict: sonv1.Verdict_VERDICT_REFUSED, Refusal: err}
		if err == nil {
			outcome = outcomes[i]
		}
		receipt := &sonv1.Receipt{Cell: r.GetCell(), Slot: r.GetSlot(), Incarnation: r.GetIncarnation(), Verdict: outcome.Verdict}
		if outcome.Refusal != nil {
			receipt.Problem = outcome.Refusal.Error()
		}
		ack.Receipts = append(ack.Receipts, receipt)
	}
	return ack, nil
}
