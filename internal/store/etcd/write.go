package etcd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"sond/internal/store"
)

// By default etcd takes 1.5 MiB in a request, and 128 operations along any path
// through transactions that are nested. These widths stay within that.
const (
	requestBytes = 1 << 20
	// batchesWide batches share a request, and each is a tree of operations opsWide across and at most three deep.
	batchesWide, opsWide = 32, 32
	// concurrentRequests lets etcd share its syncs.
	concurrentRequests = 8
)

// Write implements [store.Backend].
func (b *Backend) Write(batches []store.Batch) []store.Outcome {
	outcomes := make([]store.Outcome, len(batches))
	// The first request that times out ends the others, so that an etcd that is away costs one timeout.
	requests, ctx := errgroup.WithContext(b.Client.Ctx())
	requests.SetLimit(concurrentRequests)
	for first := 0; first < len(batches); {
		end := first + b.sharing(batches[first:])
		some := batches[first:end]
		results := outcomes[first:end]
		requests.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, Timeout)
			defer cancel()
			b.request(ctx, some, results)
			return ctx.Err()
		})
		first = end
	}
	_ = requests.Wait()
	return outcomes
}

// sharing returns how many of the first batches fit in one request, and at least one.
func (b *Backend) sharing(batches []store.Batch) int {
	size := 0
	for i, batch := range batches {
		size += b.size(batch)
		if i == batchesWide || i > 0 && size > requestBytes {
			return i
		}
	}
	return len(batches)
}

func (b *Backend) size(batch store.Batch) (size int) {
	overhead := len(b.Prefix) + 64
	for _, p := range batch.Put {
		size += len(p.Key) + len(p.Value) + overhead
		if len(batch.Delete) > 0 {
			size += 2 * (len(p.Key) + overhead) // a range may be split around it
		}
	}
	return size + 4*(len(batch.Anchor)+overhead)
}

func (b *Backend) request(ctx context.Context, batches []store.Batch, outcomes []store.Outcome) {
	size := 0
	ops := make([]clientv3.Op, len(batches))
	for i, batch := range batches {
		size += b.size(batch)
		conditions := slices.Clone(b.restoreFence)
		if batch.Fence.Key != "" {
			stillOwner := clientv3.Compare(clientv3.CreateRevision(batch.Fence.Key), "=", batch.Fence.Created)
			conditions = append(conditions, stillOwner)
		}
		if batch.Anchor != nil {
			// A write that timed out may still land, and must then lose to any that came after it.
			unchanged := clientv3.Compare(clientv3.ModRevision(b.key(batch.Anchor)), "=", int64(batch.After))
			conditions = append(conditions, unchanged)
		}
		ops[i] = clientv3.OpTxn(conditions, nest(b.operations(batch)), nil)
	}
	// etcd holds a transaction to its quota only if it sees a put at the top.
	// With no conditions, this one is never made.
	reply, err := b.Client.Txn(ctx).Then(ops...).Else(clientv3.OpPut(b.Prefix, "")).Commit()
	switch tooLarge := errors.Is(err, rpctypes.ErrRequestTooLarge) || status.Code(err) == codes.ResourceExhausted; {
	case tooLarge && len(batches) > 1:
		// This etcd takes less than is usual, and one batch must not fail for the others' size.
		for i := range batches {
			b.request(ctx, batches[i:i+1], outcomes[i:i+1])
		}
		return
	case tooLarge:
		err = fmt.Errorf("%w; it needs etcd's --max-request-bytes above %d", store.ErrTooLarge, size)
	case errors.Is(err, rpctypes.ErrNoSpace):
		err = fmt.Errorf("%w; raise etcd's quota or defragment it, and then disarm its alarm", err)
	case err != nil && ctx.Err() != nil:
		err = fmt.Errorf("%w in %s", store.ErrUnreachable, Timeout)
	case err == nil:
		b.compactor.wrote(b.Client, size, reply.Header.GetRevision())
	}
	for i := range outcomes {
		switch {
		case err != nil:
			outcomes[i].Err = b.named(err)
		case reply.Responses[i].GetResponseTxn().GetSucceeded():
			outcomes[i].Version = store.Version(reply.Header.GetRevision())
		case b.restoreFence != nil:
			outcomes[i].Err = b.named(errOvertaken)
		default:
			outcomes[i].Err = store.ErrFenced
		}
	}
}

// operations splits each range around the keys that are put, as etcd refuses a transaction that touches a key twice.
func (b *Backend) operations(batch store.Batch) (ops []clientv3.Op) {
	byKey := func(x, y store.Pair) int { return bytes.Compare(x.Key, y.Key) }
	puts := slices.SortedFunc(slices.Values(batch.Put), byKey)
	remove := func(from, to []byte) {
		if bytes.Compare(from, to) < 0 {
			ops = append(ops, clientv3.OpDelete(b.key(from), clientv3.WithRange(b.key(to))))
		}
	}
	for _, keys := range batch.Delete {
		from := keys.From
		for _, p := range puts {
			if bytes.Compare(from, p.Key) <= 0 && bytes.Compare(p.Key, keys.To) < 0 {
				remove(from, p.Key)
				from = append(slices.Clip(p.Key), 0)
			}
		}
		remove(from, keys.To)
	}
	for _, p := range puts {
		ops = append(ops, clientv3.OpPut(b.key(p.Key), string(p.Value)))
	}
	return ops
}

func nest(ops []clientv3.Op) []clientv3.Op {
	if len(ops) <= opsWide {
		return ops
	}
	var groups []clientv3.Op
	for group := range slices.Chunk(ops, opsWide) {
		groups = append(groups, clientv3.OpTxn(nil, group, nil))
	}
	return nest(groups)
}
