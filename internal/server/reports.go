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

// Submit answers a batch that another controller relays.
func (s *agentService) Submit(ctx context.Context, req *peer.SubmitRequest) (*peer.SubmitResponse, error) {
	ack, err := s.answer(ctx, req.GetBatch())
	return &peer.SubmitResponse{Acknowledgement: ack}, err
}

// answer takes a batch to its site's owner, and waits until it is stored.
func (s *server) answer(ctx context.Context, batch *sonv1.ReportBatch) (ack *sonv1.Acknowledgement, err error) {
	if err = s.checkSite(access.From(ctx), batch.GetSite()); err == nil {
		err = s.atOwner(ctx, batch.GetSite(), func() error {
			outcomes, _, err := s.submit(batch.GetSite(), batch.GetReports(), site.EachAlone)
			ack, err = acknowledge(batch.GetId(), len(batch.GetReports()), outcomes, err)
			return err
		}, func(ctx context.Context, owner grpc.ClientConnInterface) error {
			reply, err := peer.NewPeerServiceClient(owner).Submit(ctx, &peer.SubmitRequest{Batch: batch})
			ack = reply.GetAcknowledgement()
			return err
		})
	}
	if err != nil {
		return acknowledge(batch.GetId(), len(batch.GetReports()), nil, err)
	}
	return ack, nil
}

func (s *server) submit(name string, reports []*sonv1.Report, mode site.Mode) ([]site.Outcome, *controller.View, error) {
	for _, report := range reports {
		dropUnknown(report)
	}
	outcomes, view, err := s.Controller.Submit(name, reports, mode)
	s.Metrics.countVerdicts(len(reports), outcomes, err)
	return outcomes, view, err
}

// dropUnknown removes a later agent's extra fields, at any depth. They are no fault, but are not ours to store.
func dropUnknown(m proto.Message) {
	_ = protorange.Range(m.ProtoReflect(), func(path protopath.Values) error { // it fails only if this function does
		if nested, ok := path.Index(-1).Value.Interface().(protoreflect.Message); ok && len(nested.GetUnknown()) > 0 {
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

// acknowledge gives each report its verdict. An error that sending the batch again cannot mend refuses them all.
func acknowledge(id uint64, reports int, outcomes []site.Outcome, err error) (*sonv1.Acknowledgement, error) {
	if err != nil {
		if err = rpcError(err); !isRefusal(err) {
			return nil, err
		}
		refused := site.Outcome{Verdict: sonv1.Verdict_VERDICT_REFUSED, Refusal: errors.New(status.Convert(err).Message())}
		outcomes = slices.Repeat([]site.Outcome{refused}, reports)
	}
	ack := &sonv1.Acknowledgement{BatchId: id, Verdicts: make([]sonv1.Verdict, len(outcomes))}
	for i, o := range outcomes {
		if ack.Verdicts[i] = o.Verdict; o.Refusal == nil {
			continue
		}
		if ack.Problems == nil {
			ack.Problems = map[int32]string{}
		}
		ack.Problems[int32(i)] = field.Cut(o.Refusal.Error(), longestProblem)
	}
	return ack, nil
}
