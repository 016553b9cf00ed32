package controller

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"sond/internal/store"
)

const (
	// maxGroup bounds the changes that share a commit, and so its time and memory.
	maxGroup = 4096
	// maxWaiting lets steps go on while a commit waits for the disk.
	maxWaiting = 4 * maxGroup
	// A store that has failed is tried every probeEvery with probeBytes, more than the pages that a full file has free.
	probeEvery, probeBytes = time.Second, 512 << 10
)

// A committer lets many sites share one sync. It never waits for a group to
// fill: a group is whatever arrived during the commit before.
type committer struct {
	store    *store.Store
	log      *slog.Logger
	observe  func(time.Duration, error)
	requests chan commitRequest
	stopped  chan struct{}
	failure  atomic.Pointer[error] // since which no probe has succeeded
}

type commitRequest struct {
	batch store.Batch
	done  func(store.Outcome)
}

func startCommitter(s *store.Store, log *slog.Logger, observe func(time.Duration, error)) *committer {
	c := &committer{store: s, log: log, observe: observe, requests: make(chan commitRequest, maxWaiting), stopped: make(chan struct{})}
	go c.run()
	return c
}

// enqueue waits only for room in the queue. After the commit it calls done, which must not block.
func (c *committer) enqueue(batch store.Batch, done func(store.Outcome)) {
	c.requests <- commitRequest{batch, done}
}

func (c *committer) commit(batch store.Batch) error {
	result := make(chan error, 1)
	c.enqueue(batch, func(o store.Outcome) { result <- o.Err })
	return <-result
}

func (c *committer) run() {
	defer close(c.stopped)
	var probe <-chan time.Time
	for {
		select {
		case first, open := <-c.requests:
			if !open {
				return
			}
			c.write(first)
		case <-probe:
			// No site may have reason to write, and a small write can fit where the next will not.
			if probe = nil; c.store.Probe(probeBytes) == nil {
				c.failure.Store(nil)
				c.log.Info("the store works again")
			}
		}
		if probe == nil && c.failure.Load() != nil {
			probe = time.After(probeEvery)
		}
	}
}

func (c *committer) write(first commitRequest) {
	size := min(maxGroup, 1+len(c.requests))
	batches, waiting := make([]store.Batch, size), make([]func(store.Outcome), size)
	batches[0], waiting[0] = first.batch, first.done
	for i := 1; i < size; i++ {
		r := <-c.requests
		batches[i], waiting[i] = r.batch, r.done
	}
	began := time.Now()
	outcomes := c.store.Write(batches)
	var failure error
	for _, o := range outcomes {
		if o.Err != nil && !errors.Is(o.Err, store.ErrFenced) {
			failure = o.Err
		}
	}
	c.observe(time.Since(began), failure)
	if failure != nil && c.failure.Swap(&failure) == nil {
		c.log.Error("the store is failing; nothing is acknowledged unless it is stored", "error", failure)
	}
	// Commits come one after another, so what can be done beside the next one is.
	go func() {
		for i, done := range waiting {
			done(outcomes[i])
		}
	}()
}

func (c *committer) health() error {
	if failure := c.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

// stop must follow the last commit.
func (c *committer) stop() {
	close(c.requests)
	<-c.stopped
}
