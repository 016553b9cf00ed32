// Package demo plays a scenario through the real controller and real agents, over loopback gRPC.
package demo

import (
	"context"
	"log/slog"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/sim"
	"sond/internal/sleep"
)

const pollEvery = 50 * time.Millisecond

// Options say how long a demo runs, and who hears of it.
type Options struct {
	Slots    int64
	Seed     uint64
	Log      *slog.Logger
	Progress func(slotsDone int64)
}

// Run plays the case's slots, and returns the trajectory that the controller's history shows.
func Run(ctx context.Context, c *sim.Case, o Options) (trajectory sim.Trajectory, err error) {
	keepAll := new(int64)
	err = deploy(ctx, o, anyPort, keepAll, func(ctx context.Context, d *deployment) error {
		err := d.add(ctx, c.Config.Spec, c.Scenario, func(slot int64) <-chan time.Time {
			if slot > o.Slots {
				return nil
			}
			return atOnce
		})
		if err != nil {
			return err
		}
		trajectory, err = follow(ctx, d.client, c, o)
		return err
	})
	return trajectory, err
}

// follow waits for the last slot to close, as an operator would: by asking.
func follow(ctx context.Context, client sonv1.SiteServiceClient, c *sim.Case, o Options) (sim.Trajectory, error) {
	var trajectory sim.Trajectory
	name := c.Site.GetName()
	var status *sonv1.SiteStatus
	for status.GetAssignment().GetSlot() <= o.Slots {
		if !sleep.For(ctx, pollEvery) {
			return trajectory, ctx.Err()
		}
		reply, err := client.GetSiteStatus(ctx, &sonv1.GetSiteStatusRequest{Name: name})
		if err != nil {
			return trajectory, err
		}
		status = reply.GetStatus()
		o.Progress(status.GetAssignment().GetSlot() - 1)
	}
	for r, err := range link.History(ctx, client, &sonv1.ListHistoryRequest{Name: name, PageSize: 1000}) {
		if err != nil {
			return trajectory, err
		}
		trajectory.Add(c.Config.Setting(r.GetAssignedPowersDbm()))
	}
	err := trajectory.Conclude(c.Config, status)
	return trajectory, err
}
