package demo

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
)

// A fleetSite is one site of the fleet.
type fleetSite struct {
	name, scenario, region string
	// headStart is how many slots it plays at full speed, so that there is something to see at once.
	headStart int64
	guard     *sonv1.GuardConfig
}

// fleet is the sites of Serve.
var fleet = []fleetSite{
	{"warehouse", "warehouse-4", "north", 150, &sonv1.GuardConfig{MaxStepDb: new(5.0), MinCoveragePercent: new(50.0)}},
	{"depot", "warehouse-2", "north", 4, &sonv1.GuardConfig{Advisory: true}},
	// Its macro cell grows stronger in slot 1,501.
	{"shop", "shop", "south", 1440, nil},
	{"office", "office", "south", 4, nil},
	// Its cells hear only the phones that they serve. Slot 1,377 begins at 08:00 on the third Monday.
	{"clinic", "clinic", "south", 1376, &sonv1.GuardConfig{MaxStepDb: new(5.0), MinCoveragePercent: new(75.0)}},
}

// ServeOptions say where and how fast a fleet runs.
type ServeOptions struct {
	Options
	HTTPAddr  string
	SlotEvery time.Duration
	// Ready is told the page's address, once the sites are on it.
	Ready func(url string)
}

// Serve runs a small fleet until ctx ends. One site changes some 60 slots in, one waits for approval,
// and one has served-only counts.
func Serve(ctx context.Context, o ServeOptions) error {
	return deploy(ctx, o.Options, o.HTTPAddr, nil, func(ctx context.Context, d *deployment) error {
		for _, site := range fleet {
			if err := site.start(ctx, d, o.SlotEvery); err != nil {
				return err
			}
		}
		o.Ready(d.url)
		<-ctx.Done()
		return nil
	})
}

// start adds the site in lockstep. However fast its slots pass, it and its people then tell the time by their number.
func (s fleetSite) start(ctx context.Context, d *deployment, slotEvery time.Duration) error {
	c, err := sim.Builtin(s.scenario)
	if err != nil {
		return err
	}
	spec := proto.CloneOf(c.Config.Spec)
	spec.Name = s.name
	spec.Guard = s.guard
	spec.Labels = map[string]string{"region": s.region}
	return d.add(ctx, spec, c.Scenario, func(slot int64) <-chan time.Time {
		if slot <= s.headStart {
			return atOnce
		}
		return time.After(slotEvery)
	})
}
