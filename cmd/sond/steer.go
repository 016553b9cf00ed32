package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/link"
)

// concurrentOrders lets the orders for a whole fleet share commits.
const concurrentOrders = 64

// An order is one command's call for one site. Its cell is empty unless the command names one.
type order struct {
	*client
	site, cell, note string
}

// A statusReply is that of any order.
type statusReply interface{ GetStatus() *sonv1.SiteStatus }

func noteFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("note", "m", "", "why, for the audit trail")
}

// steer makes cmd a command that gives an order to one site or to all, and to a cell if it takes one.
func steer(cmd *cobra.Command, ofCell bool, give func(context.Context, order) (statusReply, error)) *cobra.Command {
	all, note, asJSON := cmd.Flags().Bool("all", false, "every site that the credential sees, in place of SITE"), noteFlag(cmd), cli.JSONFlag(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		n := 0
		if !*all {
			n++
		}
		if ofCell {
			n++
		}
		return cli.Args(n, n)(cmd, args)
	}
	return remote(cmd, func(ctx context.Context, c *client, args []string) (err error) {
		o, names := order{client: c, note: *note}, args
		if ofCell {
			o.cell, names = args[len(args)-1], args[:len(args)-1]
		}
		if *all {
			if names, err = o.allSites(ctx); err != nil {
				return err
			}
		}
		statuses, err := o.giveTo(ctx, names, give)
		switch {
		case *asJSON && *all:
			return errors.Join(err, cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(statuses)))
		case *asJSON && err == nil:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(statuses[0]))
		}
		var p printout
		for _, st := range statuses {
			p.linef("%s: %s%s", st.GetName(), pinOf(st, o.cell), st.GetSummary())
		}
		return errors.Join(err, p.writeTo(cmd.OutOrStdout()))
	})
}

// pinOf says in a sentence whether a cell is pinned, which a summary does not.
func pinOf(st *sonv1.SiteStatus, name string) string {
	for _, cell := range st.GetCells() {
		if cell.GetName() == name && cell.PinnedPowerDbm != nil {
			return name + " is pinned to " + number(cell.GetPinnedPowerDbm()) + " dBm. "
		} else if cell.GetName() == name {
			return name + " is not pinned. "
		}
	}
	return ""
}

// allSites lists the sites, or those that have the order's cell.
func (o order) allSites(ctx context.Context) (names []string, err error) {
	for st, err := range link.Sites(ctx, o) {
		if err != nil {
			return nil, err
		}
		if o.cell == "" || slices.ContainsFunc(st.GetCells(), func(c *sonv1.CellStatus) bool { return c.GetName() == o.cell }) {
			names = append(names, st.GetName())
		}
	}
	if names == nil && o.cell != "" {
		return nil, errors.New("no site has a cell " + field.Quote(o.cell))
	} else if names == nil {
		return nil, errors.New("there are no sites")
	}
	return names, nil
}

// giveTo goes on past a site that fails, so that one cannot keep the others from being stopped.
func (o order) giveTo(ctx context.Context, names []string, give func(context.Context, order) (statusReply, error)) ([]*sonv1.SiteStatus, error) {
	statuses, errs := make([]*sonv1.SiteStatus, len(names)), make([]error, len(names))
	var calls errgroup.Group
	calls.SetLimit(concurrentOrders)
	for i, name := range names {
		one := o
		one.site = name
		calls.Go(func() error {
			reply, err := give(ctx, one)
			if statuses[i], errs[i] = reply.GetStatus(), err; err != nil && len(names) > 1 {
				errs[i] = fmt.Errorf("site %s: %w", name, err)
			}
			return nil
		})
	}
	_ = calls.Wait()
	return slices.DeleteFunc(statuses, func(st *sonv1.SiteStatus) bool { return st == nil }), errors.Join(errs...)
}

func pauseCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:     "pause {SITE | --all}",
		Short:   "Keep a site's powers as they are",
		Long:    "Keep a site's powers as they are. It goes on measuring. Below its coverage floor, it only warns and proposes a retreat.",
		Example: "  sond pause warehouse --note 'stocktaking'\n  sond pause --all",
	}, false, func(ctx context.Context, o order) (statusReply, error) {
		return o.PauseSite(ctx, &sonv1.PauseSiteRequest{Name: o.site, Note: o.note})
	})
}

func resumeCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "resume {SITE | --all}",
		Short: "Let a paused site choose again",
	}, false, func(ctx context.Context, o order) (statusReply, error) {
		return o.ResumeSite(ctx, &sonv1.ResumeSiteRequest{Name: o.site, Note: o.note})
	})
}

func revertCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "revert {SITE | --all}",
		Short: "Go back to the initial powers, and pause there",
		Long: `Go back to the initial powers, and pause there. What was learned is kept, and pins go.

Like a retreat from below the coverage floor, it waits for no window, least time
or daily cap. It keeps the cells' limits and guard.max_step_db.`,
	}, false, func(ctx context.Context, o order) (statusReply, error) {
		return o.RevertSite(ctx, &sonv1.RevertSiteRequest{Name: o.site, Note: o.note})
	})
}

func pinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pin {SITE | --all} CELL [--dbm POWER]",
		Short: "Hold one cell at a power",
		Long: `Hold one cell at a power, while the policy goes on with the others.

A move to that power keeps every guard, so it may have to wait, and neighbours move
along as far as the neighbour rule asks. Below its coverage floor, a site with a
pin only warns and proposes a retreat.`,
		Example: "  sond pin warehouse north\n  sond pin warehouse north --dbm -5",
	}
	dbm := cmd.Flags().Float64("dbm", 0, "the `POWER` in dBm (default: the one that it is assigned now)")
	return steer(cmd, true, func(ctx context.Context, o order) (statusReply, error) {
		req := &sonv1.PinCellRequest{Name: o.site, Note: o.note, Cell: o.cell}
		if cmd.Flags().Changed("dbm") {
			req.PowerDbm = dbm
		}
		return o.PinCell(ctx, req)
	})
}

func unpinCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "unpin {SITE | --all} CELL",
		Short: "Give a pinned cell back to the policy",
	}, true, func(ctx context.Context, o order) (statusReply, error) {
		return o.UnpinCell(ctx, &sonv1.UnpinCellRequest{Name: o.site, Note: o.note, Cell: o.cell})
	})
}
