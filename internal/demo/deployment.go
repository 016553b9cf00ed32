package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/sim/scenario"
)

const (
	anyPort = "127.0.0.1:0"
	// maxAgents bounds a site's agents; a larger site's cells share them.
	maxAgents = 4
)

// A deployment is a running controller, and the agents of its simulated sites.
type deployment struct {
	Options
	client             sonv1.SiteServiceClient
	dir, grpcAddr, url string
	running            *errgroup.Group
}

// deploy starts a deployment, and stops it when use returns.
// Its store and spools are temporary, so their commits do not wait for the disk.
func deploy(
	ctx context.Context, o Options, httpAddr string, historySlots *int64,
	use func(context.Context, *deployment) error,
) (err error) {
	dir, err := os.MkdirTemp("", "sond-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	controller, err := daemon.Open(ctx, daemon.Options{
		Storage:  daemon.Storage{DataDir: dir, Durability: boltfile.Throwaway, HistorySlots: historySlots},
		GRPCAddr: anyPort,
		HTTPAddr: httpAddr,
		Insecure: true,
		Log:      o.Log,
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	running, ctx := errgroup.WithContext(ctx)
	running.Go(func() error { return controller.Run(ctx) })
	running.Go(func() error {
		defer stop()
		conn, err := link.Dial(link.Plain(controller.GRPCAddr()))
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		return use(ctx, &deployment{
			Options:  o,
			client:   sonv1.NewSiteServiceClient(conn),
			dir:      dir,
			grpcAddr: controller.GRPCAddr(),
			url:      controller.URL(),
			running:  running,
		})
	})
	return running.Wait()
}

// A pace says when the counting of a slot is over. With nil it never is.
type pace func(slot int64) <-chan time.Time

var atOnce = func() <-chan time.Time {
	closed := make(chan time.Time)
	close(closed)
	return closed
}()

// add makes a site, and starts agents for its cells in a scenario's radio.
func (d *deployment) add(ctx context.Context, spec *sonv1.Site, radio *scenario.Scenario, p pace) error {
	if _, err := d.client.PutSite(ctx, &sonv1.PutSiteRequest{Site: spec}); err != nil {
		return err
	}
	agents := min(maxAgents, len(radio.Cells))
	for i := range agents {
		site := agent.Site{Name: spec.GetName()}
		for k := i; k < len(radio.Cells); k += agents {
			phones := source.Input{Live: paced{source.NewSim(radio, k, d.Seed), p}, Gives: source.Everything}
			cell := agent.Cell{Name: radio.Cells[k], Driver: &driver.Sim{}, Inputs: []source.Input{phones}}
			site.Cells = append(site.Cells, cell)
		}
		name := fmt.Sprintf("%.50s-gateway-%d", spec.GetName(), i+1)
		config := &agent.Config{
			Name:       name,
			Link:       agent.Link{Addrs: []string{d.grpcAddr}},
			Sites:      []agent.Site{site},
			SpoolDir:   filepath.Join(d.dir, name),
			SpoolLimit: agent.DefaultSpoolLimit,
			Durability: boltfile.Throwaway,
		}
		d.running.Go(func() error { return agent.Run(ctx, config, d.Log) })
	}
	return nil
}

type paced struct {
	source.Source
	pace pace
}

func (p paced) Collect(ctx context.Context, w source.Window) (*sonv1.Report, error) {
	select {
	case <-p.pace(w.Slot):
		return p.Source.Collect(ctx, w)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
