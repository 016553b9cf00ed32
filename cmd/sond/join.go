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
		Use:   "join SITE...",
		Short: "Write the file with which an agent joins, for these sites only",
		Long: `Make a credential for an agent of these sites, and write the file that holds all it
needs to join: the controllers' addresses, the authority to trust, and a token.
Put it beside the agent file.`,
		Example: "  sond join warehouse --out /etc/sbs-agent/agent.credential\n  sond join warehouse --name gateway-2 --out - | ssh gateway-2 'cat > agent.credential'",
		Args:    cli.Args(1, math.MaxInt),
	}
	i := issueFlags(cmd, link.AgentFile)
	cmd.Flags().StringVar(&i.Credential.Name, "name", "",
		"the credential's `NAME` (default: the first site's, and -agent)")
	return remote(cmd, func(ctx context.Context, c *client, sites []string) error {
		const suffix = "-agent"
		i.Credential.Name = cmp.Or(i.GetCredential().GetName(), sites[0][:min(len(sites[0]), field.MaxNameLength-len(suffix))]+suffix)
		i.Credential.Role = sonv1.Role_ROLE_AGENT
		i.Credential.Sites = sites
		i.out = cmp.Or(i.out, link.AgentFile)
		return i.run(ctx, c, cmd)
	})
}
