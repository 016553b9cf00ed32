package guard

import (
	"math"
	"slices"

	"sond/internal/power"
	"sond/internal/record"
)

const (
	// slotWeight caps the reports that a slot counts as: many come from the same few
	// phones, and a building's coverage varies from slot to slot whatever their number.
	slotWeight = 400
	// Nothing is concluded from under leastReports, and no setting is condemned by one slot of under loneSlotReports.
	leastReports    = 30
	loneSlotReports = 100
	// clearly is −ln of Chernoff's bound on the chance of so low a coverage at a setting that is just on the floor.
	clearly = 6
	// A setting that is below the floor is judged by its last reports of this weight, so that it can recover.
	recentWeight = 8 * slotWeight
	// MemorySlots is how long a verdict stands unless the setting is measured again: 30 days of 15 minutes.
	MemorySlots = 2880
	// justBefore is the slots that a change of power may leave uncounted.
	justBefore = 8
	// mostBelow and mostOthers bound the standings that are kept.
	mostBelow  = 32
	mostOthers = 12
	// betterBy is the share of coverage for which one setting below the floor is left for another.
	betterBy = 0.01
	// farBelow is more coverage than cells can gain by disturbing each other less.
	farBelow = 0.1
)

// A Floor judges settings by their recent coverage. With no Share and no Cells it bars nothing.
type Floor struct {
	Share float64 // of reports that must be covered
	Cells []CellFloor
	State *record.Guard
}

// IsSet reports whether the site or any cell has a floor.
func (f Floor) IsSet() bool { return f.Share > 0 || len(f.Cells) > 0 }

// A Count is the phone reports of some slots at one setting.
type Count struct {
	Setting                 power.Setting
	Covered, Reports, Slots int64
	// Vanished is the share of people who are surely in none of the reports.
	Vanished float64
	// Excess is the number of reports that may all be one busy phone's.
	Excess int64
	// Cells has the reports of each of the floor's cells.
	Cells []CellCount
}

// Observe takes in a count that ended in a slot.
func (f Floor) Observe(c Count, slot int64) {
	s := f.standing(c.Setting)
	if s == nil {
		s = &record.Standing{SettingDbm: c.Setting}
	}
	if !f.add(s, c) {
		return
	}
	s.LastSlot = slot
	f.State.Standings = append(slices.DeleteFunc(f.State.GetStandings(), func(other *record.Standing) bool {
		return other == s || other.GetLastSlot()+MemorySlots <= slot
	}), s)
	switch f.judge(s, c) {
	case meets:
		recovered := s.GetBelow()
		s.Met = true
		s.MetSlot = slot
		s.Below = false
		s.TooWeak = false
		f.clear(c.Setting, recovered)
	case fails:
		f.condemn(s)
	case undecided:
	}
	f.trim(s.GetBelow())
}

// add weighs a count into a standing, unless it tells nothing.
func (f Floor) add(s *record.Standing, c Count) (added bool) {
	if !f.IsSet() || c.Reports == 0 {
		return false
	}
	if c.Excess > 0 && float64(c.Covered) < f.Share*float64(c.Reports) {
		// The excess is forgiven. If that would lift the slot over the floor, it tells nothing either way.
		c.Reports -= c.Excess
		if float64(c.Covered) >= f.Share*float64(c.Reports) {
			return false
		}
	}
	if s.GetOutdated() {
		restart(s)
		s.Cells = nil
		s.Outdated = false
	}
	kept := 1 - max(c.Vanished, s.GetVanished())
	people := float64(c.Reports) / kept
	fullness := f.crowd().fullness(people / float64(c.Slots))
	weight := min(people, slotWeight*float64(c.Slots)) * fullness
	s.Reports += weight
	s.Covered += weight * float64(c.Covered) / people
	s.Slots = s.GetSlots() + c.Slots
	f.addCells(s, c, fullness)
	return true
}

func restart(s *record.Standing) {
	s.Reports = 0
	s.Covered = 0
	s.Slots = 0
}

func (f Floor) crowd() Crowd { return Crowd{f.State.GetCrowd()} }

// Follow takes in what a change of setting did to the number of reports, where phones can vanish from them.
// People also leave of their own accord, so its verdict is dropped if they do not come back with the power.
func (f Floor) Follow(j Jump, slot int64) {
	if j.From.AtMost(j.To) {
		f.followRise(j)
	} else {
		f.followFall(j, slot)
	}
}

func (f Floor) followRise(j Jump) {
	from := f.standing(j.From)
	if from.GetVanished() == 0 || f.Bars(j.To) {
		return
	}
	allBack := 1 / (1 - from.GetVanished())
	if j.AtMost < allBack || j.Done && j.Ratio < math.Sqrt(allBack) {
		f.drop(from)
	}
}

