package site

import (
	"fmt"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
)

// newsSlots is how long a lasting change or a rebuilt model stays among the warnings: a day of 15 minutes.
const newsSlots = 96

// duringOutage says where coverage was found short, if no setting can be credited with it.
const duringOutage = "in the counts that still arrive"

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
	s.warnOfCaps(&w)
	s.warnOfCells(&w)
	if failure := s.state.GetBlock().GetFailure(); failure != "" {
		w.add(sonv1.WarningKind_WARNING_KIND_POLICY_FAILED,
			"The policy could not choose: %s. It tries again after each slot.", failure)
	}
	return append(w, s.state.GetSuspicions()...)
}

func (s *Site) warnOfFloor(w *warnings) {
	floor := s.floor()
	if clause := s.shortfall(); clause != "" {
		w.add(sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR, "%s.", sentence(clause))
	}
	if floor.Bars(s.Setting()) && s.lastGood() == nil && floor.SurelyBelow(s.strongest()) {
		w.add(sonv1.WarningKind_WARNING_KIND_FLOOR_UNMET,
			"No setting measured meets guard.min_coverage_percent, not even the highest powers, "+
				"so the site keeps to the best covered. Look for a fault, allow more power, or lower the floor.")
	}
}

// shortfall says where coverage is below a floor, as a clause, or is empty.
func (s *Site) shortfall() string {
	floor := s.floor()
	if shortfall, below := floor.OutageBelow(); below {
		return shortfall.Clause(duringOutage)
	}
	if shortfall, below := floor.Below(s.Setting()); below {
		return shortfall.Clause("at these powers")
	}
	// A site that moves, or looks for coverage, has left each setting by the time that it is found wanting.
	looking := s.guard().GetMove() != nil || s.lastGood() == nil
	if last, shortfall, below := floor.LastBelow(); below && looking && s.guard().GetOutage() == nil {
		return shortfall.Clause("at " + s.named(last) + ", the powers measured last,")
	}
	return ""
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
			"The counts had changed for good by %s, as when a macro cell or the building does. "+
				"The site is learning again from what still holds.", s.when(changed, s.state.GetLastingChangeTime()))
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

// sentence starts one of the site's own clauses with a capital.
func sentence(clause string) string { return strings.ToUpper(clause[:1]) + clause[1:] }

// attention says how much a status needs an operator.
func (s *Site) attention(status *sonv1.SiteStatus) sonv1.Attention {
	urgent := func(w *sonv1.Warning) bool {
		kind := w.GetKind()
		return kind == sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR || kind == sonv1.WarningKind_WARNING_KIND_ABOVE_CAP
	}
	switch {
	case slices.ContainsFunc(status.GetWarnings(), urgent):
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
