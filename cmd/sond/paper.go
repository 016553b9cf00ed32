package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/sim/paper"
)

func paperCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Run the paper's experiments again, and say which of its claims hold",
		Long: `Run each experiment in Wang and Shen's results again, print each claim beside
what was measured, and write a report with the figures.`,
		Example: "  sond paper\n  sond paper --runs 5 --figures png",
		Args:    cli.Args(0, 0),
	}
	o, out, asJSON := sizeFlags(cmd, paper.Runs), outputFlags(cmd, "sond-paper"), cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cmp.Or(o.Check(), out.prepare()); err != nil {
			return err
		}
		bar := newProgress("slots")
		o.Progress = bar.update
		findings, err := paper.Run(cmd.Context(), paper.Experiments, *o)
		bar.finish()
		if err != nil {
			return err
		}
		if *asJSON {
			err = cli.PrintJSON(cmd.OutOrStdout(), paper.Claims(findings))
		} else {
			var p printout
			for _, c := range paper.Claims(findings) {
				p.linef("%-9s %s\n%9s   %s", c.Verdict, c.Text, "", c.Measured)
			}
			err = p.writeTo(cmd.OutOrStdout())
		}
		if err != nil || out.dir == "" {
			return err
		}
		return out.save(cmd, paper.Document(findings, *o))
	}
	return cmd
}
