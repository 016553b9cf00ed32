package main

import (
	"cmp"
	"fmt"
	"io"
	"path"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"sond/internal/agent"
	"sond/internal/cli"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Try an agent file's controller, drivers and sources, and change no power",
		Long: `Try an agent file's controller, drivers and sources, and say what to fix.

It reads each cell's power and sets none. It is safe beside a running agent.
It exits with 1 if anything needs fixing, or if a start would change a power.`,
		Example: "  sbs-agent check agent.yaml",
		Args:    cli.Args(1, 1),
	}
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var findings []agent.Finding
		switch config, err := readConfig(args[0]); {
		case err == nil:
			findings = agent.Check(cmd.Context(), config)
		case *asJSON:
			findings = []agent.Finding{{Part: "file", Detail: err.Error()}}
		default:
			return err
		}
		show := printFindings
		if *asJSON {
			show = cli.PrintJSON[[]agent.Finding]
		}
		if err := cmp.Or(cmd.Context().Err(), show(cmd.OutOrStdout(), findings)); err != nil {
			return err
		}
		failed := 0
		for _, f := range findings {
			if !f.OK {
				failed++
			}
		}
		if failed > 0 {
			return fmt.Errorf("%d of %d checks failed", failed, len(findings))
		}
		return nil
	}
	return cmd
}

func printFindings(w io.Writer, findings []agent.Finding) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range findings {
		verdict := "FIX"
		if f.OK {
			verdict = "ok"
		}
		// Flush returns any error.
		part := strings.TrimSpace(path.Join(f.Site, f.Cell) + " " + f.Part)
		oneLine := cli.OneLine(strings.Join(strings.Fields(f.Detail), " "))
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", verdict, part, oneLine)
	}
	return table.Flush()
}
