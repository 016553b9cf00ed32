// Package demo plays a scenario through the real controller and real agents, over loopback gRPC.
package demo

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/sim"
)

const (
	// maxAgents bounds the agents; a larger site's cells share them.
	maxAgents = 4
	pollEvery = 50 * time.Millisecond
)

// Options say how long a demo runs, and who hears of it.
type Options struct {
	Slots    int64
	Seed     uint64
	Log      *slog.Logger
	Progress func(slotsDone int64)
}

// Run plays the case's slots, and returns the course that the controller's history shows.
// Its store and spools are temporary, so their commits do not wait for the disk.
func Run(ctx context.Context, c *sim.Case, o Options) (course sim.Course, err error) {
	dir, err := os.MkdirTemp("", "sond-demo-")
	if err != nil {
		return course, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	const anyPort = "127.0.0.1:0"
	d, err := daemon.Open(ctx, daemon.Options{
		Storage:  daemon.Storage{DataDir: dir, Durability: boltfile.Throwaway, HistorySlots: new(int64)},
		GRPCAddr: anyPort, HTTPAddr: anyPort, Insecure: true, Log: o.Log,
	})
	if err != nil {
		return course, err
	}
	ctx, stop := context.WithCancel(ctx)
	all, ctx := errgroup.WithContext(ctx)
	all.Go(func() error { return d.Run(ctx) })
	all.Go(func() (err error) {
		defer stop()
		conn, err := link.Dial(link.Plain(d.GRPCAddr()))
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		client := sonv1.NewSiteServiceClient(conn)
		if _, err := client.PutSite(ctx, &sonv1.PutSiteRequest{Site: c.Config.Spec}); err != nil {
			return err
		}
		for _, config := range agents(c, o, d.GRPCAddr(), dir) {
			all.Go(func() error { return agent.Run(ctx, config, o.Log) })
		}
		course, err = follow(ctx, client, c, o)
		return err
	})
	err = all.Wait()
	return course, err
}

func agents(c *sim.Case, o Options, controller, dir string) []*agent.Config {
	configs := make([]*agent.Config, min(maxAgents, len(c.Cells)))
	for i := range configs {
		name := "agent-" + strconv.Itoa(i+1)
		configs[i] = &agent.Config{
			Name: name, Link: agent.Link{Addrs: []string{controller}}, Sites: []agent.Site{{Name: c.Site.GetName()}},
			SpoolDir: filepath.Join(dir, name), SpoolLimit: agent.DefaultSpoolLimit, Durability: boltfile.Throwaway,
		}
	}
	for k, name := range c.Cells {
		site := &configs[k%len(configs)].Sites[0]
		phones := source.Input{Live: until{source.NewSim(c.Scenario, k, o.Seed), o.Slots}, Gives: source.Everything}
		site.Cells = append(site.Cells, agent.Cell{Name: name, Driver: &driver.Sim{}, Inputs: []source.Input{phones}})
	}
	return configs
}

// until is a source that never finishes counting a slot after the last.
type until struct {
	source.Source
	last int64
}

func (u until) Collect(ctx context.Context, w source.Window) (source.Counts, error) {
	if w.Slot > u.last {
		<-ctx.Done()
		return source.Counts{}, ctx.Err()
	}
	return u.Source.Collect(ctx, w)
}

// follow waits for the last slot to close, as an operator would: by asking.
func follow(ctx context.Context, client sonv1.SiteServiceClient, c *sim.Case, o Options) (course sim.Course, err error) {
	name := c.Site.GetName()
	var status *sonv1.SiteStatus
	for status.GetAssignment().GetSlot() <= o.Slots {
		select {
		case <-time.After(pollEvery):
		case <-ctx.Done():
			return course, ctx.Err()
		}
		reply, err := client.GetSiteStatus(ctx, &sonv1.GetSiteStatusRequest{Name: name})
		if err != nil {
			return course, err
		}
		status = reply.GetStatus()
		o.Progress(status.GetAssignment().GetSlot() - 1)
	}
	for r, err := range link.History(ctx, client, &sonv1.ListHistoryRequest{Name: name, PageSize: 1000}) {
		if err != nil {
			return course, err
		}
		course.Add(c.Config.Setting(r.GetAssignedDbm()))
	}
	err = course.Conclude(c.Config, status)
	return course, err
}
