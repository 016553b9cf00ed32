package main

import (
	"context"
	"encoding/json"
	"errors"
	"math"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
)

func applyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply FILE...",
		Short: "Make or change sites from their files",
		Long: `Make or change a site from each file: a site file, or a scenario.

A site keeps what it has learned through a new alpha, policy, guard, grid or slot
length. Another set of cells needs --reset. All files are checked first, and
then applied in order until the controller refuses one.`,
		Example: "  sond apply site.yaml",
		Args:    cli.Args(1, math.MaxInt),
	}
	reset := cmd.Flags().Bool("reset", false, "also forget what the site has learned")
	note := noteFlag(cmd)
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, paths []string) error {
		files, err := readSiteFiles(paths)
		if err != nil {
			return err
		}
		var p printout
		replies := []json.RawMessage{}
		for _, f := range files {
			var reply *sonv1.PutSiteResponse
			reply, err = c.PutSite(ctx, &sonv1.PutSiteRequest{Site: f.config.Spec, ResetLearning: *reset, Note: *note})
			if err != nil {
				err = f.locateRemote(err)
				break
			}
			replies = append(replies, apiJSON(reply))
			p.linef("site %s: %s", f.config.Spec.GetName(), sonv1.Word(reply.GetOutcome()))
		}
		if *asJSON {
			return errors.Join(err, cli.PrintJSON(cmd.OutOrStdout(), replies))
		}
		return errors.Join(err, p.writeTo(cmd.OutOrStdout()))
	})
}
