package site

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/record"
)

const (
	// disobeyedReports is how many reports in a row must miss their assigned power
	// before it is a fault. One may only have crossed with the assignment.
	disobeyedReports = 2
	// silentSlots is how many slots in a row must lack a cell's counts before it is a fault.
	silentSlots = 3
	// maxFaults leaves room for the kinds of a later agent.
	maxFaults = 16
	// mostDescribed is how many cells a warning describes. It only names the rest.
	mostDescribed = 3
)

// countFaults are the faults that cost a report its counts, with those that cost the most first.
var countFaults = []sonv1.FaultKind{
	sonv1.FaultKind_FAULT_KIND_SLOT_LOST, sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE,
	sonv1.FaultKind_FAULT_KIND_NO_COVERAGE_COUNTS, sonv1.FaultKind_FAULT_KIND_NO_ATTEMPT_COUNTS,
}

// writeFaults are those that keep a cell from its assigned power.
var writeFaults = []sonv1.FaultKind{
	sonv1.FaultKind_FAULT_KIND_ABOVE_CAP, sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS,
	sonv1.FaultKind_FAULT_KIND_WRITE_FAILED, sonv1.FaultKind_FAULT_KIND_WRITE_BARRED,
}

func checkFaults(r *sonv1.Report) error {
	if n := len(r.GetFaults()); n > maxFaults {
		return field.Errorf("faults", "%d are more than the limit of %d", n, maxFaults)
	}
	for i, f := range r.GetFaults() {
		if err := field.Note("text", f.GetText(), sonv1.MaxFaultBytes); err != nil {
			return field.Under(field.Index("faults", i), err)
		}
	}
	return nil
}

// isLost reports whether a report only stands in for one that its agent does not have.
func isLost(r *sonv1.Report) bool {
	return sonv1.FaultOf(r, sonv1.FaultKind_FAULT_KIND_SLOT_LOST) != nil
}

func cloneFaults(faults []*sonv1.Fault) (clones []*sonv1.Fault) {
	for _, f := range faults {
		clones = append(clones, proto.CloneOf(f))
	}
	return clones
}

// firstFault returns the fault of the first of some kinds that is in a list, or nil.
func firstFault(faults []*sonv1.Fault, kinds ...sonv1.FaultKind) *sonv1.Fault {
	for _, kind := range kinds {
		if i := slices.IndexFunc(faults, func(f *sonv1.Fault) bool { return f.GetKind() == kind }); i >= 0 {
			return faults[i]
		}
	}
	return nil
}

// faultOf is firstFault for a cell's latest report.
func (s *Site) faultOf(k int, kinds ...sonv1.FaultKind) *sonv1.Fault {
	return firstFault(s.state.GetSightings()[k].GetFaults(), kinds...)
}

// causeOf gives the first cause that an agent has sent for the missing counts of some cells, to follow their names.
func causeOf(reports []*sonv1.Report, cells []string) string {
	for _, r := range reports {
		f := firstFault(r.GetFaults(), countFaults...)
		switch {
		case f == nil || !slices.Contains(cells, r.GetCell()):
		case len(cells) == 1:
			return ", as " + wording.Fault(f)
		default:
			return "; at " + r.GetCell() + ", " + wording.Fault(f)
		}
	}
	return ""
}

// silenceOf says why a slot lacks some of a cell's counts, as a clause. It is empty if none are missing.
func silenceOf(o *record.OpenSlot, r *sonv1.Report) string {
	// Attempts that name no cell stand for those of every cell.
	hasAttempts := r != nil && r.RegistrationAttempts != nil ||
		slices.ContainsFunc(o.GetReports(), func(r *sonv1.Report) bool { return r.UnattributedAttempts != nil })
	switch f := firstFault(r.GetFaults(), countFaults...); {
	case r == nil:
		return "no report comes"
	case r.GetOffAir():
		return "it is off the air"
	case r.GetStraddled():
		return "its power changes during the count"
	case r.Covered != nil && hasAttempts:
		return ""
	case f != nil:
		return wording.Fault(f)
	case r.AppliedPowerDbm == nil:
		return "its reports have no power"
	case r.Covered == nil:
		return "its reports have no coverage counts"
	}
	return "its reports have no count of attempts"
}

// noteSilence counts the slots in a row that lack some of a cell's counts.
func noteSilence(seen *record.Sighting, o *record.OpenSlot, r *sonv1.Report) {
	why := silenceOf(o, r)
	switch {
	case why == "":
		seen.SilentSlots = 0
		seen.SilentSince = 0
		seen.Silence = ""
	case o.GetSwitched() != 0 && r.GetStraddled() && !r.GetOffAir():
		// A source with fixed periods loses the slot of each change, which is no fault.
	default:
		seen.SilentSlots++
		seen.SilentSince = cmp.Or(seen.GetSilentSince(), o.GetEnd())
		seen.Silence = why
	}
}

