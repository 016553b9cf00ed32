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
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/deploy"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/link"
)

// The shipped files have these in place of an operator's own.
const (
	shippedPageURL  = "https://localhost:7471"
	shippedChatFile = "/etc/prometheus/chat.url"
)

// plainURL has no character that means anything in YAML's quotes, in a template or in chat.
var plainURL = regexp.MustCompile(`^https?://[\w.:\[\]-]+(/[\w.~%/-]*)?$`)

// A prometheusFolder is what Prometheus needs to scrape a fleet.
type prometheusFolder struct {
	dir, credential, pageURL           string
	controllers, agents, alertmanagers []string
	replace                            bool
}

func prometheusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "prometheus DIR",
		Short: "Write all that Prometheus needs to scrape the controllers and raise alerts",
		Long: `Make a viewer's credential, and write into DIR its token, the authority to trust,
the addresses to scrape, the alert rules, and a prometheus.yml that uses them.

With --alertmanager-addr, also write an alertmanager.yml that sends the alerts to chat,
and each proposal with a link to the site's page.

A prometheus.yml or alertmanager.yml that is there already is never changed: the lines
to add are printed.`,
		Example: "  sond prometheus monitoring\n" +
			"  sond prometheus monitoring --alertmanager-addr 127.0.0.1:9093 --page-url https://sond.example.com",
		Args: cli.Args(1, 1),
	}
	var f prometheusFolder
	cmd.Flags().StringSliceVar(&f.controllers, "http-addr", nil,
		"each controller's `HOST:PORT` for HTTP (default: the hosts of those that are up, with the default port)")
	cmd.Flags().StringSliceVar(&f.agents, "agent-addr", nil, "the `HOST:PORT` of each agent to scrape too")
	cmd.Flags().StringSliceVar(&f.alertmanagers, "alertmanager-addr", nil,
		"the `HOST:PORT` of each Alertmanager to send the alerts to")
	cmd.Flags().StringVar(&f.pageURL, "page-url", "",
		"the `URL` at which people reach the page, for links in alerts (default: the first controller's)")
	cmd.Flags().StringVar(&f.credential, "name", "prometheus", "the credential's `NAME`")
	cmd.Flags().BoolVar(&f.replace, "replace", false, "revoke any credential of this name, and write the token again")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		f.dir = args[0]
		err := cmp.Or(checkAddrs("--http-addr", f.controllers), checkAddrs("--agent-addr", f.agents),
			checkAddrs("--alertmanager-addr", f.alertmanagers), checkPageURL(f.pageURL))
		if err != nil {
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
			return f.write(cmd.OutOrStdout(), "insecure.yml", "http", c.target.Addrs)
		}
		members, err := f.enrol(ctx, cmd, c)
		if err != nil {
			return err
		}
		return f.write(cmd.OutOrStdout(), "prometheus.yml", "https", members)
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

func checkPageURL(url string) error {
	if url != "" && !plainURL.MatchString(url) {
		return field.Errorf("--page-url", "%s is not an address such as https://sond.example.com:7471", field.Quote(url))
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

func (f *prometheusFolder) write(out io.Writer, configName, scheme string, members []string) error {
	if len(f.controllers) == 0 {
		_, port, _ := net.SplitHostPort(link.DefaultHTTPAddr)
		for _, addr := range members {
			host, _ := link.HostOf(addr)
			f.controllers = append(f.controllers, net.JoinHostPort(host, port))
		}
	}
	config, errConfig := deploy.Prometheus.ReadFile("prometheus/" + configName)
	alerts, errAlerts := deploy.Prometheus.ReadFile("prometheus/sond-alerts.yml")
	page := cmp.Or(strings.TrimRight(f.pageURL, "/"), scheme+"://"+f.controllers[0])
	err := cmp.Or(errConfig, errAlerts,
		f.put("sond-alerts.yml", bytes.ReplaceAll(alerts, []byte(shippedPageURL), []byte(page))),
		f.put("sond-controllers.yml", targetFile(f.controllers)),
		f.put("sond-agents.yml", targetFile(f.agents)),
		f.put("sond-alertmanagers.yml", targetFile(f.alertmanagers)))
	if err != nil {
		return err
	}
	var p printout
	p.linef("wrote the files in %s, to scrape %s.", f.dir, link.Target{Addrs: f.controllers})
	needed := "sond-controllers.yml"
	if f.alertmanagers != nil {
		needed = "sond-alertmanagers.yml" // the first release wrote a configuration without it
	}
	if err := f.putOnce(&p, "prometheus.yml", config, needed); err != nil {
		return err
	}
	p.linef("Next, as a user who can read them all:\n  prometheus --config.file %s --storage.tsdb.path %s",
		filepath.Join(f.dir, "prometheus.yml"), filepath.Join(f.dir, "data"))
	if f.alertmanagers != nil {
		if err := f.writeAlertmanager(&p); err != nil {
			return err
		}
	}
	return p.writeTo(out)
}

func (f *prometheusFolder) writeAlertmanager(p *printout) error {
	// Alertmanager looks for this file from where it was started, and not from its configuration.
	chatFile, errPath := filepath.Abs(filepath.Join(f.dir, filepath.Base(shippedChatFile)))
	config, errConfig := deploy.Prometheus.ReadFile("prometheus/alertmanager.yml")
	if err := cmp.Or(errPath, errConfig); err != nil {
		return err
	}
	config = bytes.ReplaceAll(config, []byte(shippedChatFile), []byte(strconv.Quote(chatFile)))
	if err := f.putOnce(p, "alertmanager.yml", config, "SondNewProposal"); err != nil {
		return err
	}
	p.linef("Put the address of your chat's incoming webhook into %s, with no line end. Then:", chatFile)
	p.linef("  prometheus-alertmanager --config.file %s --storage.path %s --web.listen-address %s "+
		"--cluster.listen-address=",
		filepath.Join(f.dir, "alertmanager.yml"), filepath.Join(f.dir, "alertmanager"), f.alertmanagers[0])
	return nil
}

// putOnce writes a configuration unless there is one. If that lacks a text, it prints what to add.
func (f *prometheusFolder) putOnce(p *printout, name string, config []byte, needed string) error {
	path := filepath.Join(f.dir, name)
	present, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return f.put(name, config)
	}
	if err == nil && !bytes.Contains(present, []byte(needed)) {
		p.linef("%s is left as it is. Add these entries to its lists:\n", path)
		p.add(string(config) + "\n")
	}
	return err
}

func (f *prometheusFolder) put(name string, text []byte) error {
	return os.WriteFile(filepath.Join(f.dir, name), text, 0o644) //nolint:gosec // only the token is secret
}

// targetFile is a file for Prometheus's file_sd_configs.
func targetFile(addrs []string) []byte {
	list, _ := json.Marshal(append([]string{}, addrs...)) // strings always encode
	return fmt.Appendf(nil, "- targets: %s\n", list)
}
