package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field/wording"
	"sond/internal/link"
)

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "audit SITE",
		Short:   "Show who or what changed a site's powers and configuration, and why",
		Long:    "Show a site's audit trail, oldest first. A site that was deleted still has one.",
		Example: "  sond audit warehouse\n  sond audit warehouse --last 0 --json",
		Args:    cli.Args(1, 1),
	}
	last := cmd.Flags().Int("last", 20, "show only the last `N` entries; 0 shows all")
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if *last < 0 {
			return errors.New("--last cannot be negative")
		}
		entries, err := link.Collect(link.Audit(ctx, c, &sonv1.ListAuditRequest{Name: args[0]}), *last)
		if err != nil {
			return err
		}
		slices.Reverse(entries)
		if *asJSON {
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(entries))
		}
		var p printout
		for _, e := range entries {
			p.linef("%s UTC  slot %d  %s by %s",
				e.GetTime().AsTime().Format(time.DateTime), e.GetSlot(), wording.Enum(e.GetAction()), wording.Author(e))
			for _, d := range e.GetDifferences() {
				p.linef("    %s", printable(wording.Difference(d)))
			}
			if e.GetReason() != "" {
				p.linef("    why: %s", printable(e.GetReason()))
			}
		}
		return p.writeTo(cmd.OutOrStdout())
	})
}
