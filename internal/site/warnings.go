package site

import (
	"fmt"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/record"
)

const (
	// disobeyedReports is how many reports in a row must miss their assigned power
	// before it is a fault. One may only have crossed with the assignment.
	disobeyedReports = 2
	// silentSlots is how many slots in a row must lack a cell's counts before it is a fault.
	silentSlots = 4
	// newsSlots is how long a lasting change or a rebuilt model stays among the warnings: a day of 15 minutes.
	newsSlots = 96
)

type warnings []*sonv1.Warning

func (w *warnings) add(kind sonv1.WarningKind, format string, args ...any) {
	*w = append(*w, &sonv1.Warning{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

func (s *Site) warnings(belief policy.Belief) []*sonv1.Warning {
	var w warnings
	s.warnOfFloor(&w)
	s.warnOfConfig(&w, belief)
	s.warnOfNews(&w)
	s.warnOfCounting(&w)
	s.warnOfCells(&w)
	if failure := s.state.GetBlock().GetFailure(); failure != "" {
		w.add(sonv1.WarningKind_WARNING_KIND_POLICY_FAILED,
			"The policy could not choose: %s. It tries again after each slot.", failure)
	}
	return append(w, s.state.GetSuspicions()...)
}

func (s *Site) warnOfFloor(w *warnings) {
	floor := s.floor()
	if percent, below := floor.Below(s.Setting()); below {
		w.add(sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR,
			"Coverage at these powers is %.1f %%, below the floor of %g %%.", percent, s.config.MinCoverage)
	}
	if floor.Bars(s.Setting()) && floor.LastGood(s.config.Limited) == nil && floor.SurelyBelow(s.config.strongest()) {
		w.add(sonv1.WarningKind_WARNING_KIND_FLOOR_UNMET,
			"No setting measured meets guard.min_coverage_percent, not even the highest powers, "+
				"so the site keeps to the best covered. Look for a fault, allow more power, or lower the floor.")
	}
}

func (s *Site) warnOfConfig(w *warnings, belief policy.Belief) {
	lacked := s.state.GetLast().GetSkipReason() == sonv1.SkipReason_SKIP_REASON_OUTSIDERS_UNKNOWN
	if lacked && s.config.OutsidersPerHour == 0 {
		w.add(sonv1.WarningKind_WARNING_KIND_OUTSIDERS_UNKNOWN,
			"Leakage cannot be worked out, as the reports have no outside_total. Set pif.outsiders_per_hour.")
	}
	if policy.PriorTooLow(s.config.Policy, belief) {
		w.add(sonv1.WarningKind_WARNING_KIND_PRIOR_TOO_LOW,
			"The measured PIF of %.1f is above policy.prior_mean, %g, so better settings may never be tried. "+
				"Raise that key, or remove it.", belief.PIF, s.config.Policy.PriorMean)
	}
}

func (s *Site) warnOfNews(w *warnings) {
	isNews := func(slot int64) bool { return slot > 0 && s.Slot() <= slot+newsSlots }
	if changed := s.state.GetLastingChangeSlot(); isNews(changed) {
		w.add(sonv1.WarningKind_WARNING_KIND_SITE_CHANGED,
			"The counts changed for good around slot %d, as when a macro cell or the building does. "+
				"The site is learning again from what still holds.", changed)
	}
	if rebuilt := s.state.GetModelRebuiltSlot(); isNews(rebuilt) {
		w.add(sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT,
			"The stored model could not be used in slot %d: %s. "+
				"It was made again from the site's counts, without their hours.",
			rebuilt, s.state.GetModelRebuiltReason())
	}
}

func (s *Site) warnOfCounting(w *warnings) {
	if policy.Unsuited(s.problem(), s.config.Policy) {
		w.add(sonv1.WarningKind_WARNING_KIND_POLICY_UNSUITED,
			"The reports count only served phones, which would mislead the policy %s, "+
				"so the site keeps its initial powers. Set policy.name to %s.", s.config.Policy.Name, policy.Default)
	}
	if !s.state.GetServedOnly() && s.crowd().FollowsPower() {
		w.add(sonv1.WarningKind_WARNING_KIND_PHONES_VANISH,
			"The number of reports falls with the power, "+
				"so the cells seem to count only the phones that they serve, and coverage reads too high. "+
				"Set pif.served_only: true in the site file, or served_only: true in the agent's source.")
	}
}

func (s *Site) warnOfCells(w *warnings) {
	astray := s.cellsSeen(func(seen *record.Sighting) bool { return seen.GetDisobeyed() >= disobeyedReports })
	if astray != nil {
		w.add(sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED,
			"The assigned power is not being applied at %s. See the agent's log.", field.List(astray))
	}
	silent := s.cellsSeen(func(seen *record.Sighting) bool { return seen.GetSilentSlots() >= silentSlots })
	if silent != nil && s.modeler() != nil {
		w.add(sonv1.WarningKind_WARNING_KIND_CELL_SILENT,
			"Counts are missing from %s, and the site goes on without them. Run sbs-agent check.", field.List(silent))
	}
}

func (s *Site) cellsSeen(is func(*record.Sighting) bool) (cells []string) {
	for k, seen := range s.state.GetSightings() {
		if is(seen) {
			cells = append(cells, s.config.Cells[k])
		}
	}
	return cells
}

// attention says how much a status needs an operator.
func (s *Site) attention(status *sonv1.SiteStatus) sonv1.Attention {
	belowFloor := func(w *sonv1.Warning) bool { return w.GetKind() == sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR }
	switch {
	case slices.ContainsFunc(status.GetWarnings(), belowFloor):
		return sonv1.Attention_ATTENTION_URGENT
	case status.GetProposal() != nil:
		return sonv1.Attention_ATTENTION_APPROVAL
	case len(status.GetWarnings()) > 0:
		return sonv1.Attention_ATTENTION_WARNING
	}
	switch s.state.GetLast().GetSkipReason() {
	case sonv1.SkipReason_SKIP_REASON_MISSING_REPORT, sonv1.SkipReason_SKIP_REASON_OFF_AIR,
		sonv1.SkipReason_SKIP_REASON_NO_DATA, sonv1.SkipReason_SKIP_REASON_OFF_GRID:
		return sonv1.Attention_ATTENTION_WARNING
	}
	return sonv1.Attention_ATTENTION_UNSPECIFIED
}