func (f Floor) followFall(j Jump, slot int64) {
	if j.AtMost >= f.Share || j.Quiet || f.standing(j.To).GetBelow() {
		return
	}
	f.drop(f.standing(j.To))
	s := &record.Standing{
		SettingDbm: j.To,
		LastSlot:   slot,
		Vanished:   1 - j.AtMost,
		Reports:    leastReports,
		Covered:    leastReports * j.Ratio,
	}
	f.State.Standings = append(f.State.Standings, s)
	f.condemn(s)
	f.trim(true)
}

func (f Floor) drop(victim *record.Standing) {
	f.State.Standings = slices.DeleteFunc(f.State.GetStandings(), func(s *record.Standing) bool { return s == victim })
}

// A verdict is what the latest count has made of a standing.
type verdict int

const (
	undecided verdict = iota
	meets
	fails
)

// judge gives a verdict on a standing that has just taken in a count. Sums that have served for one start again.
func (f Floor) judge(s *record.Standing, c Count) verdict {
	cellShort := f.judgeCells(s, c)
	short := isShort(s, f.Share)
	switch {
	case s.GetReports() < leastReports:
	case !short && !cellShort:
		restart(s)
		return meets
	case s.GetBelow():
		fade := min(1, recentWeight/s.GetReports())
		s.Reports *= fade
		s.Covered *= fade
	case f.clearlyShort(s, f.Share) || f.cellClearlyShort(s):
		return fails
	case !short:
		restart(s) // Only a cell is in doubt, and good slots must not pile up and hide a later fall.
	}
	return undecided
}

// sums are the weighed reports of a site, or of a cell.
type sums interface {
	GetReports() float64
	GetCovered() float64
	GetSlots() int64
}

// clearlyShort reports whether chance cannot explain how far some reports fall short of a floor.
func (f Floor) clearlyShort(s sums, floor float64) bool {
	tooFew := s.GetReports() < leastReports || s.GetSlots() <= 1 && s.GetReports() < loneSlotReports
	if tooFew || !isShort(s, floor) {
		return false
	}
	return s.GetReports()*divergence(share(s), floor) > clearly*f.crowd().reportsPerWitness()
}

// condemn marks a setting as below the floor. If weaker powers do meet the floor, the
// cells disturb each other here, unless the site has changed since.
func (f Floor) condemn(s *record.Standing) {
	if s.GetMet() {
		f.doubtOthers(s)
	}
	s.Below = true
	s.TooWeak = s.GetMet() || !slices.ContainsFunc(f.State.GetStandings(), func(other *record.Standing) bool {
		return met(other) && power.Setting(other.GetSettingDbm()).AtMost(s.GetSettingDbm())
	})
}

// doubtOthers follows the failure of a setting that used to be good: the site has become worse, and what was
// measured before says little. Settings that lower no cell still get a try, unless this one was such a try.
func (f Floor) doubtOthers(failed *record.Standing) {
	wasRetreat := slices.ContainsFunc(f.State.GetStandings(), func(s *record.Standing) bool {
		return s.GetBelow() && s.GetLastSlot() > failed.GetMetSlot()
	})
	for _, s := range f.State.GetStandings() {
		switch {
		case s == failed:
		case s.GetBelow():
			s.Outdated = s.GetOutdated() || s.GetLastSlot() <= failed.GetMetSlot()
		case wasRetreat || !power.Setting(failed.GetSettingDbm()).AtMost(s.GetSettingDbm()):
			s.Met = false
		}
	}
}

// clear drops the verdicts that a setting which meets the floor contradicts.
// If it has recovered, all of them were of a fault that is over.
func (f Floor) clear(good power.Setting, recovered bool) {
	f.State.Standings = slices.DeleteFunc(f.State.GetStandings(), func(s *record.Standing) bool {
		return s.GetBelow() && (recovered || s.GetTooWeak()) && good.ShiftedDown(s.GetSettingDbm())
	})
	for _, s := range f.State.GetStandings() {
		s.TooWeak = s.GetTooWeak() && !good.AtMost(s.GetSettingDbm())
	}
}

// trim drops one standing of a kind if there are too many: the oldest that is not the strongest, which bars the most.
func (f Floor) trim(below bool) {
	most := mostOthers
	if below {
		most = mostBelow
	}
	otherKind := func(s *record.Standing) bool { return s.GetBelow() != below }
	kind := slices.DeleteFunc(slices.Clone(f.State.GetStandings()), otherKind)
	if len(kind) <= most {
		return
	}
	victim := kind[0]
	stronger := func(s *record.Standing) bool {
		return !power.Setting(s.GetSettingDbm()).AtMost(victim.GetSettingDbm())
	}
	if !slices.ContainsFunc(kind[1:], stronger) {
		victim = kind[1]
	}
	f.drop(victim)
}

// divergence is the Kullback-Leibler divergence of one share from another.
func divergence(p, q float64) float64 {
	term := func(p, q float64) float64 {
		if p <= 0 {
			return 0
		}
		return p * math.Log(p/q)
	}
	return term(p, q) + term(1-p, 1-q)
}

