// Sbs-agent runs beside a small-cell gateway. It applies the pilot powers that
// sond assigns, and reports each slot's counts.
package main

import (
	"os"
	_ "time/tzdata" // small gateways have no time zones of their own

	"github.com/spf13/cobra"

	"sond/internal/agent"
	"sond/internal/cli"
	"sond/internal/yamlfile"
)

func main() {
	root := &cobra.Command{
		Use:   "sbs-agent",
		Short: "Apply sond's pilot powers to small cells, and report their counts",
	}
	root.AddCommand(runCommand(), checkCommand(), countersCommand())
	os.Exit(cli.Main(root))
}

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run FILE",
		Short: "Run the cells that an agent file describes",
		Long: `Run the cells that an agent file describes, until SIGINT or SIGTERM.

Reports wait in the spool until the controller has stored them. While it is
away, the cells keep their power. 'sond init' writes an agent file to start
from, and 'sbs-agent check' tries one.`,
		Example: "  sbs-agent run agent.yaml",
		Args:    cli.Args(1, 1),
	}
	newLog := cli.LogFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		log, err := newLog()
		if err != nil {
			return err
		}
		config, err := readConfig(args[0])
		if err != nil {
			return err
		}
		cli.StopsByItself(cmd.Context())
		return agent.Run(cmd.Context(), config, log)
	}
	return cmd
}

func readConfig(path string) (*agent.Config, error) {
	file, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return agent.Decode(file)
}
