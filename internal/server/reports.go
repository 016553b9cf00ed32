package server

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/server/peer"
	"sond/internal/site"
)

// longestProblem keeps the refusals of a full batch within one message.
const longestProblem = 500

// handleBatch is the middle of a batch's way from an agent to the disk and back. The stages are:
//
//  1. Receive. A batchReceiver reads the batch, and calls this in a goroutine of its own.
//  2. Authorize. The credential must be for the batch's site.
//  3. Route. The batch goes to the controller that owns its site, which may be this one.
//  4. Submit. That controller steps the site, and returns once the change is on disk.
//  5. Acknowledge. Each report gets its verdict.
//  6. Reply. A replySender sends the verdicts, and the site's assignment if that has changed.
//
// It fails only if the agent should send the batch again.
func (s *server) handleBatch(ctx context.Context, batch *sonv1.ReportBatch) (*sonv1.Acknowledgement, error) {
	if err := s.authorizeSite(access.From(ctx), batch.GetSite()); err != nil {
		return refuseBatch(batch, err), nil
	}
	var ack *sonv1.Acknowledgement
	local := func() error {
		outcomes, _, err := s.submit(batch.GetSite(), batch.GetReports(), site.EachAlone)
		ack = acknowledge(batch, outcomes)
		return rpcError(err)
	}
	remote := func(ctx context.Context, owner grpc.ClientConnInterface) error {
		reply, err := peer.NewPeerServiceClient(owner).Submit(ctx, &peer.SubmitRequest{Batch: batch})
		ack = reply.GetAcknowledgement()
		return err
	}
	err := s.routeToOwner(ctx, batch.GetSite(), local, remote)
	if isRefusal(err) {
		return refuseBatch(batch, err), nil
	}
	if err != nil {
		return nil, err
	}
	return ack, nil
}

// Submit handles a batch that another controller relays.
func (s *agentService) Submit(ctx context.Context, req *peer.SubmitRequest) (*peer.SubmitResponse, error) {
	ack, err := s.handleBatch(ctx, req.GetBatch())
	return &peer.SubmitResponse{Acknowledgement: ack}, err
}

// submit hands reports to a site of this controller, and waits until they are stored.
func (s *server) submit(
	name string, reports []*sonv1.Report, mode site.Mode,
) ([]site.Outcome, *controller.View, error) {
	for _, report := range reports {
		dropUnknown(report)
	}
	outcomes, view, err := s.Controller.Submit(name, reports, mode)
	s.Metrics.countVerdicts(len(reports), outcomes, err)
	return outcomes, view, err
}

// dropUnknown removes a later agent's extra fields, at any depth. They are no fault, but are not ours to store.
func dropUnknown(m proto.Message) {
	// Range fails only if the function that it is given does.
	_ = protorange.Range(m.ProtoReflect(), func(path protopath.Values) error {
		nested, ok := path.Index(-1).Value.Interface().(protoreflect.Message)
		if ok && len(nested.GetUnknown()) > 0 {
			nested.SetUnknown(nil)
		}
		return nil
	})
}

func (m *Metrics) countVerdicts(reports int, outcomes []site.Outcome, err error) {
	if err != nil {
		if isRefusal(err) {
			m.refused.Add(float64(reports))
		}
		return
	}
	for _, o := range outcomes {
		switch o.Verdict {
		case sonv1.Verdict_VERDICT_REFUSED:
			m.refused.Inc()
		case sonv1.Verdict_VERDICT_LATE:
			m.late.Inc()
		}
	}
}

// acknowledge gives each report its verdict.
func acknowledge(batch *sonv1.ReportBatch, outcomes []site.Outcome) *sonv1.Acknowledgement {
	ack := &sonv1.Acknowledgement{BatchId: batch.GetId(), Problems: map[int32]string{}}
	for i, o := range outcomes {
		ack.Verdicts = append(ack.Verdicts, o.Verdict)
		if o.Refusal != nil {
			ack.Problems[int32(i)] = field.Cut(o.Refusal.Error(), longestProblem)
		}
	}
	return ack
}

// refuseBatch refuses all of a batch's reports for one cause.
func refuseBatch(batch *sonv1.ReportBatch, cause error) *sonv1.Acknowledgement {
	refused := site.Outcome{
		Verdict: sonv1.Verdict_VERDICT_REFUSED,
		Refusal: errors.New(status.Convert(cause).Message()),
	}
	return acknowledge(batch, slices.Repeat([]site.Outcome{refused}, len(batch.GetReports())))
}
