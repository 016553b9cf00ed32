package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/link"
	"sond/internal/textfile"
)

func authorityCommand() *cobra.Command {
	return parentCommand("authority", "Replace the fleet's certificate authority while the fleet runs",
		replaceAuthorityCommand(), authorityStatusCommand(), learnAuthorityCommand(), retireAuthorityCommand())
}

func replaceAuthorityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replace",
		Short: "Make the next authority, and tell the agents of it",
		Long: `Make the next authority, and tell the agents of it. Clients are shown certificates
of the old one until 'sond authority retire', so nobody is cut off.

The token among controllers changes at once, and every sign-in to the page ends.`,
		Args: cli.Args(0, 0),
	}
	again := cmd.Flags().Bool("again", false, "if a replacement is under way, discard its authority and begin again")
	return remote(cmd, func(ctx context.Context, c *client, _ []string) error {
		reply, err := c.ReplaceAuthority(ctx, &sonv1.ReplaceAuthorityRequest{Again: *again})
		if err != nil {
			return err
		}
		var p printout
		p.linef("made the next authority: %s", reply.GetAuthority().GetNextFingerprint())
		learnInPassing(ctx, cmd, c, &p, reply.GetAuthority())
		p.linef("Agents learn it by themselves. 'sond authority status' lists who has yet to.")
		return p.writeTo(cmd.OutOrStdout())
	})
}

func retireAuthorityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "retire",
		Short: "Drop the old authority, once everyone has learned the next",
		Long: `Drop the old authority. Controllers then show certificates of the new one, and agents
stop trusting the old. It is refused while someone is not known to have the new one.`,
		Example: "  sond authority retire\n  sond authority retire --ignore reception,script",
		Args:    cli.Args(0, 0),
	}
	var req sonv1.RetireAuthorityRequest
	cmd.Flags().StringSliceVar(&req.Ignore, "ignore", nil, "do not wait for the credentials of these `NAMES`")
	cmd.Flags().BoolVar(&req.Force, "force", false, "wait for nobody")
	return remote(cmd, func(ctx context.Context, c *client, _ []string) error {
		reply, err := c.RetireAuthority(ctx, &req)
		if err != nil {
			return err
		}
		var p printout
		p.linef("retired the old authority; the fleet's is now %s", reply.GetAuthority().GetFingerprint())
		learnInPassing(ctx, cmd, c, &p, reply.GetAuthority())
		for _, name := range reply.GetLeftBehind() {
			p.linef("left behind: %s", name)
		}
		p.linef("Take a new backup: an earlier one would bring back the old authority.")
		return p.writeTo(cmd.OutOrStdout())
	})
}

// learnInPassing updates the command's own credential file. The command has done its work, so a failure is only a note.
func learnInPassing(ctx context.Context, cmd *cobra.Command, c *client, p *printout, a *sonv1.Authority) {
	if err := learn(ctx, c, p, a); err != nil {
		cmd.PrintErrf("note: %v; once that is mended, run 'sond authority learn'\n", err)
	}
}

// learn puts an authority into the command's credential file, and only then tells the controller so.
func learn(ctx context.Context, c *client, p *printout, a *sonv1.Authority) error {
	trusted, err := link.ParseAuthority(a.GetPem())
	if err != nil {
		return fmt.Errorf("the controller's answer %w", err)
	}
	if c.target.Authority == nil {
		return fmt.Errorf("%s has no authority key; if its ca_file is the fleet's authority.pem, copy that again", c.file)
	}
	// The file is read again, as a controller keeps its own admin's up to date, and this user may not write to that.
	if now, _ := link.ReadCredential(c.file); !now.Authority.Equal(trusted) {
		if err := link.SetAuthority(c.file, trusted); err != nil {
			return err
		}
	}
	if a.GetNextFingerprint() == "" {
		p.linef("%s trusts the fleet's authority, and no other", c.file)
		return nil
	}
	p.linef("%s trusts the old authority and the next", c.file)
	_, err = c.ConfirmAuthority(ctx, &sonv1.ConfirmAuthorityRequest{Fingerprint: a.GetNextFingerprint()})
	return err
}

func learnAuthorityCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "learn [FILE]",
		Short: "Bring the authority in a credential file up to date",
		Long: `Ask the controller for the fleet's authority, and put it into the credential file
in use, whatever its role. Run it for each copy of a file, once after 'replace', and
again after 'retire' to stop trusting the old authority.

A file that missed the replacement cannot ask. Give FILE: a copy of authority.pem
from a controller's data folder.`,
		Example: "  sond authority learn --credential night-shift.credential\n  sond authority learn authority.pem",
		Args:    cli.Args(0, 1),
	}
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if c.file == "" {
			return errors.New("there is no credential file here; give --credential FILE")
		}
		if len(args) > 0 {
			conn, err := dialTrusting(c.target, args[0])
			if err != nil {
				return err
			}
			defer func() { _ = conn.Close() }()
			c.AuthorityServiceClient = sonv1.NewAuthorityServiceClient(conn)
		}
		reply, err := c.GetAuthority(ctx, &sonv1.GetAuthorityRequest{})
		if err != nil {
			return err
		}
		var p printout
		if err := learn(ctx, c, &p, reply.GetAuthority()); err != nil {
			return err
		}
		return p.writeTo(cmd.OutOrStdout())
	})
}

func dialTrusting(target link.Target, pemFile string) (*grpc.ClientConn, error) {
	text, err := textfile.Read(pemFile, 1<<20)
	if err != nil {
		return nil, err
	}
	trusted, err := link.ParseAuthority(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s %w", pemFile, err)
	}
	return link.Dial(target.Trusting(trusted), grpc.WithUnaryInterceptor(boundedCall))
}

func authorityStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the authority, and who has yet to learn the next",
		Args:  cli.Args(0, 0),
	}
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, _ []string) error {
		reply, err := c.GetAuthority(ctx, &sonv1.GetAuthorityRequest{})
		if err != nil {
			return err
		}
		stragglers, err := link.Collect(link.Stragglers(ctx, c), 0)
		if err != nil {
			return err
		}
		if *asJSON {
			return cli.PrintJSON(cmd.OutOrStdout(), struct {
				Authority  json.RawMessage   `json:"authority"`
				Stragglers []json.RawMessage `json:"stragglers"`
			}{apiJSON(reply.GetAuthority()), apiJSONList(stragglers)})
		}
		return authorityStatus(reply.GetAuthority(), stragglers).writeTo(cmd.OutOrStdout())
	})
}

func authorityStatus(a *sonv1.Authority, stragglers []*sonv1.Straggler) *printout {
	p := &printout{}
	p.linef("authority: %s", a.GetFingerprint())
	if a.GetNextFingerprint() == "" {
		p.linef("It is not being replaced.")
		return p
	}
	p.linef("next:      %s, made %s UTC", a.GetNextFingerprint(), a.GetReplaceTime().AsTime().Format(time.DateTime))
	if len(stragglers) == 0 {
		p.linef("Everyone has learned it. 'sond authority retire' ends the replacement.")
		return p
	}
	p.linef("\n%d yet to learn it:", len(stragglers))
	rows := [][]string{{"CREDENTIAL", "ROLE", "AGENT", "WHAT IT NEEDS"}}
	for _, s := range stragglers {
		agent := cmp.Or(s.GetAgent(), "-")
		if s.GetSite() != "" {
			agent += " at " + s.GetSite()
		}
		rows = append(rows, []string{s.GetCredential(), sonv1.Word(s.GetRole()), agent, needOf(s)})
	}
	p.table(rows...)
	return p
}

func needOf(s *sonv1.Straggler) string {
	switch {
	case s.GetReason() == sonv1.StragglerReason_STRAGGLER_REASON_TOLD:
		return "a moment, as it has been told; if this stays, see its log"
	case s.GetReason() == sonv1.StragglerReason_STRAGGLER_REASON_CANNOT_LEARN:
		return "an upgrade, or a new file from 'sond join --replace'"
	case s.GetRole() == sonv1.Role_ROLE_AGENT:
		return "to connect, or to be revoked if it is not in use"
	}
	return "'sond authority learn' with its file, or to be made again with --replace"
}
