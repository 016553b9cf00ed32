package etcd

import (
	"context"
	"errors"
	"strconv"

	clientv3 "go.etcd.io/etcd/client/v3"

	"sond/internal/store"
)

// OpenEmpty connects for a restore, where there is no store yet or only one whose restore broke off.
// No controller opens it until Finish.
func OpenEmpty(ctx context.Context, o Options) (*Backend, error) {
	return open(ctx, o, func(ctx context.Context, b *Backend) error {
		found, err := b.stamp(ctx, restoring)
		if err == nil && found != "" && found != restoring {
			return errors.New("it holds a store already, and a restore overwrites nothing; give another --etcd-prefix")
		}
		if err == nil {
			_, err = b.Client.Delete(ctx, b.Prefix+dataPrefix, clientv3.WithPrefix())
		}
		return err
	})
}

// Finish ends a restore.
func (b *Backend) Finish(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	_, err := b.Client.Put(ctx, b.Prefix+formatKey, strconv.Itoa(store.Format))
	return b.named(err)
}

// Abandon ends a restore that has failed, and leaves no trace of it.
func (b *Backend) Abandon(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	key := b.Prefix + formatKey
	_, err := b.Client.Txn(ctx).If(clientv3.Compare(clientv3.Value(key), "=", restoring)).
		Then(clientv3.OpDelete(b.Prefix+dataPrefix, clientv3.WithPrefix()), clientv3.OpDelete(key)).Commit()
	return b.named(err)
}
