package site

import (
	"math"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/pif/count"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/site/guard"
	"sond/internal/slot"
)

// quietSlots is in how many running slots other cells' reports must come, and none of its own, before the
// guards stop waiting for a cell. One whose counter files are late still sends something in every slot.
const quietSlots = 3

// noteHeard counts the slots for which each cell has been quiet, as a report comes from one.
func (s *Site) noteHeard(k int) {
	if g := s.guard(); g.GetHeardSlot() != s.Slot() {
		g.HeardSlot = s.Slot()
		for _, cell := range s.cells() {
			cell.UnheardSlots++
		}
	}
	s.cells()[k].UnheardSlots = 0
}

// ripe reports whether an ended slot has all the reports that can be expected soon.
func (s *Site) ripe(o *record.OpenSlot) bool {
	if len(o.GetReports()) == 0 {
		return false
	}
	for k, cell := range s.cells() {
		if cell.GetUnheardSlots() < quietSlots && s.reportOf(o, k) == nil {
			return false
		}
	}
	return true
}

func (s *Site) reportOf(o *record.OpenSlot, k int) *sonv1.Report {
	return sonv1.ReportOf(o.GetReports(), s.config.Cells[k])
}

// watchAhead shows the guards the ended slots up to the last ripe one, which may wait long to close.
func (s *Site) watchAhead(now time.Time) {
	open := s.state.GetOpen()
	ended := open[:len(open)-1]
	for i, o := range slices.Backward(ended) {
		if o.GetSlot() <= s.guard().GetWatchedSlot() {
			return
		}
		if !s.ripe(o) {
			continue
		}
		for _, o := range ended[:i+1] {
			if o.GetSlot() > s.guard().GetWatchedSlot() {
				read, skip := s.read(o)
				s.watch(now, o, read, skip)
			}
		}
		s.decide(now)
		return
	}
}

// watch shows an ended slot to the guards. They see each slot once, and in order.
func (s *Site) watch(now time.Time, o *record.OpenSlot, read *reading, why skip) {
	s.guard().WatchedSlot = o.GetSlot()
	s.unsaved.state = true
	s.watchCells(now, o)
	switch {
	case read != nil:
		// The floor needs no leakage, so it sees some slots that the policy does not.
		s.watchFloor(read, o.GetSlot())
		// While a cell stays at another level, no verdict on the assigned powers will come.
		if read.setting.Equal(o.GetAssignedDbm()) || !s.anyStuck() {
			s.floor().EndOutage()
		} else {
			s.watchOutage(o)
		}
	case !causedBySite(o, why.reason):
		s.watchOutage(o)
	}
}

// causedBySite reports whether a slot was lost to the site's own doing, which is no fault.
func causedBySite(o *record.OpenSlot, reason sonv1.SkipReason) bool {
	cutShort := reason == sonv1.SkipReason_SKIP_REASON_STRADDLED || reason == sonv1.SkipReason_SKIP_REASON_TOO_SHORT
	return isOrdered(reason) || cutShort && o.GetSwitched() != 0
}

// isOrdered reports whether a slot was lost to an operator's order.
func isOrdered(reason sonv1.SkipReason) bool {
	return reason == sonv1.SkipReason_SKIP_REASON_RESET || reason == sonv1.SkipReason_SKIP_REASON_CELLS_CHANGED ||
		reason == sonv1.SkipReason_SKIP_REASON_OUT_OF_SERVICE
}

func (s *Site) watchCells(now time.Time, o *record.OpenSlot) {
	var capsChanged bool
	for k := range s.config.Cells {
		r := s.reportOf(o, k)
		s.noteFollowing(k, o, r)
		noteSilence(s.state.GetSightings()[k], o, r)
		s.noteWatchOnly(k, r)
		capsChanged = s.noteCap(k, r) || capsChanged
	}
	if capsChanged {
		s.buildPolicy(s.model())
		s.startOver()
		s.retarget()
	}
	s.takeReportedPowers(now, o)
	s.hurryStrays(o)
}

// watching reports whether some agent only reads its cells, so that the site can change nothing of its own accord.
func (s *Site) watching() bool {
	return slices.ContainsFunc(s.cells(), (*record.CellGuard).GetWatchOnly)
}

func (s *Site) noteWatchOnly(k int, r *sonv1.Report) {
	if cell := s.cells()[k]; !isMissing(r) && cell.GetWatchOnly() != r.GetWatchOnly() {
		cell.WatchOnly = r.GetWatchOnly()
		s.startOver()
		s.revise()
	}
}

