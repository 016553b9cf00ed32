package site

import (
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/power"
)

// disobeyedReports is how many reports in a row must miss their assigned power
// before it is a fault. One may only have crossed with the assignment.
const disobeyedReports = 2

// changeNewsSlots is how long a lasting change stays among the warnings: a day of 15 minutes.
const changeNewsSlots = 96

func (s *Site) summary(belief policy.Belief) (sonv1.SiteState, string) {
	const holding = sonv1.SiteState_SITE_STATE_HOLDING
	setting, last, block := s.Setting().String()+" dBm", s.state.GetLast(), s.state.GetBlock()
	switch {
	case s.guard().GetMove() != nil:
		return s.moveSummary(setting)
	case s.guard().GetPaused():
		return sonv1.SiteState_SITE_STATE_PAUSED, fmt.Sprintf("Paused at %s. It goes on measuring, and changes nothing until it is resumed.", setting)
	case block.GetFailure() != "":
		return holding, fmt.Sprintf("Holding %s, because the policy failed.", setting)
	case len(s.state.GetOpen()) > 2: // a wait within the next slot is usual
		oldest := s.state.GetOpen()[0]
		missing := slices.DeleteFunc(slices.Clone(s.config.Cells), func(cell string) bool { return sonv1.ReportOf(oldest.GetReports(), cell) != nil })
		return holding, fmt.Sprintf("Holding %s, because slots close in order, and slot %d waits for %s until %s UTC.",
			setting, oldest.GetSlot(), field.List(missing), time.Unix(0, oldest.GetEnd()).Add(s.config.Timing.Grace).UTC().Format(time.DateTime))
	case s.floor().Bars(s.Setting()):
		return holding, fmt.Sprintf("Holding %s, because it has no way to more coverage for now.", setting)
	case !s.wentOn(last.GetSkipReason()):
		return holding, fmt.Sprintf("Holding %s, because slot %d taught it nothing: %s.", setting, last.GetSlot(), last.GetSkipDetail())
	case s.state.GetLastScore() == nil:
		return sonv1.SiteState_SITE_STATE_WAITING, fmt.Sprintf("Waiting at %s for its first slot of reports.", setting)
	}
	why := "because " + block.GetReason() + ". It chooses again after " + field.Plural(s.blocks.Block.Slots, "more slot") + " of evidence."
	if belief.Best.Equal(s.Setting()) {
		return sonv1.SiteState_SITE_STATE_AT_BEST, "Staying at " + setting + ", the best setting so far, " + why
	}
	return sonv1.SiteState_SITE_STATE_EXPLORING, "Trying " + setting + ", " + why
}

// wentOn reports whether a slot's fate is no reason for the site to hold. An empty building is part of the week that a model learns.
func (s *Site) wentOn(reason sonv1.SkipReason) bool {
	empty := reason == sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE && s.modeler() != nil && s.state.GetLastScore() != nil
	return reason == learned || reason == sonv1.SkipReason_SKIP_REASON_RESET || empty
}

func (s *Site) moveSummary(setting string) (sonv1.SiteState, string) {
	m := s.guard().GetMove()
	change := fmt.Sprintf("from %s to %v dBm, because %s.", setting, power.Setting(m.GetTargetDbm()), m.GetReason())
	if m.GetProposal() != 0 {
		gain := "Its gain cannot be told before it is measured."
		if m.ExpectedGain != nil {
			gain = fmt.Sprintf("The expected gain is %+.2f PIF.", m.GetExpectedGain())
		}
		return sonv1.SiteState_SITE_STATE_AWAITING_APPROVAL, fmt.Sprintf("Proposing to go %s %s It waits for approval.", change, gain)
	}
	wait := "The next step follows when this one is reported."
	if m.GetNotBefore() != 0 {
		wait = fmt.Sprintf("It waits until %s, as %s.", time.Unix(0, m.GetNotBefore()).In(s.config.Schedule.Zone).Format("Mon 15:04 MST"), m.GetObstacle())
	} else if m.GetObstacle() != "" {
		wait = "It waits, as " + m.GetObstacle() + "."
	}
	return sonv1.SiteState_SITE_STATE_MOVING, "Moving " + change + " " + wait
}

