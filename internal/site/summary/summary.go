// Package summary adds a site's closed slots up into days, which outlast the history and make its reports.
package summary

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/record"
)

// A Slot is a closed slot, with what only its site can say of it.
type Slot struct {
	*sonv1.SlotRecord
	Date   Date
	Length time.Duration
	// Setting is the one that Counts are credited to. It is nil if there is none, and Counts are then empty.
	Setting power.Setting
	Counts  pif.Slot
	// AtInitial is set if the cells had their initial powers, as far as is known.
	AtInitial bool
	// Baseline is as in [record.Day].
	Baseline   uint32
	ServedOnly bool
	// BelowFloor is nil on a site with no floor.
	BelowFloor *bool
	// Switches is the site's total so far.
	Switches int64
}

// Add takes in a slot. If that is of another day, it returns the one that has ended.
func Add(today *record.Today, s Slot) (ended *record.Day) {
	if today.GetDay() == nil || today.GetDay().GetDate() != int32(s.Date) {
		ended = today.GetDay()
		today.Stays = nil
		today.Day = &record.Day{
			Sequence:     ended.GetSequence() + 1,
			Date:         int32(s.Date),
			Baseline:     ended.GetBaseline(),
			BaselineTime: ended.GetBaselineTime(),
		}
	}
	day := today.GetDay()
	if day.GetBaseline() != s.Baseline {
		turnTo(today, s.Baseline)
	}
	day.Switches += s.Switches - today.GetSwitches()
	today.Switches = s.Switches
	addTimes(day, s)
	addCounts(day, s)
	addFaults(day, s)
	return ended
}

func addTimes(day *record.Day, s Slot) {
	length := s.Length.Milliseconds()
	day.Time += length
	uncounted := func(r *sonv1.Report) bool { return r.Covered == nil }
	everyCell := len(s.GetReports()) >= len(s.GetAssignedPowersDbm())
	if everyCell && !slices.ContainsFunc(s.GetReports(), uncounted) {
		day.CountedTime += length
	}
	if s.AtInitial {
		day.InitialTime += length
		if s.reports() > 0 {
			day.BaselineTime += length
		}
	}
	if s.BelowFloor != nil {
		below := day.GetBelowFloorTime()
		if *s.BelowFloor {
			below += length
		}
		day.BelowFloorTime = &below
	}
}

// reports counts those of the phones' reports that are credited to a setting.
func (s Slot) reports() int64 {
	total := s.Counts.Total()
	return total.Covered + total.Uncovered
}

// Total sums every count that came in a slot, whether or not a setting is credited with it.
func Total(r *sonv1.SlotRecord) (total pif.Counts) {
	for _, report := range r.GetReports() {
		total.Covered += report.GetCovered()
		total.Uncovered += report.GetUncovered()
		total.Attempts += report.GetRegistrationAttempts() + report.GetUnattributedAttempts()
	}
	return total
}

func addCounts(day *record.Day, s Slot) {
	total := Total(s.SlotRecord)
	day.Covered += total.Covered
	day.Uncovered += total.Uncovered
	day.Attempts += total.Attempts
	day.Outsiders += s.Counts.Outsiders
	day.ServedOnly = day.GetServedOnly() || s.ServedOnly
	if s.Setting == nil || !s.Counts.Whole() {
		return
	}
	side := &day.Elsewhere
	if s.AtInitial {
		side = &day.AtInitial
	}
	if *side == nil {
		*side = &record.Hours{}
	}
	addHour(*side, s.Counts)
}

func addHour(hours *record.Hours, counts pif.Slot) {
	add := func(list *[]int64, n int64) {
		if n == 0 {
			return
		}
		hour := counts.Time.Hour()
		*list = append(*list, make([]int64, max(0, hour+1-len(*list)))...)
		(*list)[hour] += n
	}
	total := counts.Total()
	add(&hours.Covered, total.Covered)
	add(&hours.Uncovered, total.Uncovered)
	add(&hours.Attempts, total.Attempts)
	add(&hours.Outsiders, total.Outside)
	add(&hours.AssumedTime, int64(counts.AssumedHours*float64(time.Hour.Milliseconds())))
}
