// Package etcd keeps a store in an etcd cluster, which several controllers share.
package etcd

import (
	"context"
	"errors"
	"fmt"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"sond/internal/sleep"
	"sond/internal/store"
)

// Timeout bounds each request.
const Timeout = 5 * time.Second

// The keys below the prefix.
const (
	// ClusterPrefix starts the keys that running controllers hold under their leases.
	ClusterPrefix = "cluster/"

	formatKey  = "format"
	dataPrefix = "data/"
	// restoring is the format of a store that is not whole yet.
	restoring = "restoring"
)

// A Backend is a [store.Backend].
type Backend struct {
	Client *clientv3.Client
	Prefix string

	name      string
	compactor compactor
	// restoreFence holds until another restore begins. Only OpenEmpty sets it.
	restoreFence []clientv3.Cmp
}

func (b *Backend) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", b.name, err)
}

func (b *Backend) key(key []byte) string { return b.Prefix + dataPrefix + string(key) }

// Read implements [store.Backend].
func (b *Backend) Read(visit func(store.Pair) error, ranges ...store.KeyRange) error {
	gets := make([]clientv3.Op, len(ranges))
	for i, s := range ranges {
		options := []clientv3.OpOption{clientv3.WithRange(b.key(s.To)), clientv3.WithLimit(int64(s.Limit))}
		if s.Backward {
			options = append(options, clientv3.WithSort(clientv3.SortByKey, clientv3.SortDescend))
		}
		gets[i] = clientv3.OpGet(b.key(s.From), options...)
	}
	ctx, cancel := context.WithTimeout(b.Client.Ctx(), Timeout)
	defer cancel()
	reply, err := b.Client.Txn(ctx).Then(gets...).Commit()
	if err != nil {
		return b.named(fmt.Errorf("%w: %w", store.ErrUnreachable, err))
	}
	skip := len(b.key(nil))
	for _, r := range reply.Responses {
		for _, kv := range r.GetResponseRange().GetKvs() {
			p := store.Pair{Key: kv.GetKey()[skip:], Value: kv.GetValue(), Version: store.Version(kv.GetModRevision())}
			if err := visit(p); err != nil {
				return b.named(err)
			}
		}
	}
	return nil
}

// Follow reports each key of a range that is written, until ctx ends. It calls
// changed with nil at first, and whenever it may have missed some, until that succeeds.
func (b *Backend) Follow(ctx context.Context, keys store.KeyRange, changed func(key []byte) error) {
	for ctx.Err() == nil {
		b.followOnce(ctx, keys, changed)
		sleep.For(ctx, 200*time.Millisecond)
	}
}

func (b *Backend) followOnce(ctx context.Context, keys store.KeyRange, changed func(key []byte) error) {
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	replies := b.Client.Watch(ctx, b.key(keys.From), clientv3.WithRange(b.key(keys.To)), clientv3.WithCreatedNotify())
	for reply := range replies {
		if reply.Err() != nil || reply.Created && changed(nil) != nil {
			return
		}
		for _, e := range reply.Events {
			if changed(e.Kv.GetKey()[len(b.key(nil)):]) != nil {
				return
			}
		}
	}
}

// Close implements [store.Backend].
func (b *Backend) Close() error {
	if err := b.Client.Close(); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
