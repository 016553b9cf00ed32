package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
)

func approveCommand() *cobra.Command {
	return answer(&cobra.Command{Use: "approve SITE", Short: "Let a site make the change that it proposes"}, "Approve",
		func(ctx context.Context, call siteCall, id int64) (statusReply, error) {
			return call.ApproveProposal(ctx, &sonv1.ApproveProposalRequest{Name: call.site, Note: call.note, Id: id})
		})
}

func rejectCommand() *cobra.Command {
	return answer(&cobra.Command{Use: "reject SITE", Short: "Drop a site's proposal, and keep it from coming again for 96 slots"}, "Reject",
		func(ctx context.Context, call siteCall, id int64) (statusReply, error) {
			return call.RejectProposal(ctx, &sonv1.RejectProposalRequest{Name: call.site, Note: call.note, Id: id})
		})
}

// answer makes cmd a command that answers a site's proposal. At a terminal it shows that first.
func answer(cmd *cobra.Command, verb string, send func(context.Context, siteCall, int64) (statusReply, error)) *cobra.Command {
	cmd.Args = cli.Args(1, 1)
	id := cmd.Flags().Int64("id", 0, "only if the proposal is still number `N`, as 'sond status' showed it")
	note := noteFlag(cmd)
	confirm := confirmFlag(cmd)
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, args []string) error {
		if *id == 0 {
			reply, err := c.GetSiteStatus(ctx, &sonv1.GetSiteStatusRequest{Name: args[0]})
			if err != nil {
				return err
			}
			*id = reply.GetStatus().GetProposal().GetId()
			if *id == 0 {
				return fmt.Errorf("site %s has no proposal now", args[0])
			}
			if err := confirm(ctx, reply.GetStatus().GetSummary()+"\n"+verb+" it?"); err != nil {
				return err
			}
		}
		reply, err := send(ctx, siteCall{client: c, site: args[0], note: *note}, *id)
		switch {
		case err != nil:
			return refusal(err)
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(reply.GetStatus()))
		}
		return sayf(cmd.OutOrStdout(), "%s: %s", args[0], reply.GetStatus().GetSummary())
	})
}
