package site

import (
	"math"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
)

// A site starts at its initial powers, which need be no setting of the grid. It stays off the grid until its first
// change, or its first few if one step is too short, and a revert takes it there again. That is no fault, unlike
// a setting that new levels have left behind, which the site must leave at once.

// offGrid reports whether the site is off the grid by right.
func (s *Site) offGrid() bool { return s.guard().GetOffGrid() }

// confined returns the setting nearest to the present one that keeps a grid's limits.
func (s *Site) confined(grid *power.Grid) power.Setting {
	if s.offGrid() {
		return grid.Confine(s.Setting())
	}
	return grid.Fit(s.Setting())
}

// keeps reports whether the present setting keeps a grid's limits.
func (s *Site) keeps(grid *power.Grid) bool {
	return grid.Allows(s.Setting()) || s.offGrid() && grid.Admits(s.Setting())
}

// home returns the initial powers, as far as the cells' limits and caps allow.
func (s *Site) home() power.Setting { return s.limited.Confine(s.config.Initial) }

// lastGood returns the setting that met the floor last, or nil. The initial powers count, even off the grid.
func (s *Site) lastGood() power.Setting {
	home := s.home()
	return s.floor().LastGood(func(setting power.Setting) bool {
		return s.limited.Allows(setting) || setting.Equal(home)
	})
}

// mayChoose reports whether the policy may name a setting. Off the grid it can only stay, or keep the initial powers.
func (s *Site) mayChoose(setting power.Setting) bool {
	stays := setting.Equal(s.Setting()) && s.keeps(s.allowed)
	return s.allowed.Allows(setting) || stays || setting.Equal(s.allowed.Confine(s.config.Initial))
}

// gapDB is how far two cells may be apart. Off the grid, that is at least as far as they started.
func (s *Site) gapDB(a, b int) float64 {
	if s.offGrid() {
		return s.config.Grid.GapDB(a, b, s.config.Initial)
	}
	return s.config.Grid.MaxGapDB(a, b)
}

// tooFarApart reports whether some neighbours are further apart than the rule allows, and than they started.
// A restore, a new cell or one that is back in service can leave them so.
func (s *Site) tooFarApart() bool {
	return s.offGrid() && !s.watching() && !s.config.Grid.NoFurtherApart(s.Setting(), s.config.Initial)
}

// drawTogether repairs that, unless an urgent move is already doing so.
func (s *Site) drawTogether(now time.Time) {
	if s.guard().GetMove().GetUrgent() {
		return
	}
	s.guard().Move = nil
	s.intendUnlessRejected(now, &record.Move{
		Rule:      sonv1.Rule_RULE_REPAIR,
		TargetDbm: s.together(),
		Urgent:    true,
		Reason:    "some neighbours are further apart than the neighbour rule allows",
	})
}

// together is the nearest setting that keeps the neighbour rule, which raises the weaker cells. But a new cell
// comes to the others instead, as they covered the building without it, at powers that were learned.
func (s *Site) together() power.Setting {
	var known []int
	for k, sighting := range s.state.GetSightings() {
		if sighting.GetSlot() > 0 {
			known = append(known, k)
		}
	}
	if len(known) == 0 || len(known) == len(s.cells()) {
		return s.allowed.Nearest(s.Setting())
	}
	return s.allowed.Fit(s.Setting(), known...)
}

// readsAs reports whether a radio that reads back one power has another.
func (c *Config) readsAs(readDBm, dbm float64) bool {
	if level, _ := c.Grid.Snap(dbm); level != dbm {
		return math.Abs(readDBm-dbm) <= power.ReadBackDB
	}
	level, ok := c.Grid.Snap(readDBm)
	return ok && level == dbm
}

// snap returns the power that a cell has, by what its radio reads back.
func (s *Site) snap(k int, readDBm float64) float64 {
	level, _ := s.config.Grid.Snap(readDBm)
	for _, dbm := range []float64{s.assigned()[k], level, s.config.Initial[k]} {
		if s.config.readsAs(readDBm, dbm) {
			return dbm
		}
	}
	return readDBm
}

// besideLaggardsOffGrid is besideLaggards for a target off the grid, which it leaves as it is wherever it can.
func (s *Site) besideLaggardsOffGrid(target power.Setting, following, lagging []int) power.Setting {
	grid, present := s.config.Grid, s.Setting()
	around := func(dbm float64, a, b int) power.Span { return power.Around(dbm, grid.GapDB(a, b, s.config.Initial)) }
	wanted := slices.Clone(target)
	for _, k := range following {
		for _, other := range lagging {
			if laggard := s.cells()[other]; grid.Linked(k, other) {
				near := around(laggard.GetReportedDbm(), k, other)
				if laggard.GetBehindSlots() < stuckSlots {
					near = near.With(present[k])
				}
				wanted[k] = grid.Notch(wanted[k], near)
			}
		}
		low, high := s.allowed.Range(k)
		wanted[k] = power.Span{Low: low, High: high}.With(present[k]).With(target[k]).Clamp(wanted[k])
	}
	// A cell that comes back, even from off the air, must not leap away from those that have made way.
	for k := range target {
		if slices.Contains(following, k) {
			continue
		}
		for _, other := range following {
			if wanted[other] != target[other] && grid.Linked(k, other) {
				wanted[k] = grid.Notch(wanted[k], around(wanted[other], k, other))
			}
		}
		low, high := s.allowed.Range(k)
		wanted[k] = power.Span{Low: low, High: high}.With(target[k]).Clamp(wanted[k])
	}
	return wanted
}
