package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
)

const callTimeout = 30 * time.Second

// The data folders of 'sond serve' run by hand, and as the packaged service.
const (
	defaultDataDir = "sond-data"
	serviceDataDir = "/var/lib/sond"
)

// A client is a command's link to a controller.
type client struct {
	sonv1.SiteServiceClient
	sonv1.AdminServiceClient
	target link.Target
}

// remote makes cmd a command that talks to a controller.
func remote(cmd *cobra.Command, run func(ctx context.Context, c *client, args []string) error) *cobra.Command {
	flags := cmd.Flags()
	addrs := flags.String("controller", os.Getenv("SOND_CONTROLLER"), "the controllers' gRPC `HOST:PORT,...`, in place of the credential's; also $SOND_CONTROLLER")
	file := flags.String("credential", os.Getenv("SOND_CREDENTIAL"), "the credential `FILE`; also $SOND_CREDENTIAL (default: the admin's, of a controller on this machine)")
	insecure := flags.Bool("insecure", false, "use no credential and no TLS, for a controller that runs with --insecure")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		c := &client{target: link.Plain(link.DefaultGRPCAddr)}
		if path := cmp.Or(*file, findCredential()); path != "" && !*insecure {
			if c.target, err = link.ReadCredential(path); err != nil {
				return err
			}
		}
		if *addrs != "" {
			c.target.Addrs = strings.Split(strings.ReplaceAll(*addrs, " ", ""), ",")
		}
		conn, err := link.Dial(c.target, grpc.WithUnaryInterceptor(c.call))
		if err != nil {
			return fmt.Errorf("--controller: %w", err)
		}
		defer func() { _ = conn.Close() }()
		c.SiteServiceClient, c.AdminServiceClient = sonv1.NewSiteServiceClient(conn), sonv1.NewAdminServiceClient(conn)
		return c.plain(run(cmd.Context(), c, args))
	}
	return cmd
}

// findCredential returns the first of the usual credential files that this user can see, if any.
func findCredential() string {
	paths := []string{filepath.Join(defaultDataDir, daemon.AdminFile), filepath.Join(serviceDataDir, daemon.AdminFile)}
	if dir, err := os.UserConfigDir(); err == nil {
		paths = slices.Insert(paths, 1, filepath.Join(dir, "sond", "credential"))
	}
	for _, path := range paths {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// call bounds each call, and words its error for a person.
func (c *client) call(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return c.plain(invoke(ctx, method, req, reply, conn, opts...))
}

// plain takes gRPC's wording off an error, and adds what to do about a link that failed.
func (c *client) plain(err error) error {
	s, coded := status.FromError(err)
	if err == nil || !coded {
		return err
	}
	message := s.Message()
	if _, after, wrapped := strings.Cut(message, " desc = "); wrapped && strings.Contains(message, "rpc error: ") {
		message = after
	}
	switch unconnected := s.Code() == codes.Unavailable && strings.Contains(message, "connection error"); {
	case !unconnected && s.Code() != codes.DeadlineExceeded:
		return errors.New(message)
	case strings.Contains(message, "does not look like a TLS handshake"):
		return fmt.Errorf("the controller at %s runs with --insecure, so this command needs --insecure too", c.target)
	case strings.Contains(message, "x509:"):
		return fmt.Errorf("the controller at %s is not the one that this credential is for (%s)", c.target, message)
	case c.target.TLS == nil && strings.Contains(message, "server preface"):
		return fmt.Errorf("the controller at %s needs a credential; give --credential DATA_DIR/%s, or one made by 'sond credential create'", c.target, daemon.AdminFile)
	}
	return fmt.Errorf("no controller answers at %s; is 'sond serve' running, with this as its --grpc-addr? (%s)", c.target, message)
}

// apiJSON writes a message as the JSON API does.
func apiJSON[M proto.Message](m M) json.RawMessage {
	text, _ := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(m) // a decoded message always encodes
	return text
}

// apiJSONList is apiJSON for a list, which is never null.
func apiJSONList[M proto.Message](messages []M) []json.RawMessage {
	list := make([]json.RawMessage, len(messages))
	for i, m := range messages {
		list[i] = apiJSON(m)
	}
	return list
}
