// Package agent runs cells for the controller: it applies their assignments,
// counts each slot, and delivers the reports.
package agent

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"google.golang.org/grpc"

	"sond/internal/agent/spool"
	"sond/internal/link"
	"sond/internal/sleep"
)

const (
	firstRetry   = 500 * time.Millisecond
	longestRetry = 15 * time.Second
	// retryJitter spreads each wait over ±90 %, so that a restart does not bring all agents back at once.
	retryJitter = 0.9
	// steadyAfter is how long a stream must last for the waits to start small again.
	steadyAfter = 10 * time.Second
)

type agent struct {
	config  *Config
	log     *slog.Logger
	dial    []grpc.DialOption
	spool   *spool.Spool
	monitor *monitor
	runners map[string]*runner
	// instance tells this run from another agent of the same name. It is never 0.
	instance uint64
}

// Run works until ctx ends. It fails only at the start; after that, whatever
// goes wrong is logged and tried again, and the cells keep their power.
func Run(ctx context.Context, c *Config, log *slog.Logger, dial ...grpc.DialOption) error {
	a, err := open(c, log, dial...)
	if err != nil {
		return err
	}
	return a.run(ctx)
}

func open(c *Config, log *slog.Logger, dial ...grpc.DialOption) (*agent, error) {
	if _, err := c.Link.target(); err != nil {
		return nil, err
	}
	reports, err := spool.Open(c.SpoolDir, c.SpoolLimit, c.Durability)
	if err != nil {
		return nil, err
	}
	return &agent{
		config:   c,
		log:      log,
		dial:     dial,
		spool:    reports,
		monitor:  newMonitor(reports),
		runners:  map[string]*runner{},
		instance: rand.Uint64() | 1,
	}, nil
}

func (a *agent) run(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, a.spool.Close()) }()
	stopServing, err := a.monitor.serve(ctx, a.config, a.log)
	if err != nil {
		return err
	}
	defer stopServing()
	var running sync.WaitGroup
	for _, site := range a.config.Sites {
		r := newRunner(site, a.spool, a.monitor, a.log.With("site", site.Name))
		a.runners[site.Name] = r
		running.Go(func() { r.run(ctx) })
	}
	a.stayConnected(ctx)
	running.Wait()
	return nil
}

func (a *agent) stayConnected(ctx context.Context) {
	waits := &backoff.ExponentialBackOff{
		InitialInterval:     firstRetry,
		MaxInterval:         longestRetry,
		Multiplier:          1.5,
		RandomizationFactor: retryJitter,
	}
	for {
		began := time.Now()
		heard, err := a.attach(ctx)
		a.monitor.setConnected(false)
		if ctx.Err() != nil {
			return
		}
		if heard && time.Since(began) > steadyAfter {
			waits.Reset()
		}
		wait := waits.NextBackOff()
		if errors.Is(err, errLearned) {
			a.log.Info("learned the fleet's authority", "file", a.config.Link.learnedPath())
		} else {
			a.log.Warn("no link to the controller; the cells keep their power",
				"error", link.Explain(err), "retry_in", wait.Round(time.Millisecond))
		}
		if !sleep.For(ctx, wait) {
			return
		}
	}
}
