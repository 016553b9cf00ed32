// Package cluster shares a fleet's partitions among the controllers that use one etcd.
//
// Each controller holds a lease. Under it, it lists itself as a member, and takes
// the key of each partition that falls to it. Every write to a site is fenced by
// that key, so safety never rests on a clock; the lease only decides how soon
// another controller may step in.
package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"sond/internal/controller"
	"sond/internal/sleep"
	"sond/internal/store/etcd"
)

// DefaultLease is how long the sites of a controller that has died wait for another.
const DefaultLease = 6 * time.Second

const retryAfter = 200 * time.Millisecond

// A Member is one controller's part in a cluster. It is a Router.
type Member struct {
	etcd       *etcd.Backend
	controller *controller.Controller
	log        *slog.Logger
	addr       string
	lease      time.Duration

	routes     atomic.Pointer[Routes]
	validUntil atomic.Pointer[time.Time]
	started    <-chan struct{} // closed once Run has published any routes

	// Only Run uses these.
	changed chan struct{}
	tenures [controller.Partitions]tenure
}

// A tenure is one controller's hold on a partition, named by the revision at which it began.
type tenure struct {
	created int64
	ended   chan struct{}
}

// New returns a member that others reach at addr. It has no part until it runs.
func New(backend *etcd.Backend, c *controller.Controller, log *slog.Logger, addr string, lease time.Duration) *Member {
	m := &Member{etcd: backend, controller: c, log: log, addr: addr, lease: lease}
	m.validUntil.Store(&time.Time{})
	m.publish(&Routes{Err: ErrNoLease}, nil)
	m.started = m.changed
	return m
}

// Routes implements Router. A controller that wakes from a freeze has none, even before it has asked etcd.
func (m *Member) Routes() *Routes {
	r := m.routes.Load()
	if r.Err == nil && time.Now().After(*m.validUntil.Load()) {
		return &Routes{Err: ErrNoLease, Changed: r.Changed}
	}
	return r
}

// AwaitStart waits until a member that runs has first joined, or has failed to, for no longer than a request may take.
func (m *Member) AwaitStart(ctx context.Context) {
	select {
	case <-m.started:
	case <-time.After(etcd.Timeout):
	case <-ctx.Done():
	}
}

// publish replaces the routes. Created names the tenure of each partition that has an owner.
func (m *Member) publish(r *Routes, created map[int]int64) {
	var ended []chan struct{}
	for p := range m.tenures {
		t := &m.tenures[p]
		if t.created != created[p] || t.ended == nil {
			ended = append(ended, t.ended)
			*t = tenure{created[p], make(chan struct{})}
		}
		r.partitions[p].Ended = t.ended
	}
	ended = append(ended, m.changed)
	m.changed = make(chan struct{})
	r.Changed = m.changed
	m.routes.Store(r)
	for _, signal := range ended {
		if signal != nil {
			close(signal)
		}
	}
}

// Run takes part until ctx ends, and then hands this controller's sites to the others.
func (m *Member) Run(ctx context.Context) {
	var former clientv3.LeaseID
	logged := false // that it has no lease
	for ctx.Err() == nil {
		s := &session{Member: m, held: map[int]int64{}}
		err := s.run(ctx, former)
		m.publish(&Routes{Err: fmt.Errorf("%w: %w", ErrNoLease, err)}, nil)
		s.releaseAll()
		if s.id != 0 {
			former = s.id
			logged = false
		}
		if ctx.Err() == nil && !logged {
			m.log.Error("no lease in etcd; this controller serves no site until it has one", "error", err)
			logged = true
		}
		sleep.For(ctx, retryAfter)
	}
	farewell, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_, _ = m.etcd.Client.Revoke(farewell, former) // failing that, it runs out
}
