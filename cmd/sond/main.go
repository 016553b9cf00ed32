// Sond learns the pilot powers of enterprise small cells. It is both the
// controller and the operator's command line.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"sond/internal/cli"
)

func main() { os.Exit(cli.Main(rootCommand())) }

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "sond",
		Short: "Learn the pilot powers of enterprise small cells",
		Long: `sond learns the pilot powers that cover a building and disturb few passers-by.

Start with 'sond demo' to watch it, or 'sond init' to describe a site.`,
	}
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Try and plan", demoCommand(), simulateCommand(), surveyCommand(), exampleCommand(), paperCommand())
	group("Set up", initCommand(), checkCommand(), serveCommand(), applyCommand(), getCommand(),
		joinCommand(), credentialCommand(),
		authorityCommand())
	group("Watch", statusCommand(), reportCommand(), historyCommand(), auditCommand(), prometheusCommand())
	group("Steer", pauseCommand(), resumeCommand(), pinCommand(), unpinCommand(), retryCommand(), revertCommand(),
		takeOutCommand(), bringBackCommand(), approveCommand(), rejectCommand(), resetCommand(), deleteCommand())
	group("Keep and move", backupCommand(), verifyCommand(), restoreCommand(), exportCommand(), importCommand())
	return root
}
