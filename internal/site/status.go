package site

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/policy"
)

// disobeyedReports is how many reports in a row must miss their assigned power
// before it is a fault. One may only have crossed with the assignment.
const disobeyedReports = 2

// changeNewsSlots is how long a lasting change stays among the warnings: a day of 15 minutes.
const changeNewsSlots = 96

func (s *Site) belief() policy.Belief {
	if m, ok := s.policy.(policy.Modeler); ok {
		if belief, known := m.Believe(); known {
			return belief
		}
	}
	return policy.Believe(s.problem())
}

// Status says what the site is doing, and why. Later steps do not change it.
func (s *Site) Status() *sonv1.SiteStatus {
	belief := s.belief()
	status := &sonv1.SiteStatus{
		Name: s.config.Spec.GetName(), Policy: s.config.Policy.Name, Assignment: s.Assignment(), HoldSlots: s.blocks.Block.Slots,
		EstimatedRegret: belief.Regret + s.state.GetCostSinceReset(),
		Totals:          proto.CloneOf(s.state.GetTotals()),
		Warnings:        s.warnings(belief),
		LastReportTime:  s.state.GetLastReportTime(),
		CreateTime:      s.state.GetCreateTime(),
		LastChangeSlot:  s.state.GetLastChangeSlot(),
		OldestOpenSlot:  s.state.GetOpen()[0].GetSlot(),
	}
	status.State, status.Summary = s.summary(belief)
	for k, seen := range s.state.GetSightings() {
		status.Cells = append(status.Cells, &sonv1.CellStatus{
			Name: s.config.Cells[k], AssignedDbm: s.Setting()[k], AppliedDbm: seen.AppliedDbm, ReportedSlot: seen.GetSlot(),
		})
	}
	if belief.Best != nil {
		status.Best = &sonv1.Estimate{PowersDbm: s.config.Powers(belief.Best), Pif: belief.PIF}
		// A model may believe in a setting that the grid has only just made of a measured one.
		if t := s.evidence.At(belief.Best); t != nil {
			status.Best.Slots = t.All.Slots
		}
		if gain := belief.Gain; gain != nil {
			status.Best.Gain = &sonv1.Interval{Value: gain.Value, Low: gain.Low, High: gain.High}
		}
	}
	if last := s.state.GetLastScore(); last != nil {
		status.LastScore = proto.CloneOf(last)
		status.LastScore.Pif = pif.Score{Coverage: last.GetCoveragePercent(), Leakage: last.GetLeakagePercent()}.PIF(s.config.Alpha)
	}
	return status
}

func (s *Site) summary(belief policy.Belief) (sonv1.SiteState, string) {
	setting, last, block := s.Setting().String()+" dBm", s.state.GetLast(), s.state.GetBlock()
	hold := fmt.Sprintf("It chooses again after %s of evidence.", plural(s.blocks.Block.Slots, "more slot"))
	switch {
	case block.GetFailure() != "":
		return sonv1.SiteState_SITE_STATE_HOLDING, fmt.Sprintf("Holding %s, because the policy failed.", setting)
	case len(s.state.GetOpen()) > 2: // a wait within the next slot is usual
		oldest := s.state.GetOpen()[0]
		missing := slices.DeleteFunc(slices.Clone(s.config.Cells), func(cell string) bool { return reportOf(oldest.GetReports(), cell) != nil })
		return sonv1.SiteState_SITE_STATE_HOLDING, fmt.Sprintf("Holding %s, because slots close in order, and slot %d waits for %s until %s UTC.",
			setting, oldest.GetSlot(), field.List(missing), time.Unix(0, oldest.GetEnd()).Add(s.config.Timing.Grace).UTC().Format(time.DateTime))
	case last.GetSkipReason() != learned && last.GetSkipReason() != sonv1.SkipReason_SKIP_REASON_RESET:
		return sonv1.SiteState_SITE_STATE_HOLDING, fmt.Sprintf("Holding %s, because slot %d taught it nothing: %s.", setting, last.GetSlot(), last.GetSkipDetail())
	case len(s.evidence.Tallies()) == 0:
		return sonv1.SiteState_SITE_STATE_WAITING, fmt.Sprintf("Waiting at %s for its first slot of reports.", setting)
	case belief.Best.Equal(s.Setting()):
		return sonv1.SiteState_SITE_STATE_AT_BEST, fmt.Sprintf("Staying at %s, the best setting so far, because %s. %s", setting, block.GetReason(), hold)
	}
	return sonv1.SiteState_SITE_STATE_EXPLORING, fmt.Sprintf("Trying %s, because %s. %s", setting, block.GetReason(), hold)
}

func (s *Site) warnings(belief policy.Belief) (list []*sonv1.Warning) {
	warn := func(kind sonv1.WarningKind, message string) {
		list = append(list, &sonv1.Warning{Kind: kind, Message: message})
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
	if changed := s.state.GetLastChangeSlot(); changed > 0 && s.Slot() <= changed+changeNewsSlots {
		warn(sonv1.WarningKind_WARNING_KIND_SITE_CHANGED, fmt.Sprintf(
			"The counts changed for good around slot %d, as when a macro cell or the building does. The site is learning again from what still holds.", changed))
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
	return list
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
