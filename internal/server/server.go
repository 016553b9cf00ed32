// Package server puts a controller on the network: gRPC, JSON over HTTP, health and metrics.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/link"
)

const (
	// drainTime is how long a shutdown waits for clients before it hangs up on them.
	drainTime = 2 * time.Second
	// healthEvery is how often the gRPC health service follows the store.
	healthEvery = time.Second
)

// Serve answers on both listeners until ctx ends, and then stops within seconds.
func Serve(ctx context.Context, c *controller.Controller, metrics *Metrics, log *slog.Logger, grpcListener, httpListener net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	agents := &roster{}
	metrics.registry.MustRegister(&collector{controller: c, agents: agents})
	sites := &siteService{controller: c, agents: agents, metrics: metrics}

	grpcServer, checks := grpc.NewServer(link.ServerOptions()...), health.NewServer()
	sonv1.RegisterSiteServiceServer(grpcServer, sites)
	sonv1.RegisterAgentServiceServer(grpcServer, &agentService{controller: c, agents: agents, metrics: metrics, log: log, stopping: ctx.Done()})
	healthpb.RegisterHealthServer(grpcServer, checks)
	reflection.Register(grpcServer)
	setHealth(checks, c.Ready())

	handler, err := httpHandler(ctx, sites, metrics)
	if err != nil {
		return err
	}
	httpServer := &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute, IdleTimeout: 5 * time.Minute,
	}

	group.Go(func() error { return served("gRPC", grpcServer.Serve(grpcListener)) })
	group.Go(func() error { return served("HTTP", httpServer.Serve(httpListener)) })
	group.Go(func() error {
		ticker := time.NewTicker(healthEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				setHealth(checks, c.Ready())
			case <-ctx.Done():
				checks.Shutdown()
				shutDown(context.WithoutCancel(ctx), grpcServer, httpServer)
				return nil
			}
		}
	})
	return group.Wait()
}

func served(protocol string, err error) error {
	if err == nil || errors.Is(err, http.ErrServerClosed) || errors.Is(err, grpc.ErrServerStopped) {
		return nil
	}
	return fmt.Errorf("serving %s: %w", protocol, err)
}

func setHealth(checks *health.Server, unready error) {
	status := healthpb.HealthCheckResponse_SERVING
	if unready != nil {
		status = healthpb.HealthCheckResponse_NOT_SERVING
	}
	for _, service := range []string{"", sonv1.SiteService_ServiceDesc.ServiceName, sonv1.AgentService_ServiceDesc.ServiceName} {
		checks.SetServingStatus(service, status)
	}
}

// shutDown lets calls finish, but not for long: GracefulStop alone would wait for ever on a stream.
func shutDown(ctx context.Context, grpcServer *grpc.Server, httpServer *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	defer context.AfterFunc(ctx, grpcServer.Stop)()
	var both sync.WaitGroup
	both.Go(grpcServer.GracefulStop)
	both.Go(func() {
		if httpServer.Shutdown(ctx) != nil {
			_ = httpServer.Close()
		}
	})
	both.Wait()
}
