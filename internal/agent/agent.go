// Package agent runs cells for the controller: it applies their assignments,
// counts each slot, and delivers the reports.
package agent

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	sonv1 "sond/api/proto/son/v1"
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
	return &agent{config: c, log: log, dial: dial, spool: reports, monitor: newMonitor(reports), runners: map[string]*runner{}}, nil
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
	waits := &backoff.ExponentialBackOff{InitialInterval: firstRetry, MaxInterval: longestRetry, Multiplier: 1.5, RandomizationFactor: retryJitter}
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
		a.log.Warn("no link to the controller; the cells keep their power",
			"error", link.Explain(err), "retry_in", wait.Round(time.Millisecond))
		if !sleep.For(ctx, wait) {
			return
		}
	}
}

// attach holds one stream until it breaks, and says whether the controller was heard on it.
// Each gets its own connection, as gRPC's first reconnection would have no jitter.
func (a *agent) attach(ctx context.Context) (heard bool, err error) {
	conn, err := a.config.Link.dial(a.dial...)
	if err != nil {
		return false, err
	}
	defer func() { _ = conn.Close() }()
	both, ctx := errgroup.WithContext(ctx)
	stream, err := sonv1.NewAgentServiceClient(conn).Attach(ctx)
	if err != nil {
		return false, err
	}
	both.Go(func() error {
		// EOF only says that the stream has ended; Recv will say why.
		if err := a.send(ctx, stream); !errors.Is(err, io.EOF) {
			return err
		}
		return nil
	})
	both.Go(func() error {
		for {
			reply, err := stream.Recv()
			if err != nil {
				return err
			}
			if !heard {
				heard = true
				a.monitor.setConnected(true)
				controller, _ := peer.FromContext(stream.Context())
				a.log.Info("connected", "controller", controller.Addr.String())
			}
			a.take(reply)
		}
	})
	err = both.Wait()
	return heard, err
}

// send says hello, and then sends all that is in the spool and all that comes into it.
func (a *agent) send(ctx context.Context, stream sonv1.AgentService_AttachClient) error {
	hello := &sonv1.Hello{Agent: a.config.Name}
	for _, site := range a.config.Sites {
		sc := &sonv1.SiteCells{Site: site.Name}
		for _, cell := range site.Cells {
			sc.Cells = append(sc.Cells, cell.Name)
		}
		hello.Sites = append(hello.Sites, sc)
	}
	err := stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}})
	for sent := uint64(0); err == nil; {
		entries := a.spool.After(sent, sonv1.MaxBatch)
		if len(entries) == 0 {
			select {
			case <-a.spool.Added:
				continue
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		sent = entries[len(entries)-1].Sequence
		for _, batch := range bySite(entries) {
			if err == nil {
				err = stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}})
			}
		}
	}
	return err
}

func bySite(entries []spool.Entry) (batches []*sonv1.ReportBatch) {
	index := map[string]*sonv1.ReportBatch{}
	for _, e := range entries {
		if index[e.Site] == nil {
			index[e.Site] = &sonv1.ReportBatch{Site: e.Site}
			batches = append(batches, index[e.Site])
		}
		index[e.Site].Reports = append(index[e.Site].Reports, e.Report)
	}
	return batches
}

func (a *agent) take(reply *sonv1.AttachResponse) {
	if r := a.runners[reply.GetAssignment().GetSite()]; r != nil {
		r.offer(reply.GetAssignment())
	}
	if r := a.runners[reply.GetUnknownSite().GetSite()]; r != nil {
		r.offer(nil)
	}
	if ack := reply.GetAcknowledgement(); ack != nil {
		a.acknowledged(ack)
	}
}

func (a *agent) acknowledged(ack *sonv1.Acknowledgement) {
	if err := a.spool.Acknowledge(ack); err != nil {
		a.log.Error("cannot clear acknowledged reports from the spool", "error", err)
	}
	late := 0
	for _, r := range ack.GetReceipts() {
		a.log.Debug("report acknowledged", "site", ack.GetSite(), "cell", r.GetCell(), "slot", r.GetSlot(), "verdict", sonv1.Word(r.GetVerdict()))
		a.monitor.reports.WithLabelValues(ack.GetSite(), sonv1.Word(r.GetVerdict())).Inc()
		switch r.GetVerdict() {
		case sonv1.Verdict_VERDICT_REFUSED:
			a.log.Error("report refused", "site", ack.GetSite(), "cell", r.GetCell(), "slot", r.GetSlot(), "problem", r.GetProblem())
		case sonv1.Verdict_VERDICT_LATE:
			late++
		}
	}
	if late > 0 {
		a.log.Warn("reports came after the grace period, and were not counted", "site", ack.GetSite(), "reports", late,
			"fix", "make the site's slot.grace longer than any outage, and than its counter files take to come")
	}
}