func share(s sums) float64 { return s.GetCovered() / s.GetReports() }

// isShort forgives the rounding of a share that is exactly on the floor.
func isShort(s sums, floor float64) bool { return s.GetCovered() < (floor-1e-9)*s.GetReports() }

func met(s *record.Standing) bool { return s.GetMet() && !s.GetBelow() }

func (f Floor) standing(setting power.Setting) *record.Standing {
	for _, s := range f.State.GetStandings() {
		if setting.Equal(s.GetSettingDbm()) {
			return s
		}
	}
	return nil
}

// Below returns a setting's recent coverage, if it is clearly below the floor.
func (f Floor) Below(setting power.Setting) (worst Shortfall, below bool) {
	if s := f.standing(setting); s.GetBelow() {
		return f.worst(s), true
	}
	return Shortfall{}, false
}

// LastBelow returns the setting that was measured last, with its coverage, if that was clearly below the floor.
func (f Floor) LastBelow() (setting power.Setting, worst Shortfall, below bool) {
	standings := f.State.GetStandings()
	if len(standings) == 0 {
		return nil, worst, false
	}
	setting = standings[len(standings)-1].GetSettingDbm()
	worst, below = f.Below(setting)
	return setting, worst, below
}

// Measured reports whether a setting has had enough reports to be judged.
func (f Floor) Measured(setting power.Setting) bool {
	s := f.standing(setting)
	return s.GetMet() || s.GetReports() >= leastReports
}

// InDoubt reports whether a setting seems to be below the floor, clearly or not.
func (f Floor) InDoubt(setting power.Setting) bool {
	s := f.standing(setting)
	return isShort(s, f.Share) || f.worst(s).margin() < 0
}

// Good reports whether a setting has met the floor, and nothing has barred it since.
func (f Floor) Good(setting power.Setting) bool { return met(f.standing(setting)) && !f.Bars(setting) }

// Bars reports whether a setting is below the floor, or no better than one that is.
func (f Floor) Bars(setting power.Setting) bool {
	return slices.ContainsFunc(f.State.GetStandings(), func(s *record.Standing) bool {
		return s.GetTooWeak() && setting.AtMost(s.GetSettingDbm())
	}) || f.SurelyBelow(setting)
}

// SurelyBelow is Bars for the cases that physics leaves no doubt of: lowering all cells alike raises no phone's SINR.
func (f Floor) SurelyBelow(setting power.Setting) bool {
	return slices.ContainsFunc(f.State.GetStandings(), func(s *record.Standing) bool {
		if !s.GetBelow() || !setting.ShiftedDown(s.GetSettingDbm()) {
			return false
		}
		return setting.Equal(s.GetSettingDbm()) || !f.tooStrong(s)
	})
}

// tooStrong reports whether lowering all cells alike met the floor just before a setting failed it, or since. Higher
// powers can draw in phones that they serve badly, and the way back must then stay open.
func (f Floor) tooStrong(s *record.Standing) bool {
	return !s.GetTooWeak() && slices.ContainsFunc(f.State.GetStandings(), func(other *record.Standing) bool {
		lately := other.GetLastSlot()+justBefore >= s.GetLastSlot()-s.GetSlots()
		return met(other) && lately && power.Setting(other.GetSettingDbm()).ShiftedDown(s.GetSettingDbm())
	})
}

// LastGood returns the allowed setting that was measured last of the good ones, or nil.
func (f Floor) LastGood(allows func(power.Setting) bool) power.Setting {
	for _, s := range slices.Backward(f.State.GetStandings()) {
		if setting := power.Setting(s.GetSettingDbm()); allows(setting) && f.Good(setting) {
			return setting
		}
	}
	return nil
}

// BestCovered returns the best of a grid's settings that are below the floor. The present one wins a close call.
func (f Floor) BestCovered(grid *power.Grid, present power.Setting) power.Setting {
	best, most := present, math.Inf(-1)
	for _, s := range f.State.GetStandings() {
		if !s.GetBelow() || s.GetOutdated() || !grid.Allows(s.GetSettingDbm()) {
			continue
		}
		margin := f.worst(s).margin()
		if present.Equal(s.GetSettingDbm()) {
			margin += betterBy
		}
		if margin > most {
			best = s.GetSettingDbm()
			most = margin
		}
	}
	return best
}

// Broken reports whether a setting is far below the floor, on a site that used to meet it.
// That is a fault, which no search among lower powers will mend.
func (f Floor) Broken(setting power.Setting) bool {
	usedToBeGood := func(s *record.Standing) bool { return s.GetMet() && s.GetBelow() }
	return f.worst(f.standing(setting)).margin() < -farBelow && slices.ContainsFunc(f.State.GetStandings(), usedToBeGood)
}
