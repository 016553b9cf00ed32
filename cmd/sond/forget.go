package main

import (
	"bufio"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
)

func resetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset SITE",
		Short: "Make a site forget what it has learned",
		Long: `Make a site forget what it has learned, as after moving a cell.

Its history, its totals and its slot numbers go on. At a terminal it asks first.`,
		Example: "  sond reset warehouse",
		Args:    cli.Args(1, 1),
	}
	note := noteFlag(cmd)
	confirm := confirmFlag(cmd)
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if err := confirm(ctx, "Forget all that site "+args[0]+" has learned?"); err != nil {
			return err
		}
		reply, err := c.ResetSite(ctx, &sonv1.ResetSiteRequest{Name: args[0], Note: *note})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(reply.GetStatus()))
		}
		return sayf(cmd.OutOrStdout(), "site %s: reset. %s", args[0], reply.GetStatus().GetSummary())
	})
}

func deleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "delete SITE",
		Short:   "Remove a site with its history",
		Long:    "Remove a site with its history. Its cells keep their present powers, and its audit trail stays.\nAt a terminal it asks first.",
		Example: "  sond delete warehouse",
		Args:    cli.Args(1, 1),
	}
	note := noteFlag(cmd)
	confirm := confirmFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if err := confirm(ctx, "Remove site "+args[0]+", with its history and all that it has learned?"); err != nil {
			return err
		}
		if _, err := c.DeleteSite(ctx, &sonv1.DeleteSiteRequest{Name: args[0], Note: *note}); err != nil {
			return err
		}
		return sayf(cmd.OutOrStdout(), "site %s: deleted", args[0])
	})
}

// confirmFlag adds --yes, and returns a function that asks a person at a terminal before harm is done.
func confirmFlag(cmd *cobra.Command) func(ctx context.Context, question string) error {
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	return func(ctx context.Context, question string) error {
		if *yes || !isTerminal(os.Stdin) {
			return nil
		}
		cmd.PrintErr(question, " [y/N] ")
		answers := make(chan string, 1)
		go func() {
			answer, _ := bufio.NewReader(os.Stdin).ReadString('\n')
			answers <- strings.ToLower(strings.TrimSpace(answer))
		}()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case answer := <-answers:
			if answer != "y" && answer != "yes" {
				return errors.New("nothing was changed")
			}
			return nil
		}
	}
}
