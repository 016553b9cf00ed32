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
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
)

// firstStart is ample for a controller with an empty store.
const firstStart = 2 * time.Second

// The data folders of 'sond serve' run by hand, and as the packaged service.
const (
	defaultDataDir = "sond-data"
	serviceDataDir = "/var/lib/sond"
)

// A client is a command's link to a controller.
type client struct {
	sonv1.SiteServiceClient
	sonv1.CellServiceClient
	sonv1.ReportServiceClient
	sonv1.AdminServiceClient
	sonv1.AuthorityServiceClient
	target link.Target
	// file is the credential file in use, if any.
	file string
	// redirected is set if the operator gave addresses in place of the credential's.
	redirected bool
}

// addrsForOthers picks the addresses for another's credential. Those that the operator gave may be a load
// balancer's, which the controllers do not know of, but may also be the near end of a tunnel.
func (c *client) addrsForOthers(advertised []string) []string {
	if len(advertised) == 0 || c.redirected && (!onLoopback(c.target.Addrs) || onLoopback(advertised)) {
		return c.target.Addrs
	}
	return advertised
}

func onLoopback(addrs []string) bool { return link.Plain(addrs...).Check() == nil }

// remote makes cmd a command that talks to a controller.
func remote(cmd *cobra.Command, run func(ctx context.Context, c *client, args []string) error) *cobra.Command {
	flags := cmd.Flags()
	addrs := flags.String("controller", os.Getenv("SOND_CONTROLLER"),
		"the controllers' gRPC `HOST:PORT,...`, in place of the credential's; also $SOND_CONTROLLER")
	file := flags.String("credential", os.Getenv("SOND_CREDENTIAL"),
		"the credential `FILE`; also $SOND_CREDENTIAL (default: the admin's, of a controller on this machine)")
	insecure := flags.Bool("insecure", false,
		"use no credential and no TLS, for a controller that runs with --insecure")
	cmd.MarkFlagsMutuallyExclusive("credential", "insecure")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		c := &client{target: link.Plain(link.DefaultGRPCAddr)}
		if *file == "" && *addrs == "" && !*insecure {
			awaitCredential(cmd.Context())
		}
		if path := cmp.Or(*file, findCredential()); path != "" && !*insecure {
			c.file = path
			c.target, err = link.ReadCredential(path)
			if err != nil {
				return err
			}
		}
		c.redirected = *addrs != ""
		if c.redirected {
			c.target.Addrs = link.SplitAddrs(*addrs)
		}
		conn, err := link.Dial(c.target, grpc.WithUnaryInterceptor(boundedCall))
		if errors.Is(err, link.ErrNotLoopback) && !*insecure {
			return errors.New("a controller on another machine needs a credential: give --credential FILE, or set $SOND_CREDENTIAL")
		} else if err != nil {
			return fmt.Errorf("--controller: %w", err)
		}
		defer func() { _ = conn.Close() }()
		c.SiteServiceClient = sonv1.NewSiteServiceClient(conn)
		c.CellServiceClient = sonv1.NewCellServiceClient(conn)
		c.ReportServiceClient = sonv1.NewReportServiceClient(conn)
		c.AdminServiceClient = sonv1.NewAdminServiceClient(conn)
		c.AuthorityServiceClient = sonv1.NewAuthorityServiceClient(conn)
		return explain(run(cmd.Context(), c, args))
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

// awaitCredential gives a new controller a moment to write its admin's file, as when a command follows 'sond serve &'.
func awaitCredential(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, firstStart)
	defer cancel()
	for findCredential() == "" && ctx.Err() == nil {
		time.Sleep(firstStart / 40)
	}
}

// apiJSON writes a message as the JSON API does.
func apiJSON[M proto.Message](m M) json.RawMessage {
	text, _ := link.JSON.Marshal(m) // a decoded message always encodes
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
