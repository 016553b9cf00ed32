package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"sond/internal/controller"
	"sond/internal/sleep"
	"sond/internal/store"
	"sond/internal/store/etcd"
)

// The keys below the backend's prefix. Each holds a controller's address, under its lease.
const (
	clusterPrefix = etcd.ClusterPrefix
	memberPrefix  = clusterPrefix + "members/" // then the lease
	ownerPrefix   = clusterPrefix + "owners/"  // then the partition
)

var (
	errLeaseOver = errors.New("its lease ran out")
	errDisplaced = errors.New("another controller has joined with this one's address; give each its own --advertise-addr")
)

// A session is a member's life under one lease.
type session struct {
	*Member
	id   clientv3.LeaseID
	held map[int]int64 // the partitions that the controller runs, with their tenures
	// damaged are the partitions that it owns and cannot load.
	damaged map[int]error
	seen    string // the last routes published
}

// run fails when the lease is lost. It first gives up a former one, so that nobody waits for that to run out.
func (s *session) run(ctx context.Context, former clientv3.LeaseID) error {
	if err := s.join(ctx, former); err != nil {
		return err
	}
	s.log.Info("joined the cluster", "address", s.addr)
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return s.keepAlive(ctx) })
	both.Go(func() error { return s.follow(ctx) })
	return both.Wait()
}

func (s *session) join(ctx context.Context, former clientv3.LeaseID) error {
	ctx, cancel := context.WithTimeout(ctx, etcd.Timeout)
	defer cancel()
	if former != 0 {
		if _, err := s.etcd.Client.Revoke(ctx, former); err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
			return err
		}
	}
	asked := time.Now()
	lease, err := s.etcd.Client.Grant(ctx, int64(s.lease/time.Second))
	if err != nil {
		return err
	}
	s.id = lease.ID
	s.validUntil.Store(new(asked.Add(s.lease)))
	_, err = s.etcd.Client.Put(ctx, fmt.Sprintf("%s%s%x", s.etcd.Prefix, memberPrefix, s.id), s.addr, clientv3.WithLease(s.id))
	return err
}

// keepAlive counts each renewal from when it was asked for, so that the lease ends here before it does in etcd.
func (s *session) keepAlive(ctx context.Context) error {
	for wait := s.lease / 4; ; {
		sleep.For(ctx, wait)
		asked := time.Now()
		if ctx.Err() != nil || asked.After(*s.validUntil.Load()) {
			return cmp.Or(ctx.Err(), errLeaseOver)
		}
		try, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), s.lease/4)
		_, err := s.etcd.Client.KeepAliveOnce(try, s.id)
		cancel()
		switch wait = retryAfter; {
		case errors.Is(err, rpctypes.ErrLeaseNotFound) || time.Now().After(*s.validUntil.Load()):
			return errLeaseOver
		case err == nil:
			s.validUntil.Store(new(asked.Add(s.lease)))
			wait = s.lease / 4
		}
	}
}

// follow settles the partitions after every change in the cluster, and now and then in case it missed one.
func (s *session) follow(ctx context.Context) error {
	var changes clientv3.WatchChan
	for failing := false; ctx.Err() == nil; {
		if changes == nil {
			changes = s.etcd.Client.Watch(clientv3.WithRequireLeader(ctx), s.etcd.Prefix+clusterPrefix, clientv3.WithPrefix())
		}
		err := s.settle(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			s.log.Error("cannot take this controller's share of the sites; it tries again", "error", err)
		}
		failing = err != nil
		select {
		case _, open := <-changes:
			if !open {
				changes = nil
				sleep.For(ctx, retryAfter)
			}
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (s *session) ownerKey(partition int) string {
	return s.etcd.Prefix + ownerPrefix + strconv.Itoa(partition)
}

// settle gives up the partitions that are another's due, and takes and loads those that are its own and free.
func (s *session) settle(ctx context.Context) error {
	c, err := s.count(ctx)
	if err != nil {
		return err
	}
	var (
		leaving []int
		ops     []clientv3.Op
		fences  = map[int]store.Fence{}
	)
	for p := range controller.Partitions {
		key, owner, due := s.ownerKey(p), c.owners[p], c.heir(p) == s.id
		if created, held := s.held[p]; held && (!due || owner.created != created) {
			leaving = append(leaving, p)
			delete(s.held, p)
		}
		unchanged := []clientv3.Cmp{clientv3.Compare(clientv3.CreateRevision(key), "=", owner.created)}
		switch _, held := s.held[p]; {
		case owner.lease == s.id && !due:
			ops = append(ops, clientv3.OpTxn(unchanged, []clientv3.Op{clientv3.OpDelete(key)}, nil))
		case owner.created == 0 && due:
			ops = append(ops, clientv3.OpTxn(unchanged, []clientv3.Op{clientv3.OpPut(key, s.addr, clientv3.WithLease(s.id))}, nil))
		case owner.lease == s.id && !held:
			fences[p] = store.Fence{Key: key, Created: owner.created}
		}
	}
	maps.DeleteFunc(s.damaged, func(p int, _ error) bool { return fences[p] == store.Fence{} })
	s.route(c)
	s.release(leaving)
	if ops != nil {
		ctx, cancel := context.WithTimeout(ctx, etcd.Timeout)
		defer cancel()
		if _, err := s.etcd.Client.Txn(ctx).Then(ops...).Commit(); err != nil {
			return err
		}
	}
	return s.claim(c, fences)
}

// claim loads partitions. If that fails it tries each alone, so that a damaged site holds up only its own.
func (s *session) claim(c census, fences map[int]store.Fence) error {
	if len(fences) == 0 {
		return nil
	}
	err := s.controller.Claim(fences)
	if errors.Is(err, store.ErrUnreachable) {
		return err
	}
	for p, fence := range fences {
		switch {
		case err == nil:
			s.held[p] = fence.Created
			delete(s.damaged, p)
		case len(fences) == 1:
			s.damaged[p] = fmt.Errorf("partition %d cannot be loaded: %w", p, err)
		default:
			_ = s.claim(c, map[int]store.Fence{p: fence})
		}
	}
	if s.route(c); err == nil {
		s.log.Info("took over partitions", "new", len(fences), "held", len(s.held), "of", controller.Partitions)
	}
	return err
}

// route publishes the routes, if they have changed.
func (s *session) route(c census) {
	r, created := &Routes{}, map[int]int64{}
	for _, m := range c.members {
		r.Members = append(r.Members, m.addr)
	}
	if c.displaced(s.id) {
		r.Err = errDisplaced
	}
	r.Members = slices.Compact(slices.Sorted(slices.Values(r.Members)))
	for p := range controller.Partitions {
		owner := c.owners[p]
		r.partitions[p].Err = s.damaged[p]
		if _, held := s.held[p]; held {
			r.partitions[p].Local, created[p] = true, owner.created
		} else if owner.lease != s.id && owner.addr != s.addr { // an owner at this address is this controller's former self
			r.partitions[p].Addr, created[p] = owner.addr, owner.created
		}
	}
	if seen := fmt.Sprint(r.Members, created, s.damaged, r.Err); seen != s.seen {
		if s.seen = seen; r.Err != nil {
			s.log.Error("this controller serves no site", "address", s.addr, "error", r.Err)
		}
		s.publish(r, created)
	}
}

func (s *session) release(partitions []int) {
	var all sync.WaitGroup
	for _, p := range partitions {
		all.Go(func() { s.controller.Release(p) })
	}
	all.Wait()
}

func (s *session) releaseAll() { s.release(slices.Collect(maps.Keys(s.held))) }
