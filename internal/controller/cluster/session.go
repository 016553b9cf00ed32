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
	errDisplaced = errors.New("another controller has joined with this one's address; " +
		"give each its own --advertise-addr")
)

// A session is a member's life under one lease.
type session struct {
	*Member
	id   clientv3.LeaseID
	held map[int]int64 // the partitions that the controller runs, with their tenures
	seen string        // the last routes published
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
		_, err := s.etcd.Client.Revoke(ctx, former)
		if err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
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
	key := fmt.Sprintf("%s%s%x", s.etcd.Prefix, memberPrefix, s.id)
	_, err = s.etcd.Client.Put(ctx, key, s.addr, clientv3.WithLease(s.id))
	return err
}

// keepAlive counts each renewal from when it was asked for, so that the lease ends here before it does in etcd.
func (s *session) keepAlive(ctx context.Context) error {
	wait := s.lease / 4
	for {
		sleep.For(ctx, wait)
		asked := time.Now()
		if ctx.Err() != nil || asked.After(*s.validUntil.Load()) {
			return cmp.Or(ctx.Err(), errLeaseOver)
		}
		try, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), s.lease/4)
		_, err := s.etcd.Client.KeepAliveOnce(try, s.id)
		cancel()
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound) || time.Now().After(*s.validUntil.Load()):
			return errLeaseOver
		case err == nil:
			s.validUntil.Store(new(asked.Add(s.lease)))
			wait = s.lease / 4
		default:
			wait = retryAfter
		}
	}
}

// follow rebalances the partitions after every change in the cluster, and now and then in case it missed one.
func (s *session) follow(ctx context.Context) error {
	var changes clientv3.WatchChan
	prefix := s.etcd.Prefix + clusterPrefix
	failing := false
	for ctx.Err() == nil {
		if changes == nil {
			changes = s.etcd.Client.Watch(clientv3.WithRequireLeader(ctx), prefix, clientv3.WithPrefix())
		}
		err := s.rebalance(ctx)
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

// rebalance gives up the partitions that fall to another, and takes and loads those that fall to it and are free.
func (s *session) rebalance(ctx context.Context) error {
	m, err := s.readMembership(ctx)
	if err != nil {
		return err
	}
	var (
		leaving  []int
		ops      []clientv3.Op
		unloaded = map[int]store.Fence{}
	)
	for p := range controller.Partitions {
		key := s.ownerKey(p)
		owner := m.owners[p]
		due := m.dueOwner(p) == s.id
		tenure, held := s.held[p]
		if held && (!due || owner.created != tenure) {
			leaving = append(leaving, p)
			delete(s.held, p)
			held = false
		}
		ifUnchanged := func(op clientv3.Op) clientv3.Op {
			unchanged := clientv3.Compare(clientv3.CreateRevision(key), "=", owner.created)
			return clientv3.OpTxn([]clientv3.Cmp{unchanged}, []clientv3.Op{op}, nil)
		}
		switch {
		case owner.lease == s.id && !due:
			ops = append(ops, ifUnchanged(clientv3.OpDelete(key)))
		case owner.created == 0 && due:
			ops = append(ops, ifUnchanged(clientv3.OpPut(key, s.addr, clientv3.WithLease(s.id))))
		case owner.lease == s.id && !held:
			unloaded[p] = store.Fence{Key: key, Created: owner.created}
		}
	}
	s.publishRoutes(m)
	s.release(leaving)
	if ops != nil {
		ctx, cancel := context.WithTimeout(ctx, etcd.Timeout)
		defer cancel()
		if _, err := s.etcd.Client.Txn(ctx).Then(ops...).Commit(); err != nil {
			return err
		}
	}
	return s.claim(m, unloaded)
}

// claim loads partitions that this controller has come to own, and starts to run them.
func (s *session) claim(m membership, fences map[int]store.Fence) error {
	if len(fences) == 0 {
		return nil
	}
	if err := s.controller.Claim(fences); err != nil {
		return err
	}
	for p, fence := range fences {
		s.held[p] = fence.Created
	}
	s.publishRoutes(m)
	s.log.Info("took over partitions", "new", len(fences), "held", len(s.held), "of", controller.Partitions)
	return nil
}

// publishRoutes publishes the routes, if they have changed.
func (s *session) publishRoutes(m membership) {
	r := &Routes{}
	for _, member := range m.members {
		r.Members = append(r.Members, member.addr)
	}
	r.Members = slices.Compact(slices.Sorted(slices.Values(r.Members)))
	if m.displaced(s.id) {
		r.Err = errDisplaced
	}
	tenures := map[int]int64{}
	for p := range controller.Partitions {
		owner := m.owners[p]
		_, held := s.held[p]
		// An owner with another lease at this address is this controller's former self.
		isOther := owner.lease != s.id && owner.addr != s.addr
		switch {
		case held:
			r.partitions[p].Local = true
			tenures[p] = owner.created
		case isOther:
			r.partitions[p].Addr = owner.addr
			tenures[p] = owner.created
		}
	}
	seen := fmt.Sprint(r.Members, tenures, r.Err)
	if seen == s.seen {
		return
	}
	s.seen = seen
	if r.Err != nil {
		s.log.Error("this controller serves no site", "address", s.addr, "error", r.Err)
	}
	s.publish(r, tenures)
}

func (s *session) release(partitions []int) {
	var all sync.WaitGroup
	for _, p := range partitions {
		all.Go(func() { s.controller.Release(p) })
	}
	all.Wait()
}

func (s *session) releaseAll() { s.release(slices.Collect(maps.Keys(s.held))) }
