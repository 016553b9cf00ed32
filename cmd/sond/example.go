package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/sim/scenario"
)

func exampleCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "example [NAME]",
		Short:     "List the built-in scenarios, or print one to start your own from",
		Example:   "  sond example office > my-office.yaml",
		Args:      cli.Args(0, 1),
		ValidArgs: scenario.Examples(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				text, err := scenario.Example(args[0])
				if err == nil {
					_, err = io.WriteString(cmd.OutOrStdout(), text)
				}
				return err
			}
			var rows [][]string
			for _, name := range scenario.Examples() {
				text, _ := scenario.Example(name)
				title, _, _ := strings.Cut(strings.TrimPrefix(text, "# "), "\n")
				rows = append(rows, []string{name, title})
			}
			var p printout
			p.table(rows...)
			return p.writeTo(cmd.OutOrStdout())
		},
	}
}
