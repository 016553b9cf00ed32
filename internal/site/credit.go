package site

import (
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/pif/count"
	"sond/internal/power"
	"sond/internal/record"
)

// straddleShare is how much of a count may predate a change of power. Two
// agents never apply a setting at quite the same instant.
const straddleShare = 0.05

// leastShare is how much of a slot a count must cover. Below it, a few phones would weigh as much as a whole slot.
const leastShare = 0.1

// A skip is why a slot is not learned from. The zero value is no skip.
type skip struct {
	reason sonv1.SkipReason
	detail string
}

// A reading is a slot's counts, and the powers that they are credited to.
type reading struct {
	setting power.Setting
	pif.Slot
}

// read is assess for a slot of the present.
func (s *Site) read(o *record.OpenSlot) (*reading, skip) {
	var offGrid power.Setting
	if s.offGrid() {
		offGrid = s.Setting()
	}
	return s.assess(o, s.stayedIn(o), offGrid)
}

// assess credits a slot's counts to the powers that were really applied, and says why it has no score, if so.
// The reading is nil if the counts cannot be credited. A policy with a model does without the counts
// of some cells, and without the report of one that is known to have stayed at its assigned power.
// Off the grid, only the initial powers can be credited, and one other setting if it is given.
func (s *Site) assess(o *record.OpenSlot, stayed func(cell int) bool, offGrid power.Setting) (*reading, skip) {
	switch reason := o.GetSpoiled(); reason {
	case learned:
	case sonv1.SkipReason_SKIP_REASON_RESET:
		return nil, skip{reason, "the site was reset during it"}
	case sonv1.SkipReason_SKIP_REASON_CELLS_CHANGED:
		return nil, skip{reason, "the cells changed during it"}
	default:
		return nil, skip{reason, "the setting changed after some cells had reported"}
	}
	if s.idle() {
		return nil, skip{sonv1.SkipReason_SKIP_REASON_OUT_OF_SERVICE, "every cell was out of service"}
	}
	reports := make([]*sonv1.Report, len(s.config.Cells))
	for k, cell := range s.config.Cells {
		reports[k] = sonv1.ReportOf(o.GetReports(), cell)
		if isMissing(reports[k]) && s.modeler() != nil && countsPhones(o.GetReports()) && stayed(k) {
			reports[k] = &sonv1.Report{Cell: cell, AppliedPowerDbm: new(o.GetAssignedDbm()[k])}
		}
	}
	if why := s.checkCells(reports); why.reason != learned {
		return nil, why
	}
	applied, why := s.appliedSetting(reports, offGrid)
	if why.reason == learned {
		why = s.checkStraddle(o, reports, applied)
	}
	if why.reason != learned {
		return nil, why
	}
	read := &reading{applied, s.gather(o, reports)}
	return read, s.checkCounts(read, reports)
}

func isAbsent(r *sonv1.Report) bool { return r == nil }

// givesPower reports whether a cell's report came, and says what its power was.
func givesPower(r *sonv1.Report) bool { return r != nil && r.AppliedPowerDbm != nil }

func lacksPower(r *sonv1.Report) bool { return !givesPower(r) }

// isMissing reports whether a cell told nothing of a slot. An agent that cannot reach it sends an empty report.
func isMissing(r *sonv1.Report) bool { return lacksPower(r) && !r.GetOffAir() && !r.GetStraddled() }

func countsPhones(reports []*sonv1.Report) bool {
	return slices.ContainsFunc(reports, func(r *sonv1.Report) bool { return r != nil && r.Covered != nil })
}

// checkCounts says why a reading has no score, if so.
func (s *Site) checkCounts(read *reading, reports []*sonv1.Report) skip {
	_, scored := read.Score()
	switch total := read.Total(); {
	case read.NoAttempts != nil && (s.modeler() == nil || !slices.Contains(read.NoAttempts, false)):
		cells := s.cellsWhose(reports, func(r *sonv1.Report) bool { return r.RegistrationAttempts == nil })
		return skip{
			sonv1.SkipReason_SKIP_REASON_NO_DATA,
			"no count of registration attempts came from " + field.List(cells) + causeOf(reports, cells),
		}
	case scored:
		return skip{}
	case read.AssumedHours > 0 && s.config.OutsidersPerHour == 0:
		return skip{
			sonv1.SkipReason_SKIP_REASON_OUTSIDERS_UNKNOWN,
			"a report lacked outside_total, and the site has no pif.outsiders_per_hour",
		}
	case total.Covered+total.Uncovered == 0:
		return skip{sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE, "no phone reported from inside"}
	}
	return skip{sonv1.SkipReason_SKIP_REASON_NOBODY_OUTSIDE, "no outsider passed"}
}

