package server

import (
	"context"
	"math"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
)

// maxInFlight is how many of one stream's batches may wait for a commit, or
// for the agent to read their answer. Beyond it, only that stream stalls.
const maxInFlight = 256

// An intake takes one stream's batches side by side, so that an agent's sites share commits.
type intake struct {
	*server
	caller   *access.Caller
	inFlight chan struct{} // has one element for each batch that is not released
	answers  chan answer   // has room for them all
}

// An answer is a batch's acknowledgement, or why it could not be stored. Whoever takes one must release it.
type answer struct {
	ack   *sonv1.Acknowledgement
	err   error
	units int
}

func (s *server) newIntake(caller *access.Caller, sites int) *intake {
	// A site takes one batch at a time, so more batches than sites would only wait.
	most := max(1, min(sites, maxInFlight))
	return &intake{s, caller, make(chan struct{}, most), make(chan answer, most)}
}

func (in *intake) release(a answer) {
	in.caller.Release(a.units)
	<-in.inFlight
}

// receive ends the stream when the agent has no more batches, and all are answered.
func (in *intake) receive(ctx context.Context, end context.CancelCauseFunc, stream attachStream) {
	for {
		in.reserve(ctx)
		batch, units, err := readBatch(ctx, stream)
		switch {
		case err != nil:
			for range cap(in.inFlight) - 1 {
				in.reserve(ctx)
			}
			end(err)
			return
		case batch == nil:
			<-in.inFlight
		default:
			go func() {
				ack, err := in.answer(ctx, batch)
				in.answers <- answer{ack, err, units}
			}()
		}
	}
}

// reserve waits for room for one more batch. Once the stream has ended, it releases the answers that nobody will send.
func (in *intake) reserve(ctx context.Context) {
	select {
	case in.inFlight <- struct{}{}:
		return
	case <-ctx.Done():
	}
	for {
		select {
		case in.inFlight <- struct{}{}:
			return
		case a := <-in.answers:
			in.release(a)
		}
	}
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
	case reports > sonv1.MaxBatch: // so many refusals might not fit in a message
		return nil, 0, rpcError(field.Errorf("batch.reports", "a batch has at most %d reports, not %d", sonv1.MaxBatch, reports))
	}
	// A stream that is over its rate is not read, so only its own agent waits.
	caller, units := access.From(ctx), unitsFor(proto.Size(req), reports)
	if !caller.Spend(ctx, units, math.MaxInt64) || ctx.Err() != nil || (batch != nil && !caller.Hold(ctx, units)) {
		return nil, 0, context.Cause(ctx)
	}
	return batch, units, nil
}
