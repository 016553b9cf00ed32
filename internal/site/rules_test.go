package site

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/policy/cellwise"
	"sond/internal/power"
	"sond/internal/site/sitetest"
)

func lockstep(policy string) *sonv1.Site { return sitetest.Spec("s", policy) }

func timed(policy, grace string) *sonv1.Site { return sitetest.Timed(lockstep(policy), "15m", grace) }

func want[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// outcomes gives each closed slot's skip reason, or "learned".
func (h *harness) outcomes() (words []string) {
	for _, r := range h.history {
		if r.GetScore() != nil {
			words = append(words, "learned")
		} else {
			words = append(words, sonv1.Word(r.GetSkipReason()))
		}
	}
	return words
}

func TestTheFirstTimedSlotEndsOnAMultiple(t *testing.T) {
	s := New(Command{Time: noon.Add(7 * time.Minute)}, configure(t, timed("cbpa", "2m")))
	want(t, "end", s.Assignment().GetTiming().GetEndTime().AsTime(), noon.Add(15*time.Minute))
}

func TestASlotClosesWhenCompleteOrWhenItsGraceIsOver(t *testing.T) {
	h := start(t, timed("fixed", "2m"))
	h.send(sitetest.Reports(h.Assignment())...)
	want(t, "before its end", h.outcomes(), nil)
	h.wait(15 * time.Minute)
	want(t, "at its end", h.outcomes(), []string{"learned"})

	h.wait(15 * time.Minute)
	h.send(sitetest.Report("a", 2, 5))
	deadline, _ := h.Deadline()
	want(t, "deadline", deadline.UTC(), noon.Add(32*time.Minute))
	h.wait(2*time.Minute - 1)
	want(t, "within the grace", len(h.history), 1)
	h.wait(1)
	want(t, "after the grace", h.record(2).GetSkipDetail(), "no report came from b")
}

func TestEndedSlotsWaitAndCloseInOrder(t *testing.T) {
	h := start(t, timed("fixed", "1h"))
	h.wait(50 * time.Minute)
	h.send(
		sitetest.Report("a", 3, 5),
		sitetest.Report("b", 3, 5),
		sitetest.Report("a", 2, 5),
		sitetest.Report("b", 2, 5),
	)
	want(t, "while slot 1 waits", h.outcomes(), nil)
	want(
		t,
		"summary",
		h.Status().GetSummary(),
		"Holding (a: 5, b: 5) dBm, because slots close in order, "+
			"and slot 1 waits for a, b until 2026-03-02 13:15:00 UTC.",
	)
	h.send(sitetest.Report("a", 1, 5), sitetest.Report("b", 1, 5))
	want(t, "then", h.outcomes(), []string{"learned", "learned", "learned"})
	want(t, "running slot", h.Slot(), 4)
}

func TestAWeeksOutageIsOneRecord(t *testing.T) {
	h := start(t, timed("cbpa", "20m"))
	h.wait(7*24*time.Hour + time.Minute)
	want(t, "running slot", h.Slot(), 7*96+1)
	want(t, "history", h.outcomes(), []string{"missing_report", "controller_down"})
	want(t, "slots missed", h.record(2).GetSlots(), 7*96-3)
	want(
		t,
		"reports from the spool",
		h.send(sitetest.Report("a", 670, 5), sitetest.Report("a", 671, 5)),
		[]string{"late", "accepted"},
	)
}

func TestAClockSetBackDoesNotStallTheSite(t *testing.T) {
	h := start(t, timed("cbpa", "2m"))
	h.wait(-365 * 24 * time.Hour)
	h.wait(15 * time.Minute)
	want(t, "running slot", h.Slot(), 2)
}

func TestRepeats(t *testing.T) {
	h := start(t, timed("fixed", "2m"))
	first := sitetest.Report("a", 1, 5)
	other := sitetest.Report("a", 1, 10)
	want(t, "in one batch", h.send(first, first, other), []string{"accepted", "repeated", "refused"})
	withIncarnation := sitetest.Report("a", 1, 5)
	withIncarnation.Incarnation = h.Assignment().GetIncarnation()
	want(
		t,
		"while open",
		h.send(withIncarnation, other, sitetest.Report("a", 2, 5)),
		[]string{"repeated", "refused", "refused"},
	)
	h.now = h.now.Add(17 * time.Minute)
	late := sitetest.Report("b", 1, 5)
	want(t, "as it closes", h.send(first, other, late), []string{"repeated", "refused", "late"})
	h.restart()
	want(
		t,
		"after a restart",
		h.send(first, other, late, sitetest.Report("b", 2, 5)),
		[]string{"repeated", "refused", "late", "accepted"},
	)
}

func TestAWrongReportNamesItsFieldAndChangesNothing(t *testing.T) {
	for _, c := range []struct {
		field string
		spoil func(*sonv1.Report)
	}{
		{"cell", func(r *sonv1.Report) { r.Cell = "" }},
		{"cell", func(r *sonv1.Report) { r.Cell = "c" }},
		{"slot", func(r *sonv1.Report) { r.Slot = 0 }},
		{"slot", func(r *sonv1.Report) { r.Slot = math.MaxInt64 }},
		{"incarnation", func(r *sonv1.Report) { r.Incarnation = 1 }},
		{"applied_power_dbm", func(r *sonv1.Report) { r.AppliedPowerDbm = new(math.NaN()) }},
		{"applied_power_dbm", func(r *sonv1.Report) { r.AppliedPowerDbm = new(math.Inf(-1)) }},
		{"applied_power_dbm", func(r *sonv1.Report) { r.AppliedPowerDbm = nil }},
		{"covered", func(r *sonv1.Report) { r.Covered = new(int64(-1)) }},
		{"covered", func(r *sonv1.Report) { r.Covered = nil }},
		{"uncovered", func(r *sonv1.Report) { r.Uncovered = nil }},
		{"outside_total", func(r *sonv1.Report) { r.OutsideTotal = new(int64(1e9 + 1)) }},
		{"unattributed_attempts", func(r *sonv1.Report) { r.UnattributedAttempts = new(int64(-1)) }},
		{"counted", func(r *sonv1.Report) { r.Counted = durationpb.New(0) }},
		{"since_change", func(r *sonv1.Report) { r.SinceChange = &durationpb.Duration{Seconds: 1, Nanos: -1} }},
	} {
		h := start(t, lockstep("cbpa"))
		reports := sitetest.Reports(h.Assignment())
		c.spoil(reports[1])
		_, err := h.try(AllOrNone, reports...)
		if fault, ok := errors.AsType[*field.Error](err); !ok || fault.Path != "reports[1]."+c.field || h.commit() {
			t.Errorf("%s: got %v, or something changed", c.field, err)
		}
		want(t, "each alone", h.send(reports...), []string{"accepted", "refused"})
	}
}

func TestCredit(t *testing.T) {
	minutes := func(n int64) *durationpb.Duration { return &durationpb.Duration{Seconds: 60 * n} }
	for _, c := range []struct {
		outcome string
		edit    func(a, b *sonv1.Report)
	}{
		{"learned", func(a, _ *sonv1.Report) { a.AppliedPowerDbm = new(5.04) }},
		{"off_air", func(a, _ *sonv1.Report) { a.OffAir = true }},
		{"off_grid", func(a, _ *sonv1.Report) { a.AppliedPowerDbm = new(7.0) }},
		{"off_grid", func(a, b *sonv1.Report) { a.AppliedPowerDbm, b.AppliedPowerDbm = new(0.0), new(10.0) }},
		{"straddled", func(a, _ *sonv1.Report) { a.Straddled = true }},
		{"straddled", func(a, _ *sonv1.Report) {
			a.SinceChange, a.Counted = minutes(10), minutes(10) // b counted all 15
		}},
		{"learned", func(a, b *sonv1.Report) {
			a.SinceChange, a.Counted, b.Counted = minutes(10), minutes(10), minutes(10)
		}},
		{"no_data", func(a, _ *sonv1.Report) { a.Covered, a.Uncovered = nil, nil }},
		{"learned", func(a, _ *sonv1.Report) { a.Covered, a.Uncovered = new(int64(0)), new(int64(0)) }},
		{"no_data", func(a, _ *sonv1.Report) { a.RegistrationAttempts = nil }},
		{"learned", func(a, b *sonv1.Report) {
			a.RegistrationAttempts = nil
			b.RegistrationAttempts = nil
			b.UnattributedAttempts = new(int64(0))
		}},
		{"nobody_inside", func(a, b *sonv1.Report) { *a.Covered, *a.Uncovered, *b.Covered, *b.Uncovered = 0, 0, 0, 0 }},
		{"nobody_outside", func(a, b *sonv1.Report) { *a.OutsideTotal, *b.OutsideTotal = 0, 0 }},
		{"outsiders_unknown", func(a, _ *sonv1.Report) { a.OutsideTotal = nil }},
	} {
		h := start(t, lockstep("fixed"))
		reports := sitetest.Reports(h.Assignment())
		c.edit(reports[0], reports[1])
		h.send(reports...)
		want(t, "outcome", h.outcomes(), []string{c.outcome})
		want(t, c.outcome+" is learned from", h.measured() == 1, c.outcome == "learned")
	}
}

func TestAFixedPeriodIsNotCreditedToAPowerAssignedDuringIt(t *testing.T) {
	for outcome, counted := range map[string]*durationpb.Duration{
		"straddled": nil,
		"too_short": durationpb.New(time.Minute),
		"learned":   durationpb.New(10 * time.Minute),
	} {
		h := start(t, timed("bpa", "10m"))
		first := h.Assignment()
		h.wait(20 * time.Minute)
		h.send(sitetest.Reports(first)...)
		second := h.Assignment()
		if maps.Equal(first.GetPowersDbm(), second.GetPowersDbm()) || second.GetSlot() != 2 {
			t.Fatalf("no switch applied to the running slot: %v", second)
		}
		h.wait(10 * time.Minute)
		reports := sitetest.Reports(second)
		reports[0].Counted = counted
		reports[1].Counted = counted
		h.send(reports...)
		want(t, "outcomes", h.outcomes(), []string{"learned", outcome})
	}
}

func TestAnotherSettingIsLearnedFromButAdvancesNothing(t *testing.T) {
	h := start(t, lockstep("cbpa-sc"))
	h.play(3)
	before, elsewhere := h.blocks, power.Setting{0, 0}
	if h.Setting().Equal(elsewhere) {
		elsewhere = power.Setting{10, 10}
	}
	for range 4 {
		h.send(sitetest.Report("a", h.Slot(), elsewhere[0]), sitetest.Report("b", h.Slot(), elsewhere[1]))
	}
	want(t, "scheduler", h.blocks, before)
	want(t, "slots measured", h.measured(), 7)
	want(t, "warning", h.Status().GetWarnings()[0].GetKind(), sonv1.WarningKind_WARNING_KIND_POWER_NOT_APPLIED)
}

func withoutOutsideTotal(h *harness, attempts int64) []*sonv1.Report {
	reports := sitetest.Reports(h.Assignment())
	for _, r := range reports {
		r.OutsideTotal = nil
		r.RegistrationAttempts = &attempts
	}
	return reports
}

func TestOutsidersPerHour(t *testing.T) {
	spec := lockstep("fixed")
	h := start(t, spec)
	h.send(withoutOutsideTotal(h, 10)...)
	if st := h.Status(); st.GetState() != sonv1.SiteState_SITE_STATE_HOLDING ||
		!strings.Contains(st.GetSummary(), "pif.outsiders_per_hour") {
		t.Errorf("the status does not name the key: %v", st)
	}

	spec.Pif = &sonv1.PifConfig{OutsidersPerHour: new(40.0)}
	_, _ = h.put(spec, false)
	h.send(withoutOutsideTotal(h, 10)...)
	want(t, "20 attempts by 10 outsiders", h.record(2).GetScore().GetLeakagePercent(), 100)

	spec.Pif.OutsidersPerHour = new(400.0)
	_, _ = h.put(spec, false)
	h.restart()
	want(t, "the same slot, by 100", math.Round(h.evidence.Tallies()[0].All.Score().Leakage), 20)
	half := withoutOutsideTotal(h, 10)
	half[0].Counted = durationpb.New(450 * time.Second)
	half[1].Counted = durationpb.New(450 * time.Second)
	h.send(half...)
	want(t, "half a slot", h.record(3).GetScore().GetLeakagePercent(), 40)
}

func TestANewRateOfOutsidersKeepsEachSlotsCapAndCanBeUndone(t *testing.T) {
	spec := lockstep("fixed")
	spec.Pif = &sonv1.PifConfig{OutsidersPerHour: new(200.0)}
	h := start(t, spec)
	for _, attempts := range []int64{0, 0, 5, 100} { // at each of two cells
		h.send(withoutOutsideTotal(h, attempts)...)
	}
	for _, c := range [][2]float64{{200, 30}, {201, 29.975}, {8000, 2.625}, {20, 50}, {200, 30}} {
		spec.Pif.OutsidersPerHour = &c[0]
		_, _ = h.put(spec, false)
		h.restart()
		if got := h.evidence.Tallies()[0].All.Score().Leakage; math.Abs(got-c[1]) > 1e-3 {
			t.Errorf("with %g an hour, leakage is %g, want %g", c[0], got, c[1])
		}
	}
}

func TestAChangeKeepsWhatWasLearned(t *testing.T) {
	for name, edit := range map[string]func(*sonv1.Site){
		"alpha":       func(s *sonv1.Site) { s.Pif = &sonv1.PifConfig{Alpha: new(0.9)} },
		"policy":      func(s *sonv1.Site) { s.Policy.Name = "uipa" },
		"wider grid":  func(s *sonv1.Site) { s.Power.MinDbm = new(-5.0) },
		"cell order":  func(s *sonv1.Site) { slices.Reverse(s.GetCells()) },
		"timed slots": func(s *sonv1.Site) { sitetest.Timed(s, "1m", "") },
	} {
		h, spec := start(t, lockstep("cbpa-sc")), lockstep("cbpa-sc")
		h.play(60)
		before := h.evidence.At(h.belief().Best).All
		edit(spec)
		outcome, err := h.put(spec, false)
		h.restart()
		best := h.Status().GetBest()
		if err != nil || outcome != "updated" || h.measured() != 60 ||
			!maps.Equal(best.GetPowersDbm(), sitetest.Best) ||
			best.GetSlots() != before.Slots {
			t.Errorf("%s: %s, %v, with %d slots and %v", name, outcome, err, h.measured(), best)
		}
		if math.Abs(best.GetPif()-before.Score().PIF(h.config.Alpha)) > 1e-9 {
			t.Errorf("%s: the PIF is %g", name, best.GetPif())
		}
	}
}

func TestANarrowerGridAppliesAtOnce(t *testing.T) {
	h, spec := start(t, lockstep("cbpa-sc")), lockstep("cbpa-sc")
	h.play(60)
	before := h.Assignment()
	spec.Power.MaxDbm = new(5.0)
	_, _ = h.put(spec, false)
	if a := h.Assignment(); slices.Max(h.Setting()) > 5 || a.GetSlot() != before.GetSlot() ||
		a.GetRevision() <= before.GetRevision() {
		t.Errorf("%v became %v", before, a)
	}
}

func TestOtherCellsNeedAReset(t *testing.T) {
	h, spec := start(t, lockstep("cbpa-sc")), lockstep("cbpa-sc")
	h.play(20)
	h.send(sitetest.Reports(h.Assignment())[0])
	before := h.Status()
	if outcome, _ := h.put(spec, false); outcome != "unchanged" {
		t.Errorf("the same site again is %s", outcome)
	}
	spec.Cells = append(spec.Cells, &sonv1.Cell{Name: "c"})
	if _, err := h.put(spec, false); err == nil || !strings.Contains(err.Error(), "cells: adding c") {
		t.Errorf("got %v", err)
	}
	want(t, "status", h.Status(), before)

	outcome, _ := h.put(spec, true)
	h.restart()
	if st := h.Status(); outcome != "reset" || h.measured() != 0 || st.GetEstimatedRegret() != 0 ||
		st.GetTotals().GetSwitches() <= before.GetTotals().GetSwitches() {
		t.Errorf("%s, with %v", outcome, st)
	}
	h.send(sitetest.Reports(h.Assignment())[1:]...)
	h.play(1)
	want(t, "slots 21 and 22", h.outcomes()[20:], []string{"reset", "learned"})
}

func (h *harness) storedModel() cellwise.State {
	h.t.Helper()
	state, err := cellwise.Decode(h.stored.GetPolicyModel())
	if err != nil {
		h.t.Fatalf("%v", err)
	}
	return state
}

func TestTheModelOutlivesAChangeOfAlphaOrOrder(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	spec := lockstep("cellwise")
	h.play(300)
	fits := h.storedModel().Fits
	slices.Reverse(spec.GetCells())
	spec.Pif = &sonv1.PifConfig{Alpha: new(0.9)}
	_, _ = h.put(spec, false)
	h.restart()
	best := h.Status().GetBest()
	want(t, "best setting", best.GetPowersDbm(), sitetest.Best)
	want(t, "fits, with one for the new block", h.storedModel().Fits, fits+1)
	// The best setting covers 5 points more than the initial one, and leaks the same.
	if gain := best.GetGain(); gain.GetLow() > 0.9*5 || gain.GetHigh() < 0.9*5 ||
		math.Abs(best.GetPif()-(0.9*97.6-0.1*2.2)) > 0.1 {
		t.Errorf("got %v", best)
	}

	spec.Policy.Name = "bpa"
	_, _ = h.put(spec, false)
	want(t, "stored model under another policy", h.stored.GetPolicyModel(), nil)
	spec.Policy.Name = "cellwise"
	_, _ = h.put(spec, false)
	want(t, "best setting, from the tallies", h.Status().GetBest().GetPowersDbm(), sitetest.Best)
}

func TestALastingChangeEndsTheBlockAndIsTold(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	h.play(1000)
	for h.Status().GetLastingChangeSlot() == 0 && h.Slot() < 1020 {
		reports := sitetest.Reports(h.Assignment())
		*reports[0].Covered = 400
		*reports[0].Uncovered = 100
		*reports[0].RegistrationAttempts = 1
		*reports[1].RegistrationAttempts = 1
		h.send(reports...)
	}
	h.restart()
	st := h.Status()
	if st.GetLastingChangeSlot() != h.Slot()-1 || st.GetTotals().GetLastingChanges() != 1 || st.GetHoldSlots() > 4 ||
		len(st.GetWarnings()) != 1 {
		t.Errorf("got %v", st)
	}
	changed := st.GetLastingChangeSlot()
	want(t, "the marks in the history",
		[]bool{h.record(changed - 1).GetLastingChange(), h.record(changed).GetLastingChange()}, []bool{false, true})
	want(t, "its time", st.GetLastingChangeTime().AsTime(), h.record(changed).GetEndTime().AsTime())
	if story := h.story(); !strings.Contains(story[len(story)-1], "site_changed by something outside sond") {
		t.Errorf("the trail ends with %q", story[len(story)-1])
	}
}

func TestRestartsChangeNothingAroundALastingChange(t *testing.T) {
	calm := start(t, lockstep("cellwise"))
	restarted := start(t, lockstep("cellwise"))
	for _, h := range []*harness{calm, restarted} {
		h.play(1000)
		for range 60 {
			reports := sitetest.Reports(h.Assignment())
			*reports[0].Covered -= 80
			*reports[0].Uncovered += 80
			h.send(reports...)
			if h == restarted {
				h.restart()
			}
		}
	}
	want(t, "eras", calm.state.GetEra(), 1)
	want(t, "status", restarted.Status(), calm.Status())
	want(t, "tallies", restarted.evidence.Tallies(), calm.evidence.Tallies())
}

func TestALowPriorIsWarnedOf(t *testing.T) {
	for prior, warnings := range map[float64]int{20: 1, 70: 0} {
		spec := lockstep("bpa")
		spec.Policy.PriorMean = &prior
		h := start(t, spec)
		h.play(30)
		want(t, "warnings", len(h.Status().GetWarnings()), warnings)
	}
}

type brokenPolicy struct{ decision policy.Decision }

func (p brokenPolicy) Choose(policy.Moment) (policy.Decision, error) {
	if p.decision.Setting == nil {
		return p.decision, policy.ErrNumerical
	}
	return p.decision, nil
}

func TestABrokenPolicyChangesNoPower(t *testing.T) {
	var wild brokenPolicy
	wild.decision.Setting = power.Setting{0, 10}
	for _, broken := range []brokenPolicy{{}, wild} {
		h := start(t, lockstep("cbpa"))
		h.policy = broken
		want(t, "settings", slices.CompactFunc(h.play(5), power.Setting.Equal), []power.Setting{h.Setting()})
		want(t, "warning", h.Status().GetWarnings()[0].GetKind(), sonv1.WarningKind_WARNING_KIND_POLICY_FAILED)
	}
}