func (s *Site) cellsWhose(reports []*sonv1.Report, has func(*sonv1.Report) bool) (cells []string) {
	for k, r := range reports {
		if has(r) {
			cells = append(cells, s.config.Cells[k])
		}
	}
	return cells
}

// checkCells finds the first fault that some cells' reports have, and names those cells.
func (s *Site) checkCells(reports []*sonv1.Report) skip {
	partial := s.modeler() != nil && countsPhones(reports)
	for _, fault := range []struct {
		reason sonv1.SkipReason
		detail string
		has    func(*sonv1.Report) bool
	}{
		{sonv1.SkipReason_SKIP_REASON_MISSING_REPORT, "no report came from ", isAbsent},
		{sonv1.SkipReason_SKIP_REASON_OFF_AIR, "the radio was off at ", (*sonv1.Report).GetOffAir},
		{
			sonv1.SkipReason_SKIP_REASON_STRADDLED, "the power changed during the count at ",
			(*sonv1.Report).GetStraddled,
		},
		{sonv1.SkipReason_SKIP_REASON_NO_DATA, "no coverage counts came from ", func(r *sonv1.Report) bool {
			return r.Covered == nil && (!partial || r.AppliedPowerDbm == nil)
		}},
		{sonv1.SkipReason_SKIP_REASON_TOO_SHORT, "too little of it was counted at ", func(r *sonv1.Report) bool {
			least := leastShare * s.config.Timing.Length.Seconds()
			return r.GetCounted() != nil && r.GetCounted().AsDuration().Seconds() < least
		}},
	} {
		if cells := s.cellsWhose(reports, fault.has); cells != nil {
			detail := fault.detail + field.List(cells)
			if fault.reason == sonv1.SkipReason_SKIP_REASON_NO_DATA {
				detail += causeOf(reports, cells)
			}
			return skip{fault.reason, detail}
		}
	}
	return skip{}
}

func (s *Site) appliedSetting(reports []*sonv1.Report, offGrid power.Setting) (power.Setting, skip) {
	const reason = sonv1.SkipReason_SKIP_REASON_OFF_GRID
	for _, setting := range []power.Setting{offGrid, s.config.Initial} {
		if slices.EqualFunc(reports, setting, s.obeys) {
			return setting, skip{}
		}
	}
	applied := make(power.Setting, len(reports))
	for k, r := range reports {
		var ok bool
		applied[k], ok = s.config.Grid.Snap(r.GetAppliedPowerDbm())
		if !ok {
			detail := fmt.Sprintf("%s was at %g dBm, which is not a level", r.GetCell(), r.GetAppliedPowerDbm())
			return nil, skip{reason, detail}
		}
	}
	if !s.config.Grid.Allows(applied) {
		return nil, skip{reason, fmt.Sprintf("the powers %v break the neighbour rule", applied)}
	}
	return applied, skip{}
}

// checkStraddle finds a count that began before some cell's power changed. One
// cell's power moves the counts of all, whichever agent runs them.
func (s *Site) checkStraddle(o *record.OpenSlot, reports []*sonv1.Report, applied power.Setting) skip {
	for k, changed := range reports {
		var steady time.Duration
		previous := o.GetPreviousDbm()
		followed := len(previous) > 0 && applied[k] != previous[k] && applied[k] == o.GetAssignedDbm()[k]
		switch {
		case changed.GetSinceChange() != nil:
			steady = changed.GetSinceChange().AsDuration()
		case !s.config.Timing.Lockstep && followed:
			// The cell cannot have followed the assignment before it was made.
			steady = time.Duration(o.GetEnd() - o.GetSwitched())
		default:
			continue
		}
		for _, r := range reports {
			if count.Heard(r) && (1-straddleShare)*s.counted(o, r).Seconds() > steady.Seconds() {
				detail := fmt.Sprintf("%s began counting before the power of %s changed",
					r.GetCell(), changed.GetCell())
				return skip{sonv1.SkipReason_SKIP_REASON_STRADDLED, detail}
			}
		}
	}
	return skip{}
}
