package buildings

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/sim"
	"sond/internal/site"
	"sond/internal/testkit"
)

func reportsOf(world sim.World, s *site.Site) []*sonv1.Report {
	world.Begin(s.Slot())
	return world.Reports(s.Setting(), nil)
}

func TestMostIntervalsOfABeliefHoldTheTruth(t *testing.T) {
	slow(t)
	for _, name := range []string{policy.Default, "cbpa-sc"} {
		var held, total float64
		for seed := range uint64(32) {
			c := draw(t, Kind{Cells: 1 + int(seed%4)}, 100+seed)
			s, world := site.New(site.Command{}, entrant(t, c, name).Config), c.World(seed)
			for s.Slot() <= 300 {
				submit(t, s, reportsOf(world, s))
			}
			belief, err := s.Believer()(t.Context())
			testkit.Must(t, err)
			for k, cell := range belief.GetCells() {
				for _, p := range cell.GetPowers() {
					wanted := slices.Clone(c.Config.Setting(belief.GetAroundPowersDbm()))
					wanted[k] = p.GetPowerDbm()
					truth := c.Radio.EraAt(s.Slot()).Expected(c.Config.Grid.Fit(wanted, k)).PIF(c.Config.Alpha)
					if total++; p.GetPif().GetLow() <= truth && truth <= p.GetPif().GetHigh() {
						held++
					}
				}
			}
		}
		if t.Logf("%s: %g of %g intervals held", name, held, total); held < 0.8*total || held > 0.99*total {
			t.Error("that is far from nine in ten")
		}
	}
}

func TestAskingForTheBeliefChangesNoDecision(t *testing.T) {
	c := draw(t, Kind{Cells: 2}, 1)
	asked, alone, world := site.New(site.Command{}, c.Config), site.New(site.Command{}, c.Config), c.World(1)
	for asked.Slot() <= 60 {
		_, err := asked.Believer()(t.Context())
		testkit.Must(t, err)
		for _, s := range []*site.Site{asked, alone} {
			submit(t, s, reportsOf(world, s))
		}
	}
	if !proto.Equal(asked.Status(), alone.Status()) {
		t.Errorf("got %v, want %v", asked.Status(), alone.Status())
	}
}
