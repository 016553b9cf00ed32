package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/deploy"
	"sond/internal/cli"
	"sond/internal/link"
)

// A prometheusFolder is what Prometheus needs to scrape a fleet.
type prometheusFolder struct {
	dir, credential     string
	controllers, agents []string
	replace             bool
}

func prometheusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "prometheus DIR",
		Short: "Write all that Prometheus needs to scrape the controllers and raise alerts",
		Long: `Make a viewer's credential, and write into DIR its token, the authority to trust,
the addresses to scrape, the alert rules, and a prometheus.yml that uses them.

A prometheus.yml that is there already is never changed: the lines to add are printed.`,
		Example: "  sond prometheus monitoring",
		Args:    cli.Args(1, 1),
	}
	var f prometheusFolder
	cmd.Flags().StringSliceVar(&f.controllers, "http-addr", nil,
		"each controller's `HOST:PORT` for HTTP (default: the hosts of those that are up, with the default port)")
	cmd.Flags().StringSliceVar(&f.agents, "agent-addr", nil, "the `HOST:PORT` of each agent to scrape too")
	cmd.Flags().StringVar(&f.credential, "name", "prometheus", "the credential's `NAME`")
	cmd.Flags().BoolVar(&f.replace, "replace", false, "revoke any credential of this name, and write the token again")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		f.dir = args[0]
		if err := cmp.Or(checkAddrs("--http-addr", f.controllers), checkAddrs("--agent-addr", f.agents)); err != nil {
			return err
		}
		insecure, _ := cmd.Flags().GetBool("insecure")
		if !insecure && c.target.TLS == nil {
			return errors.New("there is no admin's credential here; give --credential, or --insecure for a controller that runs so")
		}
		if err := os.MkdirAll(f.dir, 0o755); err != nil { //nolint:gosec // Prometheus may run as another user
			return err
		}
		if insecure {
			return f.write(cmd.OutOrStdout(), "insecure.yml", c.target.Addrs)
		}
		members, err := f.enrol(ctx, cmd, c)
		if err != nil {
			return err
		}
		return f.write(cmd.OutOrStdout(), "prometheus.yml", members)
	})
}

func checkAddrs(flag string, addrs []string) error {
	for _, addr := range addrs {
		if host, err := link.HostOf(addr); err != nil || host == "" {
			return fmt.Errorf("%s: %q is not HOST:PORT", flag, addr)
		}
	}
	return nil
}

// enrol writes the token and the authority, and returns the controllers' gRPC addresses.
func (f *prometheusFolder) enrol(ctx context.Context, cmd *cobra.Command, c *client) (members []string, err error) {
	token := filepath.Join(f.dir, "sond.token")
	if _, err := os.Stat(token); err == nil && !f.replace {
		return nil, fmt.Errorf("%s exists already, and nothing was done; give --replace to write the files again, with a new token", token)
	}
	var reply *sonv1.CreateCredentialResponse
	err = writeSecret(cmd, token, f.replace, func(w io.Writer) (err error) {
		viewer := &sonv1.Credential{Name: f.credential, Role: sonv1.Role_ROLE_VIEWER}
		reply, err = c.CreateCredential(ctx, &sonv1.CreateCredentialRequest{Credential: viewer, Replace: f.replace})
		if err == nil {
			_, err = fmt.Fprintln(w, reply.GetToken())
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	members = reply.GetControllers()
	if len(members) == 0 {
		members = c.target.Addrs
	}
	return members, f.put("sond-authority.pem", []byte(reply.GetAuthorityPem()))
}

func (f *prometheusFolder) write(out io.Writer, configName string, members []string) error {
	if len(f.controllers) == 0 {
		_, port, _ := net.SplitHostPort(link.DefaultHTTPAddr)
		for _, addr := range members {
			host, _ := link.HostOf(addr)
			f.controllers = append(f.controllers, net.JoinHostPort(host, port))
		}
	}
	config, errConfig := deploy.Prometheus.ReadFile("prometheus/" + configName)
	alerts, errAlerts := deploy.Prometheus.ReadFile("prometheus/sond-alerts.yml")
	err := cmp.Or(errConfig, errAlerts,
		f.put("sond-alerts.yml", alerts), f.put("sond-controllers.yml", targetFile(f.controllers)), f.put("sond-agents.yml", targetFile(f.agents)))
	if err != nil {
		return err
	}
	path := filepath.Join(f.dir, "prometheus.yml")
	present, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		present, err = config, f.put("prometheus.yml", config)
	}
	if err != nil {
		return err
	}
	var p printout
	p.linef("wrote the files in %s, to scrape %s.", f.dir, link.Target{Addrs: f.controllers})
	if !bytes.Contains(present, []byte("sond-controllers.yml")) {
		p.linef("%s is left as it is. Add these entries to its lists:\n", path)
		p.add(string(config) + "\n")
	}
	p.linef("Next, as a user who can read them all:\n  prometheus --config.file %s --storage.tsdb.path %s", path, filepath.Join(f.dir, "data"))
	return p.writeTo(out)
}

func (f *prometheusFolder) put(name string, text []byte) error {
	return os.WriteFile(filepath.Join(f.dir, name), text, 0o644) //nolint:gosec // only the token is secret
}

// targetFile is a file for Prometheus's file_sd_configs.
func targetFile(addrs []string) []byte {
	list, _ := json.Marshal(append([]string{}, addrs...)) // strings always encode
	return fmt.Appendf(nil, "- targets: %s\n", list)
}
