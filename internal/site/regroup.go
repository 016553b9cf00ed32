package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// A site's lists follow the order of its cells in service. This file takes them to other cells, or another order.

// placesIn gives each cell's place in another configuration, or −1 if it is new.
func (c *Config) placesIn(old *Config) []int {
	from := make([]int, len(c.Cells))
	for k, name := range c.Cells {
		from[k] = slices.Index(old.Cells, name)
	}
	return from
}

// endOpenSlots closes the slots that have ended, and learns from none that is open, as the cells are about to change.
func (s *Site) endOpenSlots(now time.Time, reason sonv1.SkipReason) {
	s.spoilOpenSlots(reason)
	for len(s.state.GetOpen()) > 1 {
		s.closeOldest(now, onlyClose)
	}
}

// moveCells takes each cell's power, and what is known of it, from its old place to its present one.
// A new cell starts at its initial power.
func (s *Site) moveCells(old *Config) {
	c, g := s.config, s.guard()
	from := c.placesIn(old)
	cells := make([]*record.CellGuard, len(from))
	sightings := make([]*record.Sighting, len(from))
	for k, dbm := range c.Initial {
		cells[k] = cellAt(dbm)
		sightings[k] = &record.Sighting{}
	}
	g.Cells = power.Regrouped(g.GetCells(), from, cells)
	s.state.Sightings = power.Regrouped(s.state.GetSightings(), from, sightings)
	s.blocks.Block.Setting = power.Regrouped(s.Setting(), from, c.Initial)
	for _, o := range s.state.GetOpen() {
		o.AssignedDbm = power.Regrouped(o.GetAssignedDbm(), from, c.Initial)
		o.PreviousDbm = power.Regrouped(o.GetPreviousDbm(), from, c.Initial)
		o.Reports = slices.DeleteFunc(o.GetReports(), func(r *sonv1.Report) bool {
			return !slices.Contains(c.Cells, r.GetCell())
		})
	}
}

// inherit takes over what was learned under another configuration, with its model, as far as that still holds.
func (s *Site) inherit(old *Config, model []byte) {
	switch {
	case old.cellsDiffer(s.config) != "":
		model = s.carryLearning(old, model)
	case !slices.Equal(old.Cells, s.config.Cells):
		model = s.reorderLearning(old, model)
	}
	s.adapt(old, model)
}

// reorderLearning follows the same cells into another order, and returns the policy's model in that order.
func (s *Site) reorderLearning(old *Config, model []byte) []byte {
	from := s.config.placesIn(old)
	g := s.guard()
	if outage := g.GetOutage(); outage != nil {
		outage.SettingDbm = power.Reordered(outage.GetSettingDbm(), from)
	}
	for _, standing := range g.GetStandings() {
		standing.SettingDbm = power.Reordered(standing.GetSettingDbm(), from)
	}
	crowd := g.GetCrowd()
	for _, stretch := range []*record.Stretch{crowd.GetRecent(), crowd.GetBefore(), crowd.GetAfter()} {
		if stretch != nil {
			stretch.SettingDbm = power.Reordered(stretch.GetSettingDbm(), from)
		}
	}
	for _, shunned := range g.GetShunned() {
		shunned.SettingDbm = power.Reordered(shunned.GetSettingDbm(), from)
	}
	s.evidence = s.evidence.Reordered(from)
	s.unsaved.allTallies = true
	return policy.ReorderedModel(model, from)
}

// carryLearning follows the site to another set of cells, and returns the policy's model for those. What was
// measured becomes an earlier era. The floor's verdicts go, as they were of settings that no longer exist.
func (s *Site) carryLearning(old *Config, model []byte) []byte {
	from := s.config.placesIn(old)
	s.dropVerdicts()
	s.evidence = s.evidence.Carried(from, s.Setting())
	s.state.Era = s.evidence.Era
	s.unsaved.allTallies = true
	return policy.CarriedModel(model, from)
}

// dropVerdicts forgets what the guards have concluded of settings. What they know of the crowd still holds.
func (s *Site) dropVerdicts() {
	g := s.guard()
	g.Standings = nil
	g.Outage = nil
	g.Shunned = nil
	s.state.Suspicions = nil
	if g.GetCrowd() != nil {
		s.crowd().BreakOff()
	}
}

// regret is the estimated regret since the last reset, but for the switching cost.
func (s *Site) regret() float64 { return s.state.GetEarlierRegret() + s.belief().Regret }

// carryRegret keeps the regret as it was before the cells changed, whatever evidence the site has now.
func (s *Site) carryRegret(before float64) { s.state.EarlierRegret = max(0, before-s.belief().Regret) }
