package guard

import "sond/internal/record"

// outageSlots is how many slots an outage needs for a verdict. One may only lack the report of the best covered cell.
const outageSlots = 2

// ObserveOutage takes in a count that no setting can be credited with, as when a cell is off the air. Such counts
// say how the site is doing, and nothing of a setting, so they have a standing of their own until EndOutage.
func (f Floor) ObserveOutage(c Count) {
	s := f.State.GetOutage()
	if s == nil {
		s = &record.Standing{}
	}
	// The slot before counts even if it had other powers, or a site that changes in every slot would get no verdict.
	shortBefore := f.clearlyShort(s, f.Share) || f.cellClearlyShort(s)
	// A verdict holds at the next powers too, until their own counts replace those that it rests on.
	s.Outdated = !c.Setting.Equal(s.GetSettingDbm())
	if !f.add(s, c) {
		return
	}
	s.SettingDbm = c.Setting
	f.State.Outage = s
	switch f.judge(s, c) {
	case meets:
		s.Below = false
	case fails:
		s.Below = s.GetSlots() >= outageSlots || shortBefore || s.GetTooWeak()
		s.TooWeak = s.GetBelow()
	case undecided:
	}
}

// EndOutage forgets the counts of an outage, as a slot has been credited again.
func (f Floor) EndOutage() { f.State.Outage = nil }

// OutageBelow returns the coverage during an outage, if it is clearly below the floor.
func (f Floor) OutageBelow() (worst Shortfall, below bool) {
	if s := f.State.GetOutage(); s.GetBelow() {
		return f.worst(s), true
	}
	return Shortfall{}, false
}

// OutageFailed reports whether coverage has been below the floor at any time during the present outage.
func (f Floor) OutageFailed() bool { return f.State.GetOutage().GetTooWeak() }
