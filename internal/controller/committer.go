package controller

import (
	"log/slog"
	"sync/atomic"
	"time"

	"sond/internal/record"
	"sond/internal/store"
)

// maxGroup bounds the changes that share a commit, and so its time and memory.
const maxGroup = 1024

// A committer lets many sites share one sync. It never waits for a group to
// fill: a group is whatever arrived during the commit before.
type committer struct {
	store    store.Store
	log      *slog.Logger
	observe  func(time.Duration, error)
	requests chan commitRequest
	stopped  chan struct{}
	failure  atomic.Pointer[error] // of the last commit
}

type commitRequest struct {
	change *record.Change // nil only tries the disk
	result chan error
}

func startCommitter(s store.Store, log *slog.Logger, observe func(time.Duration, error)) *committer {
	c := &committer{store: s, log: log, observe: observe, requests: make(chan commitRequest, maxGroup), stopped: make(chan struct{})}
	go c.run()
	return c
}

func (c *committer) commit(change *record.Change) error {
	result := make(chan error, 1)
	c.requests <- commitRequest{change, result}
	return <-result
}

func (c *committer) run() {
	defer close(c.stopped)
	for first := range c.requests {
		group := []commitRequest{first}
		for len(group) < maxGroup && len(c.requests) > 0 {
			group = append(group, <-c.requests)
		}
		var changes []*record.Change
		for _, r := range group {
			if r.change != nil {
				changes = append(changes, r.change)
			}
		}
		began := time.Now()
		err := c.store.Commit(changes)
		c.observe(time.Since(began), err)
		c.note(err)
		for _, r := range group {
			r.result <- err
		}
	}
}

// note logs when the store starts and stops failing, and not each failure.
func (c *committer) note(err error) {
	if err == nil {
		if c.failure.Swap(nil) != nil {
			c.log.Info("the store works again")
		}
	} else if c.failure.Swap(&err) == nil {
		c.log.Error("the store is failing; nothing is acknowledged until it works", "error", err)
	}
}

// health tries the disk again if the last commit failed, as no site may have reason to.
func (c *committer) health() error {
	if c.failure.Load() == nil {
		return nil
	}
	return c.commit(nil)
}

// stop must follow the last commit.
func (c *committer) stop() {
	close(c.requests)
	<-c.stopped
}
