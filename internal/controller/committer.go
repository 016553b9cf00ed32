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
	// probeEvery is how often a store that has failed is tried again.
	probeEvery = time.Second
	// probeBytes is more than the pages that a full file has free.
	probeBytes = 512 << 10
)

// A committer lets many sites share one sync. It never waits for a group to
// fill: a group is whatever arrived during the commit before.
type committer struct {
	store    *store.Store
	log      *slog.Logger
	observe  func(time.Duration, error)
	requests chan commitRequest
	stopped  chan struct{}
	failure  atomic.Pointer[error] // the last one, until a probe succeeds
}

type commitRequest struct {
	batch   store.Batch
	outcome chan<- store.Outcome
}

func startCommitter(s *store.Store, log *slog.Logger, observe func(time.Duration, error)) *committer {
	c := &committer{
		store:    s,
		log:      log,
		observe:  observe,
		requests: make(chan commitRequest, maxGroup),
		stopped:  make(chan struct{}),
	}
	go c.run()
	return c
}

// commitAll commits batches one after another under a fence, until one fails. It returns the last one's version.
func (c *committer) commitAll(batches []store.Batch, fence store.Fence) (version store.Version, err error) {
	for _, batch := range batches {
		batch.Fence = fence
		outcome := c.commit(batch)
		if errors.Is(outcome.Err, store.ErrTooLarge) {
			return 0, outcome.Err
		}
		if outcome.Err != nil {
			return 0, unavailable(outcome.Err)
		}
		version = outcome.Version
	}
	return version, nil
}

// commit waits until a batch is stored, or has failed.
func (c *committer) commit(batch store.Batch) store.Outcome {
	outcome := make(chan store.Outcome, 1)
	c.requests <- commitRequest{batch, outcome}
	return <-outcome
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
			c.write(c.gather(first))
		case <-probe:
			probe = nil
			c.probe()
		}
		if probe == nil && c.failure.Load() != nil {
			probe = time.After(probeEvery)
		}
	}
}

// probe finds out whether the store works again. The sites' own writes cannot tell: there may
// be none for a whole slot, and a small one can fit on a disk where the next will not.
func (c *committer) probe() {
	if c.store.Probe(probeBytes) == nil {
		c.failure.Store(nil)
		c.log.Info("the store works again")
	}
}

// gather returns a request, and those that are waiting behind it.
func (c *committer) gather(first commitRequest) []commitRequest {
	group := []commitRequest{first}
	for len(group) < maxGroup && len(c.requests) > 0 {
		group = append(group, <-c.requests)
	}
	return group
}

func (c *committer) write(group []commitRequest) {
	batches := make([]store.Batch, len(group))
	for i, request := range group {
		batches[i] = request.batch
	}
	began := time.Now()
	outcomes := c.store.Write(batches)
	var failure error
	for _, o := range outcomes {
		// These two are one site's failures.
		if o.Err != nil && !errors.Is(o.Err, store.ErrFenced) && !errors.Is(o.Err, store.ErrTooLarge) {
			failure = o.Err
		}
	}
	c.observe(time.Since(began), failure)
	if failure != nil {
		c.noteFailure(failure)
	}
	for i, request := range group {
		request.outcome <- outcomes[i]
	}
}

func (c *committer) noteFailure(failure error) {
	earlier := c.failure.Swap(&failure)
	if earlier == nil {
		c.log.Error("the store is failing; nothing is acknowledged unless it is stored", "error", failure)
	}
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
