package site

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/record"
)

var eventActions = map[sonv1.PowerEventKind]sonv1.AuditAction{
	sonv1.PowerEventKind_POWER_EVENT_KIND_WRITTEN:         sonv1.AuditAction_AUDIT_ACTION_WRITTEN,
	sonv1.PowerEventKind_POWER_EVENT_KIND_WRITE_FAILED:    sonv1.AuditAction_AUDIT_ACTION_WRITE_FAILED,
	sonv1.PowerEventKind_POWER_EVENT_KIND_CHANGED_OUTSIDE: sonv1.AuditAction_AUDIT_ACTION_CHANGED_OUTSIDE,
}

// togetherWithin is how far apart like events at several cells may be, and share an entry.
// A large site's trail would otherwise hold little but the writes of its last change.
const togetherWithin = time.Minute

func checkEvents(r *sonv1.Report) error {
	if n := len(r.GetEvents()); n > sonv1.MaxEvents {
		return field.Errorf("events", "%d are more than the limit of %d", n, sonv1.MaxEvents)
	}
	for i, e := range r.GetEvents() {
		err := cmp.Or(
			field.IfGiven("from_dbm", e.FromDbm, -sonv1.MaxAppliedDBm, sonv1.MaxAppliedDBm),
			field.InRange("to_dbm", e.GetToDbm(), -sonv1.MaxAppliedDBm, sonv1.MaxAppliedDBm),
			field.Note("text", e.GetText(), sonv1.MaxFaultBytes),
		)
		if e.GetTime() != nil && !e.GetTime().IsValid() {
			err = field.Errorf("time", "is not a valid time")
		}
		if err != nil {
			return field.Under(field.Index("events", i), err)
		}
	}
	return nil
}

// auditEvents puts into the trail what a batch tells of writes, and of changes from outside.
// It comes before the reports are kept, which moves the cells' spans.
func (s *Site) auditEvents(now time.Time, reports []*sonv1.Report, outcomes []Outcome) {
	var entries []*sonv1.AuditEntry
	told := map[string]bool{}
	for i, r := range reports {
		verdict := outcomes[i].Verdict
		if verdict != sonv1.Verdict_VERDICT_ACCEPTED && verdict != sonv1.Verdict_VERDICT_LATE {
			continue
		}
		var events []*sonv1.PowerEvent
		switch k := slices.Index(s.config.Cells, r.GetCell()); {
		case k < 0:
			events = s.newEvents(s.cellOut(r.GetCell()).GetSighting(), r, false)
		case r.GetEvents() != nil:
			events = s.newEvents(s.state.GetSightings()[k], r, verdict == sonv1.Verdict_VERDICT_ACCEPTED)
		case !told[r.GetCell()] && verdict == sonv1.Verdict_VERDICT_ACCEPTED:
			events = s.untoldChange(k, r)
		}
		for _, e := range events {
			told[r.GetCell()] = true
			entries = addEvent(entries, now, r.GetCell(), e)
		}
	}
	for _, e := range entries {
		s.audit(e.GetTime().AsTime(), e)
	}
}

// newEvents returns a report's events, but for those that the trail has, and a write that has failed again.
// A report that is not kept may have come before.
func (s *Site) newEvents(seen *record.Sighting, r *sonv1.Report, kept bool) (events []*sonv1.PowerEvent) {
	if r.GetEvents() == nil || !kept && r.GetSlot() <= seen.GetEventsSlot() {
		return nil
	}
	seen.EventsSlot = max(seen.GetEventsSlot(), r.GetSlot())
	s.unsaved.state = true
	for _, e := range r.GetEvents() {
		failed := e.GetKind() == sonv1.PowerEventKind_POWER_EVENT_KIND_WRITE_FAILED
		again := failed && seen.FailedDbm != nil && seen.GetFailedDbm() == e.GetToDbm()
		if _, known := eventActions[e.GetKind()]; known && !again {
			events = append(events, e)
		}
		seen.FailedDbm = nil
		if failed {
			seen.FailedDbm = new(e.GetToDbm())
		}
	}
	return events
}

// untoldChange finds a change from outside in a report with no events, as the first release's agent sends none.
func (s *Site) untoldChange(k int, r *sonv1.Report) []*sonv1.PowerEvent {
	cell := s.cells()[k]
	follows := cell.GetReportedSlot() > 0 && r.GetSlot() > cell.GetReportedSlot() && !cell.GetRestored()
	toldSince := s.state.GetSightings()[k].GetEventsSlot() > cell.GetReportedSlot()
	if !givesPower(r) || !follows || toldSince || spanOf(cell).With(s.assigned()[k]).Holds(r.GetAppliedPowerDbm()) {
		return nil
	}
	return []*sonv1.PowerEvent{{
		Kind:    sonv1.PowerEventKind_POWER_EVENT_KIND_CHANGED_OUTSIDE,
		FromDbm: new(cell.GetReportedDbm()),
		ToDbm:   r.GetAppliedPowerDbm(),
	}}
}

// addEvent adds a cell's event to an entry of the same kind that is later than any of the cell's own, or to a new one.
func addEvent(entries []*sonv1.AuditEntry, now time.Time, cell string, e *sonv1.PowerEvent) []*sonv1.AuditEntry {
	at := now
	if e.GetTime() != nil {
		at = e.GetTime().AsTime()
	}
	difference := &sonv1.Difference{Key: cell, To: number(e.GetToDbm())}
	if e.FromDbm != nil {
		difference.From = number(e.GetFromDbm())
	}
	action := eventActions[e.GetKind()]
	for _, entry := range slices.Backward(entries) {
		if slices.ContainsFunc(entry.GetDifferences(), func(d *sonv1.Difference) bool { return d.GetKey() == cell }) {
			break
		}
		together := entry.GetTime().AsTime().Sub(at).Abs() <= togetherWithin
		if together && entry.GetAction() == action && entry.GetReason() == e.GetText() {
			entry.Differences = append(entry.Differences, difference)
			return entries
		}
	}
	return append(entries, &sonv1.AuditEntry{
		Time:        timestamppb.New(at),
		Action:      action,
		Reason:      e.GetText(),
		Differences: []*sonv1.Difference{difference},
	})
}
