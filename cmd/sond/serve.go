package main

import (
	"cmp"
	"errors"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/controller/cluster"
	"sond/internal/daemon"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/store/etcd"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the controller",
		Long: `Run the controller, until SIGINT or SIGTERM.

It keeps every site in DIR/sond.db, or with --etcd shares them with other
controllers, and goes on after a restart exactly where it stopped.

Both ports use TLS, and every call needs a credential. At its first start it makes
its own authority, and writes DIR/` + daemon.AdminFile + `, which the other commands find.`,
		Example: "  sond serve\n  sond serve --data-dir /var/lib/sond --grpc-addr :7470 --http-addr :7471",
		Args:    cli.Args(0, 0),
	}
	var o daemon.Options
	flags := cmd.Flags()
	storage := storageFlags(cmd)
	flags.StringVar(&o.GRPCAddr, "grpc-addr", link.DefaultGRPCAddr, "the `HOST:PORT` for agents and commands")
	flags.StringVar(&o.HTTPAddr, "http-addr", link.DefaultHTTPAddr,
		"the `HOST:PORT` for the page, JSON, metrics and health")
	flags.StringVar(&o.AdvertiseAddr, "advertise-addr", "",
		"the `HOST:PORT` at which agents and other controllers reach this one (default: --grpc-addr, with this host's name)")
	flags.DurationVar(&o.Lease, "etcd-lease", cluster.DefaultLease,
		"how long the sites of a controller that has died wait for another")
	flags.BoolVar(&o.Insecure, "insecure", false, "serve without TLS or credentials, on loopback only")
	flags.StringSliceVar(&o.TLS.Hosts, "tls-name", nil,
		"more `NAMES` for its own certificate, as browsers and Prometheus know it")
	flags.StringVar(&o.TLS.CertFile, "tls-cert", "",
		"serve the certificate in this `FILE`; it is read again when it changes")
	flags.StringVar(&o.TLS.KeyFile, "tls-key", "", "the `FILE` of that certificate's key")
	flags.StringVar(&o.TLS.ClientCAFile, "client-ca", "",
		"take client certificates from the authorities in this `FILE`")
	flags.StringVar(&o.OIDCFile, "oidc", "",
		"let people sign in to the page at the OpenID Connect provider that this `FILE` describes")
	flags.BoolVar(&o.NewAdmin, "new-admin", false, "replace the credential named admin, as when its file is lost")
	flags.IntVar(&o.Limits.Rate, "max-rate", access.DefaultLimits.Rate,
		"the calls and reports a second for each credential")
	flags.IntVar(&o.Limits.Streams, "max-streams", access.DefaultLimits.Streams, "the open streams for each credential")
	for _, secure := range []string{
		"tls-name", "tls-cert", "tls-key", "client-ca", "oidc", "new-admin", "max-rate", "max-streams",
	} {
		cmd.MarkFlagsMutuallyExclusive("insecure", secure)
	}
	newLog := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if o.Lease < 2*time.Second || o.Lease > time.Hour || o.Lease%time.Second != 0 {
			return errors.New("--etcd-lease must be whole seconds, from 2s to 1h")
		}
		o.Storage = storage()
		o.Log, err = newLog()
		err = cmp.Or(err,
			field.InRange("--max-rate", float64(o.Limits.Rate), 1, 1e9),
			field.InRange("--max-streams", float64(o.Limits.Streams), 1, 1e9))
		if err != nil {
			return err
		}
		d, err := daemon.Open(cmd.Context(), o)
		if err != nil {
			return err
		}
		if _, err := systemd.SdNotify(false, systemd.SdNotifyReady); err != nil {
			o.Log.Warn("cannot tell systemd that the ports are open", "error", err)
		}
		cli.StopsByItself(cmd.Context())
		return d.Run(cmd.Context())
	}
	return cmd
}

// storageFlags adds the flags that name a store, and returns a function that reads them.
func storageFlags(cmd *cobra.Command) func() daemon.Storage {
	var s daemon.Storage
	flags := cmd.Flags()
	flags.StringVar(&s.DataDir, "data-dir", defaultDataDir,
		"the `DIR` of the store and the first credential, made if need be")
	flags.StringSliceVar(&s.Etcd.URLs, "etcd", nil, "keep the store in the etcd cluster at these `URLS`")
	flags.StringVar(&s.Etcd.Prefix, "etcd-prefix", etcd.DefaultPrefix, "the `PREFIX` of this fleet's keys in etcd")
	flags.StringVar(&s.Etcd.CAFile, "etcd-ca", "",
		"the `FILE` of the authority of etcd's certificates (default: the host's)")
	flags.StringVar(&s.Etcd.CertFile, "etcd-cert", "", "the `FILE` of a client certificate for etcd")
	flags.StringVar(&s.Etcd.KeyFile, "etcd-key", "", "the `FILE` of its key")
	history := flags.Int64("history-slots", 0,
		"keep each site's last `N` slots; 0 keeps all (default 2976, or 192 in etcd)")
	audit := flags.Int64("audit-entries", 0,
		"keep each site's last `N` audit entries; 0 keeps all (default 10000, or 200 in etcd)")
	return func() daemon.Storage {
		if flags.Changed("history-slots") {
			s.HistorySlots = history
		}
		if flags.Changed("audit-entries") {
			s.AuditEntries = audit
		}
		return s
	}
}
