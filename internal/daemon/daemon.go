// Package daemon puts a store, a controller and a server together.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/link"
	"sond/internal/server"
	"sond/internal/server/access"
	"sond/internal/server/trust"
	"sond/internal/store"
	"sond/internal/store/etcd"
)

// stopWithin bounds a shutdown, as a decision for a very large site or a hung disk cannot be interrupted.
const stopWithin = 6 * time.Second

// Options say where a daemon keeps its data and listens. Port 0 takes a free one.
type Options struct {
	Storage
	GRPCAddr string
	HTTPAddr string
	// AdvertiseAddr is where others reach GRPCAddr, if that does not say.
	AdvertiseAddr string
	Lease         time.Duration // in etcd; 0 for the default
	Log           *slog.Logger

	// Insecure turns off TLS and credentials, and with them the options below.
	Insecure bool
	TLS      trust.Options
	Limits   access.Limits // zeros for the defaults
	// OIDCFile describes the provider of single sign-on, if there is one.
	OIDCFile string
	// NewAdmin replaces the first admin credential, as when it is lost.
	NewAdmin bool
}

// A Daemon has its store and its ports. Run serves, and gives them back.
type Daemon struct {
	parts      server.Parts
	dataDir    string
	etcd       *etcd.Backend // nil on bbolt
	member     *cluster.Member
	grpc, http net.Listener
}

// Open loads the store, and only then listens, so that whoever can connect is served.
func Open(ctx context.Context, o Options) (_ *Daemon, err error) {
	if err := o.checkAddrs(); err != nil {
		return nil, err
	}
	d := &Daemon{parts: server.Parts{Log: o.Log, Metrics: server.NewMetrics()}, dataDir: o.DataDir}
	d.parts.Store, d.etcd, err = o.Open(ctx)
	if err != nil {
		return nil, err
	}
	d.parts.Controller = controller.New(d.parts.Store, o.Log, d.parts.Metrics.ObserveCommit)
	defer func() {
		if err != nil {
			_ = d.close()
		}
	}()
	if d.etcd == nil {
		if err := d.parts.Controller.ClaimAll(); err != nil {
			return nil, err
		}
	}
	var listen net.ListenConfig
	d.grpc, err = listen.Listen(ctx, "tcp", o.GRPCAddr)
	if err != nil {
		return nil, fmt.Errorf("--grpc-addr: %w", err)
	}
	d.http, err = listen.Listen(ctx, "tcp", o.HTTPAddr)
	if err != nil {
		return nil, fmt.Errorf("--http-addr: %w", err)
	}
	addr := cmp.Or(o.AdvertiseAddr, reachable(d.grpc))
	d.parts.Router = cluster.Alone(addr)
	if d.etcd != nil {
		d.member = cluster.New(d.etcd, d.parts.Controller, o.Log, addr, cmp.Or(o.Lease, cluster.DefaultLease))
		d.parts.Router = d.member
	}
	if !o.Insecure {
		err = d.secure(o, addr)
	}
	return d, err
}

func (o Options) checkAddrs() error {
	for _, flag := range []struct{ name, addr string }{
		{"--grpc-addr", o.GRPCAddr},
		{"--http-addr", o.HTTPAddr},
		{"--advertise-addr", cmp.Or(o.AdvertiseAddr, o.GRPCAddr)},
	} {
		_, err := link.HostOf(flag.addr)
		if o.Insecure {
			err = link.CheckLoopback(flag.addr)
		}
		if err != nil {
			return fmt.Errorf("%s %w", flag.name, err)
		}
	}
	return nil
}

// GRPCAddr is where the daemon takes gRPC.
func (d *Daemon) GRPCAddr() string { return d.grpc.Addr().String() }

// HTTPAddr is where it takes HTTP.
func (d *Daemon) HTTPAddr() string { return d.http.Addr().String() }

// URL is the address of its page.
func (d *Daemon) URL() string {
	if d.parts.Keyring == nil {
		return "http://" + d.HTTPAddr() + "/"
	}
	return "https://" + reachable(d.http) + "/"
}

// Run serves until ctx ends, and returns within seconds of that.
func (d *Daemon) Run(ctx context.Context) error {
	log := d.parts.Log
	log.InfoContext(ctx, "serving",
		"grpc", d.GRPCAddr(), "http", d.HTTPAddr(), "tls", d.parts.Keyring != nil, "page", d.URL())
	done := make(chan error, 1)
	go func() { done <- errors.Join(d.serve(ctx), d.close()) }()
	overdue := make(chan struct{})
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopWithin, func() { close(overdue) }) })()
	select {
	case err := <-done:
		log.InfoContext(ctx, "stopped")
		return err
	case <-overdue:
		log.WarnContext(ctx, "stopped in the middle of a step; nothing that was acknowledged is lost")
		return nil
	}
}

func (d *Daemon) serve(ctx context.Context) error {
	var beside sync.WaitGroup
	defer beside.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if d.parts.Keyring != nil {
		beside.Go(func() { d.keepFilesCurrent(ctx) })
	}
	if d.parts.Keyring != nil && d.etcd != nil {
		beside.Go(func() { d.etcd.Follow(ctx, store.CredentialKeys(), d.credentialChanged) })
		beside.Go(func() { d.etcd.Follow(ctx, store.AuthorityKeys(), d.authorityChanged) })
	}
	if d.member != nil {
		beside.Go(func() { d.member.Run(ctx) })
		// Until it has a lease it would refuse every call, so the first callers wait at the ports.
		d.member.AwaitStart(ctx)
	}
	return server.Serve(ctx, d.parts, d.grpc, d.http)
}

func (d *Daemon) credentialChanged(key []byte) error {
	if key == nil {
		return d.parts.Credentials.RefreshAll()
	}
	return d.parts.Credentials.Refresh(store.CredentialName(key))
}

func (d *Daemon) authorityChanged([]byte) error {
	_, err := d.parts.Keyring.Reload()
	return err
}

func (d *Daemon) close() error {
	for _, l := range []net.Listener{d.grpc, d.http} {
		if l != nil {
			_ = l.Close() // the server has, if it ran
		}
	}
	d.parts.Controller.Close()
	return d.parts.Store.Close()
}
