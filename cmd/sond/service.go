package main

import (
	"context"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
)

func takeOutCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "take-out {SITE | --all | --selector TERMS} CELL",
		Short: "Take a cell out of service, for maintenance",
		Long: `Take a cell out of service, for maintenance.

But for a cap, it gets no writes and raises no warnings. The other cells learn to
cover for it. This does not switch the cell off: do that just afterwards.`,
		Example: "  sond take-out warehouse north --note 'new antenna'",
	}, true, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.TakeOutCell(ctx, &sonv1.TakeOutCellRequest{Name: call.site, Note: call.note, Cell: call.cell})
	})
}

func bringBackCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "bring-back {SITE | --all | --selector TERMS} CELL",
		Short: "Put a cell back into service",
		Long: `Put a cell back into service, once it is on the air again.

The site goes back to what it knew with that cell, and to the powers that it had then.`,
		Example: "  sond bring-back warehouse north",
	}, true, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.BringBackCell(ctx, &sonv1.BringBackCellRequest{Name: call.site, Note: call.note, Cell: call.cell})
	})
}
