package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/selection"
	"sond/internal/field"
	"sond/internal/field/wording"
)

// concurrentCalls lets the calls for a whole fleet share commits.
const concurrentCalls = 64

// A siteCall is one command's call for one site. Its cell is empty unless the command names one.
type siteCall struct {
	*client
	site, cell, note string
}

// A statusReply is that of any siteCall.
type statusReply interface{ GetStatus() *sonv1.SiteStatus }

func noteFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("note", "m", "", "why, for the audit trail")
}

// A sender makes a siteCall at the controller.
type sender func(context.Context, siteCall) (statusReply, error)

// steer makes cmd a command for one site or a selection, and for a cell if it takes one.
func steer(cmd *cobra.Command, ofCell bool, send sender) *cobra.Command {
	selected := selection.AddAllAndSelector(cmd)
	note := noteFlag(cmd)
	asJSON := cli.JSONFlag(cmd)
	cmd.Args = selected.Args(0)
	if ofCell {
		cmd.Args = selected.Args(1)
	}
	return remote(cmd, func(ctx context.Context, c *client, args []string) (err error) {
		call := siteCall{client: c, note: *note}
		names := args
		if ofCell {
			call.cell = args[len(args)-1]
			names = args[:len(args)-1]
		}
		if selected.Given() {
			names, err = call.selectedSites(ctx, selected)
			if err != nil {
				return err
			}
		}
		replies, err := call.sendTo(ctx, names, send)
		var statuses []*sonv1.SiteStatus
		var p printout
		for _, reply := range replies {
			st := reply.GetStatus()
			statuses = append(statuses, st)
			p.linef("%s: %s%s", st.GetName(), call.lead(reply), st.GetSummary())
		}
		switch {
		case *asJSON && selected.Given():
			return errors.Join(err, cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(statuses)))
		case *asJSON && err == nil:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(statuses[0]))
		}
		return errors.Join(err, p.writeTo(cmd.OutOrStdout()))
	})
}

// lead is what an answer says before the site's summary, if anything.
func (call siteCall) lead(reply statusReply) string {
	switch reply := reply.(type) {
	case *sonv1.PinCellResponse, *sonv1.UnpinCellResponse:
		return pinOf(reply.GetStatus(), call.cell)
	case *sonv1.PauseSiteResponse:
		if reply.GetAlreadyPaused() {
			return wording.AlreadyPaused(reply.GetStatus().GetPause(), call.note != "") + " "
		}
	}
	return ""
}

// refusal takes the name of the API's field out of an error, as no flag or argument has that name.
func refusal(err error) error {
	if status.Code(err) != codes.InvalidArgument {
		return err
	}
	return explainedError{wording.Refusal(err.Error()), codes.InvalidArgument}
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

// selectedSites lists the selected sites, or those of them that have the call's cell.
func (call siteCall) selectedSites(ctx context.Context, selected *selection.Flags) (names []string, err error) {
	sites, err := selected.Sites(ctx, call)
	if err != nil {
		return nil, err
	}
	isTheCell := func(c *sonv1.CellStatus) bool { return c.GetName() == call.cell }
	for _, st := range sites {
		if call.cell == "" || slices.ContainsFunc(st.GetCells(), isTheCell) {
			names = append(names, st.GetName())
		}
	}
	switch {
	case names != nil:
		return names, nil
	case selected.Selector() != "":
		return nil, errors.New("none of the selected sites has a cell " + field.Quote(call.cell))
	case call.cell != "":
		return nil, errors.New("no site has a cell " + field.Quote(call.cell))
	}
	return nil, errors.New("there are no sites")
}

// sendTo returns the replies of the sites that did not fail.
func (call siteCall) sendTo(ctx context.Context, names []string, send sender) ([]statusReply, error) {
	replies := make([]statusReply, len(names))
	err := forEachSite(names, func(i int) error {
		one := call
		one.site = names[i]
		reply, err := send(ctx, one)
		replies[i] = reply
		return refusal(err)
	})
	return slices.DeleteFunc(replies, func(reply statusReply) bool { return reply.GetStatus() == nil }), err
}

// forEachSite goes on past a site that fails, so that one cannot keep the others from being stopped.
func forEachSite(names []string, call func(i int) error) error {
	errs := make([]error, len(names))
	var calls errgroup.Group
	calls.SetLimit(concurrentCalls)
	for i, name := range names {
		calls.Go(func() error {
			errs[i] = call(i)
			if errs[i] != nil && len(names) > 1 {
				errs[i] = fmt.Errorf("site %s: %w", name, errs[i])
			}
			return nil
		})
	}
	_ = calls.Wait()
	return errors.Join(errs...)
}

func pauseCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "pause {SITE | --all | --selector TERMS}",
		Short: "Keep a site's powers as they are",
		Long: "Keep a site's powers as they are. It goes on measuring. " +
			"Below its coverage floor, it only warns and proposes a retreat.",
		Example: "  sond pause warehouse --note 'stocktaking'\n  sond pause --selector region=north",
	}, false, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.PauseSite(ctx, &sonv1.PauseSiteRequest{Name: call.site, Note: call.note})
	})
}

func resumeCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "resume {SITE | --all | --selector TERMS}",
		Short: "Let a paused site choose again",
	}, false, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.ResumeSite(ctx, &sonv1.ResumeSiteRequest{Name: call.site, Note: call.note})
	})
}

func revertCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "revert {SITE | --all | --selector TERMS}",
		Short: "Go back to the initial powers, and pause there",
		Long: `Go back to the initial powers, and pause there. What was learned is kept, and pins go.

Like a retreat from below the coverage floor, it waits for no window, least time
or daily cap. It keeps the cells' limits and guard.max_step_db.`,
	}, false, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.RevertSite(ctx, &sonv1.RevertSiteRequest{Name: call.site, Note: call.note})
	})
}

func pinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pin {SITE | --all | --selector TERMS} CELL [--dbm POWER]",
		Short: "Hold one cell at a power",
		Long: `Hold one cell at a power, while the policy goes on with the others.

A move to that power keeps every guard, so it may have to wait, and neighbours move
along as far as the neighbour rule asks. Below its coverage floor, a site with a
pin only warns and proposes a retreat.`,
		Example: "  sond pin warehouse north\n  sond pin warehouse north --dbm -5",
	}
	dbm := cmd.Flags().Float64("dbm", 0, "the `POWER` in dBm (default: the one that it is assigned now)")
	return steer(cmd, true, func(ctx context.Context, call siteCall) (statusReply, error) {
		req := &sonv1.PinCellRequest{Name: call.site, Note: call.note, Cell: call.cell}
		if cmd.Flags().Changed("dbm") {
			req.PowerDbm = dbm
		}
		return call.PinCell(ctx, req)
	})
}

func unpinCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "unpin {SITE | --all | --selector TERMS} CELL",
		Short: "Give a pinned cell back to the policy",
	}, true, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.UnpinCell(ctx, &sonv1.UnpinCellRequest{Name: call.site, Note: call.note, Cell: call.cell})
	})
}

func retryCommand() *cobra.Command {
	return steer(&cobra.Command{
		Use:   "retry {SITE | --all | --selector TERMS} CELL",
		Short: "Order another try at a cell's assigned power",
		Long: `Order another try at a cell's assigned power.

An agent stops writing to a cell that accepts a power and does not keep it, and
leaves alone one that was changed by hand on a paused or advisory site. This lets
it write again. It keeps guard.max_step_db, and waits for a window.`,
		Example: "  sond retry warehouse north --note 'firmware replaced'",
	}, true, func(ctx context.Context, call siteCall) (statusReply, error) {
		return call.RetryCell(ctx, &sonv1.RetryCellRequest{Name: call.site, Note: call.note, Cell: call.cell})
	})
}
