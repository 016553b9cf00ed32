package main

import (
	"cmp"
	"context"
	"math"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/link"
)

func joinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "join {SITE... | --agents {FILE | FOLDER}...}",
		Short: "Write the file with which an agent joins, for these sites only",
		Long: `Make a credential for an agent of these sites, and write the file that holds all it
needs to join: the controllers' addresses, the authority to trust, and a token.
Put it beside the agent file.

With --agents, each agent file that has none gets a credential for just its sites,
in the file that it names. One that is there already is kept. If that was revoked, or
is for other sites, the command serves the other agents and then fails.`,
		Example: `  sond join warehouse --out /etc/sbs-agent/agent.credential
  sond join warehouse --name gateway-2 --out - | ssh gateway-2 'cat > agent.credential'
  sond join --agents fleet/agents`,
		Args: cli.Args(1, math.MaxInt),
	}
	i := issueFlags(cmd, link.AgentFile)
	cmd.Flags().StringVar(&i.Credential.Name, "name", "",
		"the credential's `NAME` (default: the first site's, and -agent)")
	ofAgents := cmd.Flags().Bool("agents", false, "take agent files, or their folders, in place of sites")
	cmd.MarkFlagsMutuallyExclusive("agents", "name")
	cmd.MarkFlagsMutuallyExclusive("agents", "out")
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		i.Credential.Role = sonv1.Role_ROLE_AGENT
		if *ofAgents {
			return joinAgents(ctx, c, cmd, i, args)
		}
		i.Credential.Name = cmp.Or(i.GetCredential().GetName(), credentialName(args[0]))
		i.Credential.Sites = args
		i.out = cmp.Or(i.out, link.AgentFile)
		return i.run(ctx, c, cmd)
	})
}

// credentialName names the credential of an agent, or of a site's agent.
func credentialName(owner string) string {
	const suffix = "-agent"
	return field.Cut(owner, field.MaxNameLength-len(suffix)) + suffix
}
