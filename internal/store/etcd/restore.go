package etcd

import (
	"context"
	"errors"
	"strconv"

	clientv3 "go.etcd.io/etcd/client/v3"

	"sond/internal/store"
)

var errOvertaken = errors.New("another restore into it has begun, and takes this one's place")

// OpenEmpty connects for a restore, where there is no store yet or only one whose restore broke off.
// No controller opens it until Finish.
func OpenEmpty(ctx context.Context, o Options) (*Backend, error) {
	return open(ctx, o, func(ctx context.Context, b *Backend) error {
		if _, err := b.stamp(ctx, restoring); err != nil {
			return err
		}
		// The restore before may only seem to have broken off. Writing the key again fences it out.
		key := b.Prefix + formatKey
		reply, err := b.Client.Txn(ctx).If(clientv3.Compare(clientv3.Value(key), "=", restoring)).
			Then(clientv3.OpPut(key, restoring), b.deleteData()).Commit()
		switch {
		case err != nil:
			return err
		case !reply.Succeeded:
			return errors.New("it holds a store already, and a restore overwrites nothing; give another --etcd-prefix")
		}
		b.restoreFence = []clientv3.Cmp{clientv3.Compare(clientv3.ModRevision(key), "=", reply.Header.GetRevision())}
		return nil
	})
}

func (b *Backend) deleteData() clientv3.Op {
	return clientv3.OpDelete(b.Prefix+dataPrefix, clientv3.WithPrefix())
}

// Finish ends a restore. The backend takes no writes after it.
func (b *Backend) Finish(ctx context.Context) error {
	return b.endRestore(ctx, clientv3.OpPut(b.Prefix+formatKey, strconv.Itoa(store.Format)))
}

// Abandon ends a restore that has failed, and leaves no trace of it.
func (b *Backend) Abandon(ctx context.Context) error {
	return b.endRestore(ctx, b.deleteData(), clientv3.OpDelete(b.Prefix+formatKey))
}

func (b *Backend) endRestore(ctx context.Context, ops ...clientv3.Op) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	reply, err := b.Client.Txn(ctx).If(b.restoreFence...).Then(ops...).Commit()
	if err == nil && !reply.Succeeded {
		err = errOvertaken
	}
	return b.named(err)
}