// takeReportedPowers makes the site go on from where its cells are, if it has been restored or only watches them.
func (s *Site) takeReportedPowers(now time.Time, o *record.OpenSlot) {
	fresh := s.config.Timing.Lockstep || o.GetEnd() > s.guard().GetRestoreTime()
	before := s.Setting()
	wanted := slices.Clone(before)
	var taken []int
	for k, cell := range s.cells() {
		if !givesPower(s.reportOf(o, k)) || !fresh || !cell.GetRestored() && !cell.GetWatchOnly() {
			continue
		}
		if cell.GetRestored() {
			cell.Restored = false
			s.revise()
		}
		wanted[k] = cell.GetReportedDbm()
		taken = append(taken, k)
	}
	if taken == nil {
		return
	}
	setting := s.config.Grid.Fit(wanted, taken...)
	if s.offGrid() || s.watching() || wanted.Equal(s.home()) {
		setting = onScale(wanted)
	}
	if setting.Equal(before) {
		return
	}
	s.guard().OffGrid = !s.config.Grid.Allows(setting)
	const reason = "the cells reported these powers"
	if s.watching() {
		s.guard().Move = nil
	}
	s.startOver()
	s.begin(slot.Block{Setting: setting, Slots: 1}, reason)
	s.blocks.Owed = 0
	s.retarget()
	for _, k := range taken {
		// The cell has not fallen behind, and will get no write for what it was assigned before.
		s.cells()[k].BehindSlots = 0
		s.cells()[k].LowDbm = wanted[k]
		s.cells()[k].HighDbm = wanted[k]
		s.state.GetSightings()[k].Disobeyed = 0
	}
	s.assign(now, before, &sonv1.AuditEntry{Rule: sonv1.Rule_RULE_REPORTED, Reason: reason})
}

// onScale makes a setting of reported powers, which may be any number.
func onScale(reported []float64) power.Setting {
	setting := make(power.Setting, len(reported))
	for k, dbm := range reported {
		setting[k] = power.Rounded(power.Around(0, maxPowerDBm).Clamp(dbm))
	}
	return setting
}

// hurryStrays lets a cell that breaks the neighbour rule be put back outside the windows. Its neighbours
// would otherwise have to follow it.
func (s *Site) hurryStrays(o *record.OpenSlot) {
	if s.held() {
		return
	}
	for k, cell := range s.cells() {
		tooFar := func(other int) bool {
			apart := math.Abs(cell.GetReportedDbm() - s.cells()[other].GetReportedDbm())
			return apart > s.gapDB(k, other)+power.ReadBackDB
		}
		astray := cell.GetReportedSlot() >= o.GetSlot() && cell.GetReportedDbm() != s.goal(k)
		waits := o.GetSlot() >= cell.GetChangedSlot() && !cell.GetOrder().GetUrgent()
		if astray && waits && slices.ContainsFunc(s.config.Grid.Neighbors(k), tooFar) {
			s.order(k, sonv1.Rule_RULE_REPAIR, true)
		}
	}
}

// watchOutage shows the floor the counts of a slot that no setting can be credited with.
func (s *Site) watchOutage(o *record.OpenSlot) {
	var reports []*sonv1.Report
	for k := range s.config.Cells {
		r := s.reportOf(o, k)
		if r == nil || r.GetOffAir() {
			r = &sonv1.Report{}
		}
		reports = append(reports, r)
	}
	sample, _ := count.Gather(reports)
	s.floor().ObserveOutage(s.countOf(o.GetAssignedDbm(), sample, 1))
}

func (s *Site) crowd() guard.Crowd { return guard.Crowd{State: s.guard().GetCrowd()} }

func (s *Site) countOf(setting power.Setting, sample pif.Sample, slots int64) guard.Count {
	total := sample.Total()
	counted := guard.Count{
		Setting: setting,
		Covered: total.Covered,
		Reports: total.Covered + total.Uncovered,
		Slots:   slots,
	}
	for _, floor := range s.config.CellFloors {
		own := sample.Cells[slices.Index(s.config.Cells, floor.Name)]
		counted.Cells = append(counted.Cells, guard.CellCount{Covered: own.Covered, Reports: own.Covered + own.Uncovered})
	}
	return counted
}

// creditedCount is countOf, with the people whom the model knows to be missing at the setting.
func (s *Site) creditedCount(setting power.Setting, sample pif.Sample, slots int64) guard.Count {
	counted := s.countOf(setting, sample, slots)
	if m := s.modeler(); m != nil {
		_, counted.Vanished = m.Vanished(setting)
	}
	return counted
}

// watchFloor shows a slot to the coverage floor, and to what follows the number of reports for it.
func (s *Site) watchFloor(read *reading, slot int64) {
	if g := s.guard(); g.GetCrowd() == nil {
		g.Crowd = &record.Crowd{}
	}
	floor := s.floor()
	crowd := s.crowd()
	counted := s.creditedCount(read.setting, read.Sample, 1)
	busier := 1.0
	if m := s.modeler(); m != nil {
		busier = m.Crowd(read.Time) / m.Crowd(read.Time.Add(-time.Duration(crowd.Since(slot))*s.slotLength()))
	}
	_, was := floor.Below(read.setting)
	counted.Excess = crowd.Excess(counted.Reports, busier)
	if read.NoPhones == nil {
		jump := crowd.Observe(read.setting, counted.Reports, busier, slot)
		if s.blamesPower(jump) {
			floor.Follow(*jump, slot)
		}
	}
	floor.Observe(counted, slot)
	if _, is := floor.Below(read.setting); is != was {
		s.reconsider()
	}
}

// blamesPower reports whether there is a jump in the number of reports that the power may have caused.
func (s *Site) blamesPower(jump *guard.Jump) bool {
	return jump != nil && (s.state.GetServedOnly() || s.crowd().BlamesPower(*jump))
}