func (s *Site) warnings(belief policy.Belief) (list []*sonv1.Warning) {
	warn := func(kind sonv1.WarningKind, message string) {
		list = append(list, &sonv1.Warning{Kind: kind, Message: message})
	}
	floor := s.floor()
	if percent, below := floor.Below(s.Setting()); below {
		warn(sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR, fmt.Sprintf("Coverage at these powers is %.1f %%, below the floor of %g %%.", percent, s.config.MinCoverage))
	}
	if floor.Bars(s.Setting()) && floor.LastGood(s.config.Limited) == nil && floor.SurelyBelow(s.config.strongest()) {
		warn(sonv1.WarningKind_WARNING_KIND_FLOOR_UNMET,
			"No setting measured meets guard.min_coverage_percent, not even the highest powers, so the site keeps to the best covered. Look for a fault, allow more power, or lower the floor.")
	}
	if s.state.GetLast().GetSkipReason() == sonv1.SkipReason_SKIP_REASON_OUTSIDERS_UNKNOWN && s.config.OutsidersPerHour == 0 {
		warn(sonv1.WarningKind_WARNING_KIND_OUTSIDERS_UNKNOWN,
			"Leakage cannot be worked out, as the reports have no outside_total. Set pif.outsiders_per_hour.")
	}
	if policy.PriorTooLow(s.config.Policy, belief) {
		warn(sonv1.WarningKind_WARNING_KIND_PRIOR_TOO_LOW, fmt.Sprintf(
			"The measured PIF of %.1f is above policy.prior_mean, %g, so better settings may never be tried. Raise that key, or remove it.",
			belief.PIF, s.config.Policy.PriorMean))
	}
	if changed := s.state.GetLastingChangeSlot(); changed > 0 && s.Slot() <= changed+changeNewsSlots {
		warn(sonv1.WarningKind_WARNING_KIND_SITE_CHANGED, fmt.Sprintf(
			"The counts changed for good around slot %d, as when a macro cell or the building does. The site is learning again from what still holds.", changed))
	}
	if rebuilt := s.state.GetModelRebuiltSlot(); rebuilt > 0 && s.Slot() <= rebuilt+changeNewsSlots {
		warn(sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT, fmt.Sprintf(
			"The stored model could not be used in slot %d: %s. It was made again from the site's counts, without their hours.", rebuilt, s.state.GetModelRebuiltReason()))
	}
	if policy.Unsuited(s.problem(), s.config.Policy) {
		warn(sonv1.WarningKind_WARNING_KIND_POLICY_UNSUITED, fmt.Sprintf(
			"The reports count only served phones, which would mislead the policy %s, so the site keeps its initial powers. Set policy.name to %s.", s.config.Policy.Name, policy.Default))
	}
	if !s.state.GetServedOnly() && s.crowd().FollowsPower() {
		warn(sonv1.WarningKind_WARNING_KIND_PHONES_VANISH,
			"The number of reports falls with the power, so the cells seem to count only the phones that they serve, and coverage reads too high. "+
				"Set pif.served_only: true in the site file, or served_only: true in the agent's source.")
	}
	var astray []string
	for k, seen := range s.state.GetSightings() {
		if seen.GetDisobeyed() >= disobeyedReports {
			astray = append(astray, s.config.Cells[k])
		}
	}
	if astray != nil {
		warn(sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED,
			"The assigned power is not being applied at "+field.List(astray)+". See the agent's log.")
	}
	if failure := s.state.GetBlock().GetFailure(); failure != "" {
		warn(sonv1.WarningKind_WARNING_KIND_POLICY_FAILED, "The policy could not choose: "+failure+". It tries again after each slot.")
	}
	return append(list, s.state.GetSuspicions()...)
}

func (s *Site) attention(status *sonv1.SiteStatus) sonv1.Attention {
	has := func(kind sonv1.WarningKind) bool {
		return slices.ContainsFunc(status.GetWarnings(), func(w *sonv1.Warning) bool { return w.GetKind() == kind })
	}
	switch {
	case has(sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR):
		return sonv1.Attention_ATTENTION_URGENT
	case status.GetProposal() != nil:
		return sonv1.Attention_ATTENTION_APPROVAL
	case len(status.GetWarnings()) > 0:
		return sonv1.Attention_ATTENTION_WARNING
	}
	switch s.state.GetLast().GetSkipReason() {
	case sonv1.SkipReason_SKIP_REASON_MISSING_REPORT, sonv1.SkipReason_SKIP_REASON_OFF_AIR, sonv1.SkipReason_SKIP_REASON_NO_DATA, sonv1.SkipReason_SKIP_REASON_OFF_GRID:
		return sonv1.Attention_ATTENTION_WARNING
	}
	return sonv1.Attention_ATTENTION_UNSPECIFIED
}