// silence returns how long a cell has lacked counts. It goes on into the slots that
// the guards have not seen, as those may only wait for the reports of another agent.
func (s *Site) silence(k int) *record.Sighting {
	seen := s.state.GetSightings()[k]
	run := &record.Sighting{
		SilentSlots: seen.GetSilentSlots(),
		SilentSince: seen.GetSilentSince(),
		Silence:     seen.GetSilence(),
	}
	if s.holdsUp(k) {
		run.SilentSlots = silentSlots
		run.SilentSince = cmp.Or(run.GetSilentSince(), s.running().GetStart())
		run.Silence = fmt.Sprintf("no report comes for slot %d, which cannot end without it", s.Slot())
	}
	for _, o := range s.state.GetOpen() {
		if o.GetSlot() <= s.guard().GetWatchedSlot() {
			continue
		}
		r := s.reportOf(o, k)
		if r == nil || r.Covered != nil {
			break
		}
		noteSilence(run, o, r)
	}
	return run
}

func (s *Site) isSilent(k int) bool {
	seen := s.silence(k)
	return seen.GetSilentSlots() >= silentSlots && seen.GetSilence() != ""
}

func (s *Site) budgetSpent(k int) bool {
	return s.faultOf(k, sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT) != nil
}

func (s *Site) warnOfCells(w *warnings) {
	name := s.config.Spec.GetName()
	if spent := s.describe(s.budgetSpent, s.describeBudget); spent != "" {
		w.add(sonv1.WarningKind_WARNING_KIND_WRITE_BUDGET_SPENT,
			"The agent has stopped writing a power that is accepted and not kept: %s. "+
				"Find what changes it back, and then run 'sond retry %s CELL'.", spent, name)
	}
	astray := func(k int) bool {
		elsewhere := s.cells()[k].GetReportedDbm() != s.assigned()[k]
		return elsewhere && s.state.GetSightings()[k].GetDisobeyed() >= disobeyedReports && !s.budgetSpent(k)
	}
	if described := s.describe(astray, s.describePower); described != "" {
		advice := "See the agent's log."
		if s.held() {
			advice = fmt.Sprintf("The site writes only what is ordered: 'sond retry %s CELL' puts a cell back.", name)
		}
		w.add(sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED,
			"The assigned power is not being applied: %s. %s", described, advice)
	}
	if silent := s.describe(s.isSilent, s.describeSilence); silent != "" {
		advice := "See that the cell and its agent are running, and run sbs-agent check."
		if s.overdue() {
			advice += fmt.Sprintf(" To go on without a cell, run 'sond take-out %s CELL'.", name)
		}
		w.add(sonv1.WarningKind_WARNING_KIND_CELL_SILENT, "Counts are missing from %s. %s", silent, advice)
	}
}

// describe lists the cells that have a fault, with what is known of the first few.
func (s *Site) describe(has func(k int) bool, details func(k int) string) string {
	var described, others []string
	for k, name := range s.config.Cells {
		switch {
		case !has(k):
		case len(described) < mostDescribed:
			described = append(described, name+" "+details(k))
		default:
			others = append(others, name)
		}
	}
	if others != nil {
		described = append(described, "and also "+field.List(others))
	}
	return strings.Join(described, "; ")
}

func (s *Site) describeSilence(k int) string {
	seen := s.silence(k)
	since := time.Unix(0, seen.GetSilentSince()).UTC().Format(time.DateTime)
	return fmt.Sprintf("since %s UTC, as %s", since, seen.GetSilence())
}

func (s *Site) describePower(k int) string {
	return fmt.Sprintf("was last at %g dBm, and is assigned %g%s",
		s.cells()[k].GetReportedDbm(), s.assigned()[k], whyUnwritten(s.state.GetSightings()[k]))
}

func (s *Site) describeBudget(k int) string {
	details := fmt.Sprintf("was last at %g dBm, and is assigned %g", s.cells()[k].GetReportedDbm(), s.assigned()[k])
	if text := s.faultOf(k, sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT).GetText(); text != "" {
		details += " (" + text + ")"
	}
	return details
}

func whyUnwritten(seen *record.Sighting) string {
	if f := firstFault(seen.GetFaults(), writeFaults...); f != nil {
		return ", but " + wording.Fault(f)
	}
	return ""
}
