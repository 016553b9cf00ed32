package site

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif/count"
	"sond/internal/pif/histogram"
	"sond/internal/record"
)

// History returns the stored record of a closed slot, or nil if there is none.
type History func(slot int64) (*sonv1.SlotRecord, error)

// An Outcome is what became of one report.
type Outcome struct {
	Verdict sonv1.Verdict
	Refusal error // a [field.Error], if the verdict is a refusal
}

// A Mode says what one wrong report does to the rest of its batch.
type Mode bool

// The modes.
const (
	// EachAlone takes the rest.
	EachAlone Mode = false
	// AllOrNone makes Submit fail with the refusal.
	AllOrNone Mode = true
)

// Submit judges reports, and keeps those that it accepts. They must not be changed afterwards.
func (s *Site) Submit(now time.Time, reports []*sonv1.Report, mode Mode, history History) ([]Outcome, error) {
	s.Advance(now)
	if len(reports) == 0 || len(reports) > sonv1.MaxBatch {
		return nil, field.Errorf("reports", "a batch has 1 to %d reports, not %d", sonv1.MaxBatch, len(reports))
	}
	outcomes := make([]Outcome, len(reports))
	accepted := make([]*sonv1.Report, 0, len(reports))
	for i, r := range reports {
		var err error
		outcomes[i], err = s.judge(r, accepted, history)
		if err != nil {
			return nil, err
		}
		if refusal := outcomes[i].Refusal; refusal != nil && mode == AllOrNone {
			return nil, field.Under(field.Index("reports", i), refusal)
		}
		if outcomes[i].Verdict == sonv1.Verdict_VERDICT_ACCEPTED {
			accepted = append(accepted, r)
		}
	}
	s.auditEvents(now, reports, outcomes)
	if len(accepted) > 0 {
		for _, r := range accepted {
			s.keep(r)
		}
		s.state.LastReportTime = timestamppb.New(now)
		s.unsaved.state = true
		s.Advance(now)
		// A cell's own report is all that its next step needs.
		if slices.ContainsFunc(accepted, func(r *sonv1.Report) bool { return r.GetSlot() < s.Slot() }) {
			s.leadStrays(now)
		}
	}
	return outcomes, nil
}

func (s *Site) judge(r *sonv1.Report, batch []*sonv1.Report, history History) (Outcome, error) {
	if refusal := cmp.Or(s.checkIdentity(r), checkValues(r)); refusal != nil {
		return Outcome{sonv1.Verdict_VERDICT_REFUSED, refusal}, nil //nolint:nilerr // a refusal is only a verdict
	}
	first := Outcome{Verdict: sonv1.Verdict_VERDICT_ACCEPTED}
	var earlier *sonv1.Report
	if o := s.openSlot(r.GetSlot()); o != nil {
		earlier = sonv1.ReportOf(o.GetReports(), r.GetCell())
		twin := func(b *sonv1.Report) bool { return b.GetSlot() == r.GetSlot() && b.GetCell() == r.GetCell() }
		if i := slices.IndexFunc(batch, twin); i >= 0 {
			earlier = batch[i]
		}
	} else {
		closed, err := s.closedSlot(r.GetSlot(), history)
		if err != nil {
			return Outcome{}, err
		}
		// No slot waits for a cell that is out of service, so its reports cannot be late.
		if s.cellOut(r.GetCell()) == nil {
			first.Verdict = sonv1.Verdict_VERDICT_LATE
		}
		earlier = sonv1.ReportOf(closed.GetReports(), r.GetCell())
	}
	switch {
	case earlier == nil:
		return first, nil
	case sameReport(earlier, r), isLost(r):
		return Outcome{Verdict: sonv1.Verdict_VERDICT_REPEATED}, nil
	}
	refusal := field.Errorf("slot", "cell %q has already reported slot %d, with other values", r.GetCell(), r.GetSlot())
	return Outcome{sonv1.Verdict_VERDICT_REFUSED, refusal}, nil
}

func (s *Site) checkIdentity(r *sonv1.Report) error {
	switch {
	case r.GetIncarnation() != 0 && r.GetIncarnation() != s.state.GetIncarnation():
		return field.Errorf("incarnation", "%d is that of another site of this name, since deleted", r.GetIncarnation())
	case r.GetCell() == "":
		return field.Errorf("cell", "is required")
	case !slices.Contains(s.whole.Cells, r.GetCell()):
		return field.Errorf("cell", "%s", field.Unknown("cell", r.GetCell(), s.whole.Cells))
	case r.GetSlot() < 1:
		return field.Errorf("slot", "slots are numbered from 1, not %d", r.GetSlot())
	case r.GetSlot() > s.Slot():
		return field.Errorf("slot", "slot %d has not begun; the running one is %d", r.GetSlot(), s.Slot())
	}
	return nil
}

