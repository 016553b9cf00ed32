// Package daemon puts a store, a controller and a server together.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"sond/internal/boltfile"
	"sond/internal/controller"
	"sond/internal/link"
	"sond/internal/server"
	"sond/internal/store"
)

// stopWithin bounds a shutdown, as a decision for a very large site or a hung disk cannot be interrupted.
const stopWithin = 6 * time.Second

// Options say where a daemon keeps its data and listens. Port 0 takes a free one.
type Options struct {
	DataDir    string
	GRPCAddr   string
	HTTPAddr   string
	Durability boltfile.Durability
	Log        *slog.Logger
}

// A Daemon has its store and its ports. Run serves, and gives them back.
type Daemon struct {
	log        *slog.Logger
	store      store.Store
	controller *controller.Controller
	metrics    *server.Metrics
	grpc, http net.Listener
}

// Open loads the store, and only then listens, so that whoever can connect is served.
func Open(ctx context.Context, o Options) (_ *Daemon, err error) {
	if err := link.CheckLoopback(o.GRPCAddr); err != nil {
		return nil, fmt.Errorf("--grpc-addr %w", err)
	}
	if err := link.CheckLoopback(o.HTTPAddr); err != nil {
		return nil, fmt.Errorf("--http-addr %w", err)
	}
	bolt, err := store.OpenBolt(o.DataDir, o.Durability)
	if err != nil {
		return nil, err
	}
	d := &Daemon{log: o.Log, store: bolt, metrics: server.NewMetrics()}
	defer func() {
		if err != nil {
			_ = d.close()
		}
	}()
	if d.controller, err = controller.Open(d.store, o.Log, d.metrics.ObserveCommit); err != nil {
		return nil, err
	}
	var listen net.ListenConfig
	if d.grpc, err = listen.Listen(ctx, "tcp", o.GRPCAddr); err != nil {
		return nil, fmt.Errorf("--grpc-addr: %w", err)
	}
	if d.http, err = listen.Listen(ctx, "tcp", o.HTTPAddr); err != nil {
		return nil, errors.Join(fmt.Errorf("--http-addr: %w", err), d.grpc.Close())
	}
	return d, nil
}

// GRPCAddr is where the daemon takes gRPC.
func (d *Daemon) GRPCAddr() string { return d.grpc.Addr().String() }

// HTTPAddr is where it takes HTTP.
func (d *Daemon) HTTPAddr() string { return d.http.Addr().String() }

// Run serves until ctx ends, and returns within seconds of that.
func (d *Daemon) Run(ctx context.Context) error {
	d.log.Info("serving without TLS", "grpc", d.GRPCAddr(), "http", d.HTTPAddr(), "sites", len(d.controller.Views()))
	done := make(chan error, 1)
	go func() {
		done <- errors.Join(server.Serve(ctx, d.controller, d.metrics, d.log, d.grpc, d.http), d.close())
	}()
	overdue := make(chan struct{})
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopWithin, func() { close(overdue) }) })()
	select {
	case err := <-done:
		d.log.Info("stopped")
		return err
	case <-overdue:
		d.log.Warn("stopped in the middle of a step; nothing that was acknowledged is lost")
		return nil
	}
}

func (d *Daemon) close() error {
	if d.controller != nil {
		d.controller.Close()
	}
	return d.store.Close()
}
