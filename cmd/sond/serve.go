package main

import (
	"errors"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/daemon"
	"sond/internal/link"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the controller",
		Long: `Run the controller, until SIGINT or SIGTERM.

It keeps every site in DIR/sond.db, and goes on after a restart exactly where it
stopped. It has no TLS yet, so it needs --insecure and listens only on loopback.`,
		Example: "  sond serve --insecure --data-dir data",
		Args:    cli.Args(0, 0),
	}
	var o daemon.Options
	cmd.Flags().StringVar(&o.DataDir, "data-dir", "sond-data", "the `DIR` of the store, made if need be")
	cmd.Flags().StringVar(&o.GRPCAddr, "grpc-addr", link.DefaultGRPCAddr, "the `HOST:PORT` for agents and commands")
	cmd.Flags().StringVar(&o.HTTPAddr, "http-addr", link.DefaultHTTPAddr, "the `HOST:PORT` for JSON, metrics and health")
	insecure := cmd.Flags().Bool("insecure", false, "serve without TLS or tokens, on loopback only")
	newLog := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if !*insecure {
			return errors.New("there is no TLS yet; pass --insecure to serve without it, on loopback")
		}
		if o.Log, err = newLog(); err != nil {
			return err
		}
		d, err := daemon.Open(cmd.Context(), o)
		if err != nil {
			return err
		}
		return d.Run(cmd.Context())
	}
	return cmd
}
