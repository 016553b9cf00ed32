package main

import (
	"errors"
	"math"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/cli/check"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check {FILE | FOLDER}...",
		Short: "Check site, agent and scenario files, with no controller",
		Long: `Check site, agent and scenario files, with no controller.

It runs no command and changes no power. A site is checked with its defaults, as
'sond apply' would read it. Given an agent file and its site together, it also
checks that they can work with each other: the names of the cells, the agent's
limits, and its wait for counter files.`,
		Example: "  sond check site.yaml agent.yaml\n  sond check fleet",
		Args:    cli.Args(1, math.MaxInt),
	}
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		findings, err := check.Paths(paths...)
		if *asJSON {
			return errors.Join(err, cli.PrintJSON(cmd.OutOrStdout(), findings))
		}
		var p printout
		for _, f := range findings {
			if !f.Valid {
				continue
			}
			p.linef("%s: ok: %s", f.File, f.Summary)
			for _, w := range f.Warnings {
				p.linef("%s: note: %s", f.File, w)
			}
		}
		return errors.Join(err, p.writeTo(cmd.OutOrStdout()))
	}
	return cmd
}
