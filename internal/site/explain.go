package site

import (
	"fmt"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// summary says in a sentence or two what the site is doing.
func (s *Site) summary(belief policy.Belief) (sonv1.SiteState, string) {
	if s.idle() {
		return sonv1.SiteState_SITE_STATE_HOLDING, "Holding its powers, and measuring nothing."
	}
	setting := s.named(s.underCaps(s.Setting()))
	if m := s.guard().GetMove(); s.watching() && (m == nil || s.wouldTry(m)) {
		return sonv1.SiteState_SITE_STATE_WATCHING, s.watchSummary(setting)
	}
	if s.guard().GetMove() != nil {
		return s.moveSummary(belief)
	}
	if s.guard().GetPaused() {
		return sonv1.SiteState_SITE_STATE_PAUSED, s.pauseSummary(setting)
	}
	if why := s.whyHolding(); why != "" {
		return sonv1.SiteState_SITE_STATE_HOLDING, fmt.Sprintf("Holding %s, because %s.", setting, why)
	}
	if s.state.GetLastScore() == nil {
		return sonv1.SiteState_SITE_STATE_WAITING, fmt.Sprintf("Waiting at %s for its first slot of reports.", setting)
	}
	why := fmt.Sprintf("because %s. It chooses again after %s of evidence.",
		s.state.GetBlock().GetReason(), field.Plural(s.blocks.Block.Slots, "more slot"))
	if belief.Best.Equal(s.Setting()) {
		return sonv1.SiteState_SITE_STATE_AT_BEST, "Staying at " + setting + ", the best setting so far, " + why
	}
	if belief.Best == nil {
		return sonv1.SiteState_SITE_STATE_EXPLORING, "Staying at " + setting + ", " + why
	}
	if len(belief.Best) > mostNamed {
		setting = s.namedMove(belief.Best, s.Setting())
	}
	return sonv1.SiteState_SITE_STATE_EXPLORING, "Trying " + setting + ", " + why
}

// underCaps returns the powers that cells really get in a setting.
func (s *Site) underCaps(setting power.Setting) power.Setting {
	powers := slices.Clone(setting)
	for k, dbm := range powers {
		if dbm > s.capOf(k) {
			powers[k] = s.ceiling(k)
		}
	}
	return powers
}

func (s *Site) watchSummary(setting string) string {
	watched := s.cellsWhere(func(k int) bool { return s.cells()[k].GetWatchOnly() })
	summary := fmt.Sprintf("Watching at %s, as no power can be written to %s.", setting, field.List(watched))
	if m := s.guard().GetMove(); m != nil {
		return fmt.Sprintf("%s It would first try %s, because %s. %s",
			summary, s.namedMove(s.Setting(), m.GetTargetDbm()), m.GetReason(), expectation(m))
	}
	return summary + " It would try nothing else for now."
}

func (s *Site) pauseSummary(setting string) string {
	summary := "Paused at " + setting
	if away := s.notArrived(); away != nil {
		summary += ", which is not yet reported by " + field.List(away)
	}
	if silent := s.cellsWhere(s.isSilent); silent != nil {
		return fmt.Sprintf("%s. It lacks counts from %s, and changes nothing until it is resumed.",
			summary, field.List(silent))
	}
	return summary + ". It goes on measuring, and changes nothing until it is resumed."
}

// whyHolding says what keeps the site from learning or moving, if anything does.
func (s *Site) whyHolding() string {
	last := s.state.GetLast()
	switch {
	case s.state.GetBlock().GetFailure() != "":
		return "the policy failed"
	case s.floor().OutageFailed():
		return "coverage fell below the floor while a cell was out, and it waits for that cell"
	case s.overdue():
		return fmt.Sprintf("slot %d cannot end without a report from %s", s.Slot(), field.List(s.cellsWhere(s.holdsUp)))
	case len(s.state.GetOpen()) > 2: // A wait within the next slot is usual.
		oldest := s.state.GetOpen()[0]
		reported := func(cell string) bool { return sonv1.ReportOf(oldest.GetReports(), cell) != nil }
		missing := slices.DeleteFunc(slices.Clone(s.config.Cells), reported)
		graceOver := time.Unix(0, s.graceEnd(oldest)).UTC()
		return fmt.Sprintf("slots close in order, and slot %d waits for %s until %s UTC",
			oldest.GetSlot(), field.List(missing), graceOver.Format(time.DateTime))
	case s.floor().Bars(s.Setting()):
		return "it has no way to more coverage for now"
	case policy.Unsuited(s.problem(), s.config.Policy):
		return "its policy cannot learn from reports that count only served phones"
	case !s.wentOn(last.GetSkipReason()):
		return fmt.Sprintf("slot %d taught it nothing: %s", last.GetSlot(), last.GetSkipDetail())
	}
	return ""
}

// wentOn reports whether a slot's fate is no reason for the site to hold.
func (s *Site) wentOn(reason sonv1.SkipReason) bool {
	if reason == sonv1.SkipReason_SKIP_REASON_NOBODY_INSIDE {
		// An empty building is part of the week that a model learns.
		return s.modeler() != nil && s.state.GetLastScore() != nil
	}
	return reason == learned || isOrdered(reason)
}

// expectation says in a sentence what a move is expected to do.
func expectation(m *record.Move) string {
	switch effect := m.GetExpectedEffect(); {
	case effect != nil:
		return fmt.Sprintf("It expects %s people covered and %s passers-by disturbed: %+.2f PIF in all.",
			wording.Points(effect.GetCoveragePoints()), wording.Points(effect.GetLeakagePoints()), m.GetExpectedGain())
	case m.ExpectedGain != nil:
		return fmt.Sprintf("The expected gain is %+.2f PIF.", m.GetExpectedGain())
	}
	return "Its gain cannot be told before it is measured."
}

func (s *Site) moveSummary(belief policy.Belief) (sonv1.SiteState, string) {
	m := s.guard().GetMove()
	move := s.namedMove(s.underCaps(s.Setting()), s.underCaps(m.GetTargetDbm()))
	change := move + ", because " + m.GetReason() + "."
	if m.GetProposal() != 0 {
		verb := "move"
		if isTry(m, belief) {
			verb = "try"
		}
		return sonv1.SiteState_SITE_STATE_AWAITING_APPROVAL,
			fmt.Sprintf("Proposing to %s %s %s It waits for approval.", verb, change, expectation(m))
	}
	wait := "The next step follows when this one is reported."
	if away := s.notArrived(); away != nil {
		wait = "The next step follows when this one is reported by " + field.List(away) + "."
	}
	if m.GetNotBefore() != 0 {
		allowed := time.Unix(0, m.GetNotBefore()).In(s.config.Schedule.Zone)
		wait = fmt.Sprintf("It waits until %s, as %s.", allowed.Format("Mon 15:04 MST"), m.GetObstacle())
	} else if m.GetObstacle() != "" {
		wait = "It waits, as " + m.GetObstacle() + "."
	}
	return sonv1.SiteState_SITE_STATE_MOVING, "Moving " + change + " " + wait
}
