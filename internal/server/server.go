// Package server puts a controller on the network: gRPC, JSON over HTTP, the page, health and metrics,
// behind one table of who may call what.
//
// Start at reports.go for the way of an agent's reports, and at gate.go for that of any other call.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/server/peer"
	"sond/internal/server/sso"
	"sond/internal/server/trust"
	"sond/internal/store"
)

// refreshEvery is how often the health service follows the store, and the certificates their files.
const refreshEvery = time.Second

// Parts are what a server puts on the network.
type Parts struct {
	Controller *controller.Controller
	Store      *store.Store
	Router     cluster.Router
	Metrics    *Metrics
	Log        *slog.Logger
	// Without a Keyring there is no TLS, Credentials are not used, and every caller is an admin.
	Keyring     *trust.Keyring
	Credentials *access.Registry
	SignIns     *access.SignIns
	// Provider is nil without single sign-on.
	Provider *sso.Provider
}

type server struct {
	Parts
	agents   roster
	peers    peers
	stopping <-chan struct{}
}

// Serve answers on both listeners until ctx ends, and then stops within seconds.
func Serve(ctx context.Context, parts Parts, grpcListener, httpListener net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	s := &server{Parts: parts, stopping: ctx.Done(), peers: peers{keyring: parts.Keyring}}
	defer s.peers.keepOnly(nil)
	if s.Keyring != nil {
		config := s.Keyring.ServerConfig()
		config.NextProtos = []string{"h2", "http/1.1"}
		httpListener = tls.NewListener(httpListener, config)
	}
	checks := health.NewServer()
	setHealth(checks, s.ready())
	grpcServer := s.grpcServer(checks)
	httpServer, err := s.httpServer(ctx)
	if err != nil {
		return err
	}

	handshakes := &handshakeListener{Listener: grpcListener}
	group.Go(func() error { return served("gRPC", grpcServer.Serve(handshakes)) })
	group.Go(func() error { return served("HTTP", httpServer.Serve(httpListener)) })
	group.Go(func() error {
		s.keepFresh(ctx, checks)
		checks.Shutdown()
		shutDown(context.WithoutCancel(ctx), grpcServer, handshakes, httpServer)
		return nil
	})
	return group.Wait()
}

func (s *server) httpServer(ctx context.Context) (*http.Server, error) {
	handler, err := s.httpHandler(ctx)
	if err != nil {
		return nil, err
	}
	return &http.Server{
		Handler: handler,
		// Any stranger can cause these complaints, as by a failed handshake, so they are only for debugging.
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
		MaxHeaderBytes:    64 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
	}, nil
}

func (s *server) grpcServer(checks *health.Server) *grpc.Server {
	options := append(link.ServerOptions(),
		grpc.InTapHandle(s.authenticate), grpc.UnaryInterceptor(s.gateUnary), grpc.StreamInterceptor(s.gateStream))
	if s.Keyring != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(s.Keyring.ServerConfig())))
	}
	g := grpc.NewServer(options...)
	agents := &agentService{server: s}
	s.register(g)
	sonv1.RegisterAgentServiceServer(g, agents)
	peer.RegisterPeerServiceServer(g, agents)
	healthpb.RegisterHealthServer(g, checks)
	reflection.Register(g)
	return g
}

// register adds the services that are JSON too.
func (s *server) register(r grpc.ServiceRegistrar) {
	sonv1.RegisterSiteServiceServer(r, siteService{server: s})
	sonv1.RegisterCellServiceServer(r, cellService{server: s})
	sonv1.RegisterReportServiceServer(r, reportService{server: s})
	sonv1.RegisterAdminServiceServer(r, adminService{server: s})
	sonv1.RegisterAuthorityServiceServer(r, authorityService{server: s})
}

// ready returns why the controller cannot take reports, if it cannot.
func (s *server) ready() error { return cmp.Or(s.Router.Routes().Err, s.Controller.Ready()) }

func (s *server) keepFresh(ctx context.Context, checks *health.Server) {
	ticker := time.NewTicker(refreshEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		setHealth(checks, s.ready())
		s.peers.keepOnly(s.Router.Routes().Members)
		if s.Keyring != nil {
			s.Keyring.Refresh()
		}
	}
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
	checks.SetServingStatus("", status) // the server as a whole
	checks.SetServingStatus(sonv1.SiteService_ServiceDesc.ServiceName, status)
	checks.SetServingStatus(sonv1.AgentService_ServiceDesc.ServiceName, status)
}
