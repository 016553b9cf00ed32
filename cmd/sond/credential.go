package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/link"
)

var roleNames = []string{"admin", "operator", "viewer", "agent"}

func credentialCommand() *cobra.Command {
	return parentCommand("credential", "Make, list and revoke the credentials of people and programs",
		createCredentialCommand(), listCredentialsCommand(), revokeCredentialCommand())
}

// parentCommand only holds others. Cobra would answer a misspelled one with the help, and with success.
func parentCommand(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(children...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		var names []string
		for _, child := range children {
			names = append(names, child.Name())
		}
		return errors.New(field.Unknown("command", args[0], names))
	}
	return cmd
}

// An issue is a credential to make, and where it goes.
type issue struct {
	sonv1.CreateCredentialRequest
	lifetime, out string
	tokenOnly     bool
}

func issueFlags(cmd *cobra.Command, out string) *issue {
	i := &issue{}
	i.Credential = &sonv1.Credential{}
	cmd.Flags().StringVar(&i.out, "out", "", "write it to this `FILE`, or with - print it (default "+out+")")
	cmd.Flags().StringVar(&i.lifetime, "expires-in", "",
		"its `LIFETIME`, such as 12h or 90d (default: it never expires)")
	cmd.Flags().BoolVar(&i.Replace, "replace", false, "revoke any credential of this name, and overwrite its file")
	return i
}

// run has the file ready before it asks, as a token cannot be had twice.
func (i *issue) run(ctx context.Context, c *client, cmd *cobra.Command) error {
	if i.lifetime != "" {
		lifetime, err := parseLifetime(i.lifetime)
		if err != nil {
			return err
		}
		i.Credential.ExpireTime = timestamppb.New(time.Now().Add(lifetime))
	}
	name := i.GetCredential().GetName()
	sites := i.GetCredential().GetSites()
	for _, site := range sites {
		if err := field.Name("site", site); err != nil {
			return err
		}
	}
	if err := field.Name("name", name); err != nil {
		return err
	}
	var file link.Credential
	err := writeSecret(cmd, i.out, i.GetReplace(), func(w io.Writer) error {
		reply, err := c.CreateCredential(ctx, &i.CreateCredentialRequest)
		if err != nil {
			return err
		}
		file = link.Credential{Controllers: c.addrsForOthers(reply.GetControllers()), Token: reply.GetToken(), Authority: reply.GetAuthorityPem()}
		text := file.YAML(name)
		if i.tokenOnly {
			text = reply.GetToken() + "\n"
		}
		_, err = io.WriteString(w, text)
		return err
	})
	if err != nil {
		return err
	}
	for _, site := range sites {
		if _, err := c.GetSite(ctx, &sonv1.GetSiteRequest{Name: site}); err != nil {
			cmd.PrintErrf("note: %v; the credential holds for it once 'sond apply' makes it\n", err)
		}
	}
	if !i.tokenOnly && onLoopback(file.Controllers) {
		cmd.PrintErrf("note: it names %s, which only this machine reaches; for others, serve with --grpc-addr :PORT\n", field.List(file.Controllers))
	}
	if i.out == "-" {
		return nil
	}
	return sayf(cmd.OutOrStdout(), "wrote %s: %s has the role %s, for %s. Keep it secret.",
		i.out, name, sonv1.Word(i.GetCredential().GetRole()), scopeWords(sites))
}

// scopeWords names a credential's sites, unless they would fill the screen.
func scopeWords(sites []string) string {
	const mostNamed = 10
	if len(sites) > mostNamed {
		return field.Plural(len(sites), "site")
	}
	return cmp.Or(field.List(sites), "all sites")
}

func parseLifetime(text string) (time.Duration, error) {
	const day, longest = 24 * time.Hour, 36500
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") && days > 0 && days <= longest {
		return time.Duration(days) * day, nil
	}
	if lifetime, err := time.ParseDuration(text); err == nil && lifetime >= time.Second && lifetime <= longest*day {
		return lifetime, nil
	}
	return 0, fmt.Errorf("--expires-in: %s is not a lifetime from 1s to %dd, such as 12h or 90d", field.Quote(text), longest)
}

func createCredentialCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Make a credential, and write its file",
		Long: `Make a credential, and write a file with its token, the controllers' addresses and
the authority to trust. The token is not stored, and cannot be had again.

A viewer reads sites and metrics. An operator also configures and steers sites.
An agent follows assignments and reports. An admin may do everything.`,
		Example: "  sond credential create night-shift --role operator --site warehouse --expires-in 90d\n  sond credential create prometheus --role viewer --token-only",
		Args:    cli.Args(1, 1),
	}
	i := issueFlags(cmd, "NAME.credential, or NAME.token")
	role := cmd.Flags().String("role", "viewer", "its `ROLE`: "+field.List(roleNames))
	cmd.Flags().StringSliceVar(&i.Credential.Sites, "site", nil, "limit it to these `SITES`")
	cmd.Flags().BoolVar(&i.tokenOnly, "token-only", false,
		"write only the token, as Prometheus, curl and the page want it")
	cmd.Flags().BoolVar(&i.Credential.Certificate, "certificate", false,
		"make no token: a client certificate with the common name NAME proves it")
	cmd.MarkFlagsMutuallyExclusive("token-only", "certificate")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		i.Credential.Name = args[0]
		i.Credential.Role = sonv1.Role(sonv1.Role_value["ROLE_"+strings.ToUpper(*role)])
		switch {
		case i.GetCredential().GetRole() == sonv1.Role_ROLE_UNSPECIFIED:
			return errors.New("--role: " + field.Unknown("role", *role, roleNames))
		case cmd.Flags().Changed("site") && len(i.GetCredential().GetSites()) == 0:
			return errors.New("--site names no site; leave it out for a credential that sees all")
		}
		extension := ".credential"
		if i.tokenOnly {
			extension = ".token"
		}
		i.out = cmp.Or(i.out, args[0]+extension)
		return i.run(ctx, c, cmd)
	})
}

func listCredentialsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the credentials", Args: cli.Args(0, 0)}
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, _ []string) error {
		list, err := link.Collect(link.Credentials(ctx, c), 0)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(list))
		}
		rows := [][]string{{"NAME", "ROLE", "PROOF", "EXPIRES (UTC)", "MADE BY", "SITES"}}
		for _, one := range list {
			proof, expires := "token", "never"
			if one.GetCertificate() {
				proof = "certificate"
			}
			if at := one.GetExpireTime(); at != nil {
				expires = at.AsTime().Format(time.DateTime)
				if at.AsTime().Before(time.Now()) {
					expires += ", expired"
				}
			}
			rows = append(rows, []string{one.GetName(), sonv1.Word(one.GetRole()), proof, expires, one.GetCreator(), cmp.Or(field.List(one.GetSites()), "all")})
		}
		var p printout
		p.table(rows...)
		return p.writeTo(cmd.OutOrStdout())
	})
}

func revokeCredentialCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "revoke NAME", Short: "Revoke a credential, and close its streams", Args: cli.Args(1, 1)}
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if _, err := c.RevokeCredential(ctx, &sonv1.RevokeCredentialRequest{Name: args[0]}); err != nil {
			return err
		}
		return sayf(cmd.OutOrStdout(), "credential %s: revoked", args[0])
	})
}
