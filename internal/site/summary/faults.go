package summary

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
)

// ControllerDown is the word for the fault of a controller that was not running.
var ControllerDown = sonv1.Word(sonv1.SkipReason_SKIP_REASON_CONTROLLER_DOWN)

// faultsOf lists the words for what was wrong in a slot. An empty building, a switch and a write that a guard holds
// back are no faults.
func faultsOf(s Slot) (kinds []string) {
	switch reason := s.GetSkipReason(); reason {
	case sonv1.SkipReason_SKIP_REASON_MISSING_REPORT, sonv1.SkipReason_SKIP_REASON_OFF_AIR,
		sonv1.SkipReason_SKIP_REASON_NO_DATA, sonv1.SkipReason_SKIP_REASON_OFF_GRID,
		sonv1.SkipReason_SKIP_REASON_OUTSIDERS_UNKNOWN, sonv1.SkipReason_SKIP_REASON_CONTROLLER_DOWN:
		kinds = append(kinds, sonv1.Word(reason))
	default:
		if !s.Counts.Whole() {
			kinds = append(kinds, sonv1.Word(sonv1.WarningKind_WARNING_KIND_CELL_SILENT))
		}
	}
	for _, r := range s.GetReports() {
		for _, f := range r.GetFaults() {
			kind := sonv1.Word(f.GetKind())
			if f.GetKind() != sonv1.FaultKind_FAULT_KIND_WRITE_BARRED && !slices.Contains(kinds, kind) {
				kinds = append(kinds, kind)
			}
		}
	}
	return kinds
}

func addFaults(day *record.Day, s Slot) {
	kinds := faultsOf(s)
	if kinds != nil {
		day.FaultTime += s.Length.Milliseconds()
	}
	for _, kind := range kinds {
		i := slices.IndexFunc(day.GetFaults(), func(f *record.FaultTime) bool { return f.GetKind() == kind })
		if i < 0 {
			i = len(day.GetFaults())
			day.Faults = append(day.Faults, &record.FaultTime{Kind: kind})
		}
		day.Faults[i].Time += s.Length.Milliseconds()
	}
}

// AddOutage is Add for the record of a controller that was down, which may span days. Only the first and the last of
// them get a summary, so that a clock which jumps by years cannot push the site's past out of the store.
func AddOutage(today *record.Today, s Slot, zone *time.Location) (ended []*record.Day) {
	add := func(date Date, from, to time.Time) {
		s.Date = date
		s.Length = to.Sub(from)
		if day := Add(today, s); day != nil {
			ended = append(ended, day)
		}
	}
	start, end := s.GetStartTime().AsTime().In(zone), s.GetEndTime().AsTime().In(zone)
	first, last := DateOf(start), DateOf(end.Add(-time.Nanosecond))
	if first >= last {
		add(first, start, end)
		return ended
	}
	add(first, start, (first + 1).Start(zone))
	add(last, last.Start(zone), end)
	today.Day.DaysDown = int32(last - first - 1)
	return ended
}
