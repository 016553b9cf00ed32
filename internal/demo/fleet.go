package demo

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
	"sond/internal/sim/scenario"
)

// fleet is the sites of Serve. Each plays its first slots at full speed, so that there is something to see at once.
var fleet = []struct {
	name, scenario string
	headStart      int64
	guard          *sonv1.GuardConfig
}{
	{"warehouse", "warehouse-4", 150, &sonv1.GuardConfig{MaxStepDb: new(5.0), MinCoveragePercent: new(80.0)}},
	{"depot", "warehouse-2", 4, &sonv1.GuardConfig{Advisory: true}},
	{"shop", "shop", 1440, nil}, // its macro cell grows stronger in slot 1,501
	{"office", "office", 4, nil},
}

// ServeOptions say where and how fast a fleet runs.
type ServeOptions struct {
	Options
	HTTPAddr  string
	SlotEvery time.Duration
	// Ready is told the page's address, once the sites are on it.
	Ready func(url string)
}

// Serve runs a small fleet until ctx ends. One site changes some 60 slots in, and one waits for approval.
func Serve(ctx context.Context, o ServeOptions) error {
	return perform(ctx, o.Options, o.HTTPAddr, nil, func(ctx context.Context, s *stage) error {
		for _, member := range fleet {
			built, err := scenario.Builtin(member.scenario)
			if err != nil {
				return err
			}
			c, err := sim.NewCase(built)
			if err != nil {
				return err
			}
			spec := proto.CloneOf(c.Config.Spec)
			spec.Name, spec.Guard = member.name, member.guard
			if err := s.add(ctx, spec, c.Scenario, func(slot int64) <-chan time.Time {
				if slot <= member.headStart {
					return atOnce
				}
				return time.After(o.SlotEvery)
			}); err != nil {
				return err
			}
		}
		o.Ready(s.url)
		<-ctx.Done()
		return nil
	})
}
