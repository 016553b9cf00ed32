package apply

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/site/guard"
)

// A Difference is a key whose value changes.
type Difference struct {
	*sonv1.Difference
	// Loosens is set if the site may then do what a guard, a limit or a cap has kept it from.
	Loosens bool
}

// differences returns none for a site that is new.
func differences(from, to *sonv1.Site) (all []Difference) {
	if from == nil {
		return nil
	}
	// A renamed cell is compared with its old self, so that a new name cannot hide a raised cap.
	names := site.Renames(from, to)
	for _, old := range slices.Sorted(maps.Keys(names)) {
		rename := &sonv1.Difference{Key: "cells[" + old + "].name", From: old, To: names[old]}
		all = append(all, Difference{Difference: rename})
	}
	from = site.Renamed(from, names)
	loosened := loosenedKeys(from, to)
	for _, d := range site.Differences(from, to) {
		key := d.GetKey()
		if strings.HasPrefix(key, "guard.windows[") {
			key = "guard.windows" // which open together, so that no one key is to blame
		}
		all = append(all, Difference{Difference: d, Loosens: loosened[key]})
	}
	return all
}

// loosenedKeys judges the keys that bound a site, as [site.Differences] spells them. Both sites have their defaults.
func loosenedKeys(from, to *sonv1.Site) map[string]bool {
	was := cmp.Or(from.GetGuard(), &sonv1.GuardConfig{})
	now := cmp.Or(to.GetGuard(), &sonv1.GuardConfig{})
	zoneMoves := cmp.Or(was.GetTimeZone(), "UTC") != cmp.Or(now.GetTimeZone(), "UTC")
	keys := map[string]bool{
		"guard.max_step_db":          raised(was.MaxStepDb, now.MaxStepDb),
		"guard.max_changes_per_day":  raised(was.MaxChangesPerDay, now.MaxChangesPerDay),
		"guard.min_interval":         minInterval(now) < minInterval(was),
		"guard.min_coverage_percent": now.GetMinCoveragePercent() < was.GetMinCoveragePercent(),
		"guard.advisory":             was.GetAdvisory() && !now.GetAdvisory(),
		"guard.windows":              opensMore(was.GetWindows(), now.GetWindows()),
		"guard.time_zone":            zoneMoves && len(was.GetWindows()) > 0, // and the windows with it
		"power.min_dbm":              to.GetPower().GetMinDbm() < from.GetPower().GetMinDbm(),
		"power.max_dbm":              to.GetPower().GetMaxDbm() > from.GetPower().GetMaxDbm(),
		"power.max_neighbor_gap_db":  to.GetPower().GetMaxNeighborGapDb() > from.GetPower().GetMaxNeighborGapDb(),
		// Without it the site takes phones that have lost their cell for none, and turns the power down.
		"pif.served_only": from.GetPif().GetServedOnly() && !to.GetPif().GetServedOnly(),
	}
	for _, old := range from.GetCells() {
		cell := cellNamed(to, old.GetName())
		if cell == nil {
			continue
		}
		prefix := "cells[" + old.GetName() + "]."
		keys[prefix+"min_dbm"] = lowered(old.MinDbm, cell.MinDbm)
		keys[prefix+"max_dbm"] = raised(old.MaxDbm, cell.MaxDbm)
		keys[prefix+"cap_dbm"] = raised(old.CapDbm, cell.CapDbm)
		keys[prefix+"min_coverage_percent"] = cell.GetMinCoveragePercent() < old.GetMinCoveragePercent()
		keys[prefix+"neighbors"] = slices.ContainsFunc(old.GetNeighbors(), func(name string) bool {
			other := cellNamed(to, name)
			return other != nil && !areNeighbors(cell, other)
		})
	}
	return keys
}

// cellNamed returns nil if there is none.
func cellNamed(spec *sonv1.Site, name string) *sonv1.Cell {
	for _, cell := range spec.GetCells() {
		if cell.GetName() == name {
			return cell
		}
	}
	return nil
}

func areNeighbors(a, b *sonv1.Cell) bool {
	return slices.Contains(a.GetNeighbors(), b.GetName()) || slices.Contains(b.GetNeighbors(), a.GetName())
}

// raised reports whether an upper bound is higher, or gone.
func raised[N int32 | float64](was, now *N) bool { return was != nil && (now == nil || *now > *was) }

// lowered reports whether a lower bound is lower, or gone.
func lowered(was, now *float64) bool { return was != nil && (now == nil || *now < *was) }

func minInterval(g *sonv1.GuardConfig) time.Duration {
	interval, _ := field.Duration("", g.GetMinInterval(), 0, 0, math.MaxInt64) // it has been checked
	return interval
}

// opensMore reports whether some minute of the week is open for changes that was not.
func opensMore(was, now []*sonv1.Window) bool {
	same := func(a, b *sonv1.Window) bool { return proto.Equal(a, b) }
	if len(was) == 0 || slices.EqualFunc(was, now, same) {
		return false
	}
	before := scheduleOf(was)
	after := scheduleOf(now)
	const week = 7 * 24 * time.Hour
	start := time.Unix(0, 0)
	for _, shut := range closings(before, start, start.Add(week)) {
		if opens, _ := after.Next(guard.Pace{}, shut.From); opens.Before(shut.To) {
			return true
		}
	}
	return false
}

func scheduleOf(windows []*sonv1.Window) guard.Schedule {
	schedule := guard.Schedule{Zone: time.UTC}
	for _, spec := range windows {
		window, _ := guard.ParseWindow(spec) // it has been checked
		schedule.Windows = append(schedule.Windows, window)
	}
	return schedule
}

// closings lists the times between a schedule's openings.
func closings(s guard.Schedule, from, to time.Time) (shut []guard.Opening) {
	for _, open := range s.Openings(from, to) {
		if from.Before(open.From) {
			shut = append(shut, guard.Opening{From: from, To: open.From})
		}
		from = open.To
	}
	return shut
}