func checkValues(r *sonv1.Report) error {
	hasCounts := r.GetRsrpDbm() != nil || r.GetSinrDb() != nil || r.GetCqi() != nil
	for _, kind := range count.Kinds {
		value := kind.In(r)
		if value == nil {
			continue
		}
		hasCounts = true
		if *value < 0 || *value > sonv1.MaxCount {
			return field.Errorf(kind.Name, "must be from 0 to %d, not %d", sonv1.MaxCount, *value)
		}
	}
	switch {
	case r.Covered == nil && r.Uncovered != nil:
		return field.Errorf("covered", "is required with uncovered; send 0 for none")
	case r.Uncovered == nil && r.Covered != nil:
		return field.Errorf("uncovered", "is required with covered; send 0 for none")
	case r.AppliedPowerDbm == nil && hasCounts:
		return field.Errorf("applied_power_dbm", "is required of a report with counts")
	}
	return cmp.Or(
		field.InRange("applied_power_dbm", r.GetAppliedPowerDbm(), -sonv1.MaxAppliedDBm, sonv1.MaxAppliedDBm),
		checkDuration("counted", r.GetCounted(), time.Nanosecond),
		checkDuration("since_change", r.GetSinceChange(), 0),
		field.IfGiven("cap_dbm", r.CapDbm, -sonv1.MaxAppliedDBm, sonv1.MaxAppliedDBm),
		histogram.CheckReport(r),
		checkFaults(r),
		checkEvents(r),
	)
}

func checkDuration(path string, d *durationpb.Duration, least time.Duration) error {
	const most = 2 * maxLength
	if d != nil && (!d.IsValid() || d.AsDuration() < least || d.AsDuration() > most) {
		return field.Errorf(path, "must be from %s to %s, not %s", least, field.ShortDuration(most), d.AsDuration())
	}
	return nil
}

// sameReport disregards the incarnation, which a sender may leave out.
func sameReport(a, b *sonv1.Report) bool {
	if a.GetIncarnation() != b.GetIncarnation() {
		b = proto.CloneOf(b)
		b.Incarnation = a.GetIncarnation()
	}
	return proto.Equal(a, b)
}

func (s *Site) openSlot(number int64) *record.OpenSlot {
	open := s.state.GetOpen()
	if i := number - open[0].GetSlot(); i >= 0 {
		return open[i]
	}
	return nil
}

func (s *Site) closedSlot(number int64, history History) (*sonv1.SlotRecord, error) {
	for _, r := range s.unsaved.history {
		if r.GetSlot() == number {
			return r, nil
		}
	}
	return history(number)
}

func (s *Site) keep(r *sonv1.Report) {
	if out := s.cellOut(r.GetCell()); out != nil {
		s.noteOut(out, r)
		return
	}
	o := s.openSlot(r.GetSlot())
	i, _ := sonv1.FindReport(o.GetReports(), r.GetCell())
	o.Reports = slices.Insert(slices.Grow(o.Reports, max(0, len(s.config.Cells)-len(o.Reports))), i, r)
	k := slices.Index(s.config.Cells, r.GetCell())
	s.noteHeard(k)
	s.notePower(k, r)
	s.noteSighting(k, o, r)
}

// noteSighting remembers what a cell last said of its power.
func (s *Site) noteSighting(k int, o *record.OpenSlot, r *sonv1.Report) {
	seen := s.state.GetSightings()[k]
	if !isMissing(r) && r.GetSlot() >= seen.GetKnownSlot() {
		seen.KnownSlot = r.GetSlot()
		seen.KnownDbm = nil
		if givesPower(r) && !r.GetOffAir() {
			seen.KnownDbm = new(r.GetAppliedPowerDbm())
		}
	}
	if r.GetSlot() < seen.GetSlot() {
		return
	}
	seen.Slot = r.GetSlot()
	if !isLost(r) {
		seen.Faults = cloneFaults(r.GetFaults())
	}
	if r.AppliedPowerDbm == nil {
		seen.AppliedDbm = nil
		return
	}
	// A status may share the old value, and the report's own would keep its whole batch in memory.
	if seen.AppliedDbm == nil || seen.GetAppliedDbm() != r.GetAppliedPowerDbm() {
		seen.AppliedDbm = new(r.GetAppliedPowerDbm())
	}
	refused := sonv1.FaultOf(r, sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS) != nil
	if s.obeys(r, o.GetAssignedDbm()[k]) && !refused || r.GetWatchOnly() {
		seen.Disobeyed = 0
	} else {
		seen.Disobeyed++
	}
}
