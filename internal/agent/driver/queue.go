package driver

import (
	"context"
	"sync"
	"time"
)

// A queue bounds the calls to one server, and lets each of its devices have one at a time.
type queue struct {
	calls   chan struct{} // has an element for each call under way
	devices map[string]chan struct{}
}

// A place is one driver's in a queue.
type place struct {
	queue  *queue
	device chan struct{} // has an element during the device's call

	mu      sync.Mutex
	waiting bool
	served  time.Time
}

// join gives a driver its place. Of the limits that a server's drivers name, the lowest holds.
func (b *Builder) join(server, device string, maxCalls int) *place {
	q := b.queues[server]
	if q == nil {
		q = &queue{devices: map[string]chan struct{}{}}
		b.queues[server] = q
	}
	if q.calls == nil || maxCalls < cap(q.calls) {
		q.calls = make(chan struct{}, maxCalls)
	}
	if q.devices[device] == nil {
		q.devices[device] = make(chan struct{}, 1)
	}
	return &place{queue: q, device: q.devices[device]}
}

// inTurn makes a call once the device and the server are free for it.
func (p *place) inTurn(ctx context.Context, call func() error) error {
	// The device comes first, so that a wait for it keeps no other from the server.
	for _, room := range []chan struct{}{p.device, p.queue.calls} {
		if !p.enter(ctx, room) {
			return context.Cause(ctx)
		}
		defer func() { <-room }()
	}
	return call()
}

func (p *place) enter(ctx context.Context, room chan struct{}) bool {
	select {
	case room <- struct{}{}:
		return true
	default:
	}
	p.setWaiting(true)
	defer p.setWaiting(false)
	select {
	case room <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (p *place) setWaiting(waiting bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting = waiting
	p.served = time.Now()
}

// QueuedUntil implements Queuer.
func (p *place) QueuedUntil() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.waiting {
		return time.Now()
	}
	return p.served
}
