package site

import (
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/site/summary"
	"sond/internal/slot"
)

// clearDeviations is by how many binomial deviations one slot's coverage must miss the floor to be below it on its own
// evidence. That is three for counts as lumpy as real ones, whose variance is some four times the binomial.
const clearDeviations = 6

// summarize adds a slot that has just closed to its day. The reading is nil if no setting is credited with its counts.
func (s *Site) summarize(r *sonv1.SlotRecord, read *reading) {
	closed := s.summaryOf(r, read)
	closed.Switches = s.state.GetTotals().GetSwitches()
	empty := r.GetSkipReason() == sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE
	if closed.BelowFloor != nil && !empty && !isOutage(r) && s.shortfall() != "" {
		closed.BelowFloor = new(true)
	}
	s.addToDay(closed)
	if model, ok := s.policy.(policy.Comparer); ok {
		summary.Model(s.state.GetToday(), closed, model)
	}
}

// summarizeHistory makes the days of a site that the first release stored, which kept none.
// It judges the slots by today's initial powers and floor, and no model says anything of them.
func (s *Site) summarizeHistory(history []*sonv1.SlotRecord) {
	if len(history) == 0 {
		return
	}
	var switches int64
	powers := history[0].GetAssignedPowersDbm()
	moveTo := func(next map[string]float64) {
		if !maps.Equal(powers, next) {
			switches++
		}
		powers = next
	}
	for _, r := range history {
		moveTo(r.GetAssignedPowersDbm())
		closed := s.summaryOf(r, s.reread(r))
		closed.Switches = switches
		s.addToDay(closed)
	}
	// Any switch since the last closed slot belongs to the next.
	moveTo(s.config.Powers(s.assigned()))
	uncounted := switches - s.state.GetToday().GetSwitches()
	s.state.Today.Switches = max(0, s.state.GetTotals().GetSwitches()-uncounted)
	s.unsaved.state = true
}

// reread credits the counts of a stored slot again. It returns nil if they were not credited, or are of other cells.
func (s *Site) reread(r *sonv1.SlotRecord) *reading {
	if isOutage(r) || !s.hasCellsOf(r) {
		return nil
	}
	read, skip := s.assess(s.reopened(r), func(int) bool { return true }, nil)
	if skip.reason != r.GetSkipReason() {
		return nil
	}
	return read
}

func (s *Site) reopened(r *sonv1.SlotRecord) *record.OpenSlot {
	return &record.OpenSlot{
		Slot:        r.GetSlot(),
		Start:       r.GetStartTime().AsTime().UnixNano(),
		End:         r.GetEndTime().AsTime().UnixNano(),
		AssignedDbm: s.config.Setting(r.GetAssignedPowersDbm()),
		Reports:     r.GetReports(),
	}
}

func (s *Site) hasCellsOf(r *sonv1.SlotRecord) bool {
	lacks := func(cell string) bool {
		_, assigned := r.GetAssignedPowersDbm()[cell]
		return !assigned
	}
	return len(r.GetAssignedPowersDbm()) == len(s.config.Cells) && !slices.ContainsFunc(s.config.Cells, lacks)
}

func isOutage(r *sonv1.SlotRecord) bool {
	return r.GetSkipReason() == sonv1.SkipReason_SKIP_REASON_CONTROLLER_DOWN
}

func (s *Site) addToDay(closed summary.Slot) {
	if s.state.GetToday() == nil {
		s.state.Today = &record.Today{}
	}
	today := s.state.GetToday()
	if isOutage(closed.SlotRecord) {
		s.unsaved.days = append(s.unsaved.days, summary.AddOutage(today, closed, s.config.Schedule.Zone)...)
	} else if ended := summary.Add(today, closed); ended != nil {
		s.unsaved.days = append(s.unsaved.days, ended)
	}
}

func (s *Site) summaryOf(r *sonv1.SlotRecord, read *reading) summary.Slot {
	start, end := r.GetStartTime().AsTime(), r.GetEndTime().AsTime()
	closed := summary.Slot{
		SlotRecord: r,
		Length:     end.Sub(start),
		AtInitial:  s.hasCellsOf(r) && s.wasAtInitial(r),
		Baseline:   s.baseline(s.config),
		ServedOnly: s.state.GetServedOnly(),
	}
	if s.config.Timing.Lockstep {
		// It is dated by the real clock, as that is what a report is asked by.
		closed.Length = slot.LockstepLength
		start = end.Add(-time.Microsecond)
	}
	closed.Date = summary.DateOf(start.Add(end.Sub(start) / 2).In(s.config.Schedule.Zone))
	if read != nil {
		closed.Setting = read.setting
		closed.Counts = read.Slot
	}
	if s.floor().IsSet() {
		closed.BelowFloor = new(s.clearlyBelowFloor(r))
	}
	return closed
}

// wasAtInitial takes a cell that did not tell its power to have had the assigned one.
func (s *Site) wasAtInitial(r *sonv1.SlotRecord) bool {
	for k, cell := range s.config.Cells {
		dbm := r.GetAssignedPowersDbm()[cell]
		if report := sonv1.ReportOf(r.GetReports(), cell); givesPower(report) {
			dbm = report.GetAppliedPowerDbm()
		}
		if math.Abs(dbm-s.config.Initial[k]) > power.ReadBackDB {
			return false
		}
	}
	return true
}

// baseline changes when counts at some cells' initial powers cease to stand for what those would do now.
func (s *Site) baseline(c *Config) uint32 {
	hash := fnv.New32a()
	_, _ = fmt.Fprint(hash, c.Cells, []float64(c.Initial), s.state.GetTotals().GetLastingChanges())
	return hash.Sum32()
}

// clearlyBelowFloor judges a slot by its own counts, since the guard may need several to be sure.
func (s *Site) clearlyBelowFloor(r *sonv1.SlotRecord) bool {
	total := summary.Total(r)
	floor, reports := s.config.MinCoverage/100, float64(total.Covered+total.Uncovered)
	return float64(total.Covered) < floor*reports-clearDeviations*math.Sqrt(reports*floor*(1-floor))
}
