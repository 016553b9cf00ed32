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

// A batchReceiver reads one stream's batches and handles them side by side, so that an agent's sites share commits.
type batchReceiver struct {
	server   *server
	stream   attachStream
	caller   *access.Caller
	inFlight chan struct{} // has one element for each batch that is not released
	answers  chan answer   // has room for them all
}

// An answer is a batch's acknowledgement, or why it could not be stored. Whoever takes one must release it.
type answer struct {
	ack   *sonv1.Acknowledgement
	err   error
	units int // that the batch holds of its credential's limit
}

func newBatchReceiver(s *server, stream attachStream, sites int) *batchReceiver {
	// A site takes one batch at a time, so more batches than sites would only wait.
	most := max(1, min(sites, maxInFlight))
	return &batchReceiver{
		server:   s,
		stream:   stream,
		caller:   access.From(stream.Context()),
		inFlight: make(chan struct{}, most),
		answers:  make(chan answer, most),
	}
}

// run returns why there are no more batches, once all of them are released.
func (r *batchReceiver) run(ctx context.Context) error {
	for {
		r.reserve(ctx)
		batch, units, err := r.next(ctx)
		if err != nil {
			// It has one place already. When it has all the others too, no batch is in flight.
			for range cap(r.inFlight) - 1 {
				r.reserve(ctx)
			}
			return err
		}
		go func() {
			ack, err := r.server.handleBatch(ctx, batch)
			r.answers <- answer{ack, err, units}
		}()
	}
}

// reserve waits for room for one more batch. Once the stream has ended, it releases the answers that nobody will send.
func (r *batchReceiver) reserve(ctx context.Context) {
	select {
	case r.inFlight <- struct{}{}:
		return
	case <-ctx.Done():
	}
	for {
		select {
		case r.inFlight <- struct{}{}:
			return
		case a := <-r.answers:
			r.release(a)
		}
	}
}

func (r *batchReceiver) release(a answer) {
	r.caller.Release(a.units)
	<-r.inFlight
}

// next returns the next batch, and the units that it holds of its credential's limit.
func (r *batchReceiver) next(ctx context.Context) (*sonv1.ReportBatch, int, error) {
	for ctx.Err() == nil {
		req, err := r.stream.Recv()
		if err != nil {
			return nil, 0, err
		}
		if err := checkAfterHello(req); err != nil {
			return nil, 0, rpcError(err)
		}
		batch := req.GetBatch()
		units := unitsFor(proto.Size(req), len(batch.GetReports()))
		// A stream that is over its rate is not read meanwhile, so only its own agent waits.
		if !r.caller.Spend(ctx, units, math.MaxInt64) || ctx.Err() != nil {
			break
		}
		if batch == nil {
			continue // a kind of message that only a later agent knows
		}
		if r.caller.Hold(ctx, units) {
			return batch, units, nil
		}
	}
	return nil, 0, context.Cause(ctx)
}

func checkAfterHello(req *sonv1.AttachRequest) error {
	if req.GetHello() != nil {
		return field.Errorf("hello", "may only be the first message")
	}
	// The refusals of more might not fit in a message.
	if reports := len(req.GetBatch().GetReports()); reports > sonv1.MaxBatch {
		return field.Errorf("batch.reports", "a batch has at most %d reports, not %d", sonv1.MaxBatch, reports)
	}
	return nil
}
