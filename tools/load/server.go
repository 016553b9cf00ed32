package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/server/access"
	"sond/internal/server/trust"
)

// roleVariable makes this program one of the servers that it measures.
const roleVariable = "SOND_LOAD_ROLE"

// The servers. Each prints its addresses once it is ready, answers commands a line at a time, and ends with its input.
const (
	controllerRole = "controller"
	echoRole       = "echo"
)

func serve(role, dir string) error {
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			fmt.Println(obey(lines.Text()))
		}
	}()
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	if role == echoRole {
		return serveEcho(ctx, dir, log)
	}
	d, err := daemon.Open(ctx, daemon.Options{
		Storage: daemon.Storage{DataDir: dir}, GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0", Log: log,
		Limits: access.Limits{Rate: 1e9}, // lockstep sites report thousands of times as often as real ones
	})
	if err != nil {
		return err
	}
	fmt.Println(d.GRPCAddr(), d.HTTPAddr())
	return d.Run(ctx)
}

func obey(line string) string {
	switch command, path, _ := strings.Cut(line, " "); command {
	case "profile":
		file, err := os.Create(path)
		if err == nil {
			err = pprof.StartCPUProfile(file)
		}
		return fmt.Sprint(err)
	case "unprofile":
		pprof.StopCPUProfile()
		return ""
	default: // the memory in use, without garbage
		runtime.GC()
		debug.FreeOSMemory()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return fmt.Sprint(m.HeapInuse + m.StackInuse)
	}
}

// serveEcho is a gRPC server with its defaults and the controller's TLS, which sends each message back.
func serveEcho(ctx context.Context, dir string, log *slog.Logger) error {
	s, _, err := daemon.Storage{DataDir: dir, Durability: boltfile.Throwaway}.Open(ctx)
	if err != nil {
		return err
	}
	authority, err := trust.LoadAuthority(s)
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	keyring, err := trust.NewKeyring(authority, trust.Options{}, log)
	listener, errListen := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err := errors.Join(err, errListen, os.WriteFile(filepath.Join(dir, daemon.AuthorityFile), []byte(authority.PEM()), 0o600)); err != nil { //nolint:gosec // the parent's folder
		return err
	}
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(keyring.ServerConfig())))
	sonv1.RegisterAgentServiceServer(server, echo{})
	defer context.AfterFunc(ctx, server.Stop)()
	fmt.Println(listener.Addr(), "-")
	return server.Serve(listener)
}

type echo struct {
	sonv1.UnimplementedAgentServiceServer
}

func (echo) Attach(stream sonv1.AgentService_AttachServer) error {
	for {
		req, err := stream.Recv()
		if err == nil {
			err = stream.SendMsg(req)
		}
		if err != nil {
			return err
		}
	}
}
