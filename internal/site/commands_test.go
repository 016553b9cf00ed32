package site

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/site/sitetest"
)

// guarded returns a site that starts at its lowest powers, two steps from its best.
func guarded(spec *sonv1.Site, g *sonv1.GuardConfig) *sonv1.Site {
	spec.Guard = g
	spec.Cells[0].InitialPowerDbm = new(0.0)
	spec.Cells[1].InitialPowerDbm = new(0.0)
	return spec
}

// knowing returns a policy whose first choice is the best setting.
func knowing(spec *sonv1.Site) *sonv1.Site {
	spec.Policy = &sonv1.PolicyConfig{Name: "cbpa-sc", Sigma: new(0.1), Prior: []*sonv1.PriorValue{
		{PowersDbm: sitetest.Best, Pif: new(67.0)}, {PowersDbm: map[string]float64{"a": 0, "b": 0}, Pif: new(50.0)},
	}}
	return spec
}

func (h *harness) story() (lines []string) {
	h.commit()
	for _, e := range h.trail[1:] {
		line := fmt.Sprint(e.GetSlot(), " ", sonv1.Word(e.GetAction()), " by ", wording.Author(e))
		for _, d := range e.GetDifferences() {
			line += "; " + wording.Difference(d)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestALongMoveIsMadeInStepsFromSlotOne(t *testing.T) {
	h := start(t, knowing(guarded(lockstep(""), &sonv1.GuardConfig{MaxStepDb: new(5.0), MinInterval: "45m"})))
	want(t, "settings", h.play(5), []power.Setting{{5, 5}, {5, 5}, {5, 5}, {10, 5}, {10, 5}})
	want(
		t,
		"audit",
		h.story(),
		[]string{"1 switched by the policy; a: 0 → 5; b: 0 → 5", "4 switched by the policy; a: 5 → 10"},
	)
	want(t, "switches", h.Status().GetTotals().GetSwitches(), 1)
}

func TestAChangeWaitsForItsWindowAndIsMadeOnTime(t *testing.T) {
	// Noon in UTC is 07:00 in New York, on the Monday before its clocks go forward.
	g := &sonv1.GuardConfig{TimeZone: "America/New_York", Windows: []*sonv1.Window{{From: "07:20", To: "07:25"}}}
	h := start(t, knowing(guarded(timed("", "2m"), g)))
	if st := h.Status(); !strings.Contains(st.GetSummary(), "waits until Mon 07:20 EST") ||
		!st.GetMove().GetNextStepTime().AsTime().Equal(noon.Add(20*time.Minute)) {
		t.Errorf("got %v", st)
	}
	for h.Setting().Equal(power.Setting{0, 0}) {
		deadline, _ := h.Deadline()
		h.wait(deadline.Sub(h.now))
	}
	want(t, "time", h.now, noon.Add(20*time.Minute).In(h.now.Location()))
}

func TestAStepIsNotFollowedByAnotherUntilTheCellsHaveMadeIt(t *testing.T) {
	h := start(t, knowing(guarded(timed("", "2m"), &sonv1.GuardConfig{MaxStepDb: new(5.0)})))
	if err := h.Pin(h.command(), "a", new(10.0)); err != nil {
		t.Fatal(err)
	}
	h.wait(time.Hour)
	want(t, "while the agent is away", h.Setting(), power.Setting{5, 5})
	h.send(sitetest.Reports(h.Assignment())...)
	h.wait(17 * time.Minute)
	want(t, "once it has reported", h.Setting(), power.Setting{10, 5})
}

func TestAMoveThatTurnsBackWaitsForCellsThatHadMadeItsStep(t *testing.T) {
	spec := guarded(timed("fixed", "2m"), &sonv1.GuardConfig{MaxStepDb: new(5.0)})
	spec.Cells[0].InitialPowerDbm = new(5.0)
	spec.Cells[1].InitialPowerDbm = new(5.0)
	h := start(t, spec)
	_ = h.Pin(h.command(), "a", new(10.0))
	_ = h.Pin(h.command(), "a", new(0.0))
	h.wait(time.Hour)
	want(t, "while a may be at 10", h.Setting(), power.Setting{5, 5})
	h.send(sitetest.Reports(h.Assignment())...)
	h.wait(17 * time.Minute)
	want(t, "once it has reported", h.Setting(), power.Setting{0, 5})
}

func TestPauseKeepsThePowersAndTheBeliefFresh(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	h.Pause(h.command())
	h.Pause(h.command())
	want(t, "settings", slices.CompactFunc(h.play(40), power.Setting.Equal), []power.Setting{{5, 5}})
	if st := h.Status(); st.GetState() != sonv1.SiteState_SITE_STATE_PAUSED || st.GetBest().GetSlots() != 40 ||
		st.GetBest().GetGain() == nil {
		t.Errorf("got %v", st)
	}
	h.Resume(h.command())
	want(t, "at last", h.play(100)[99], power.Setting{10, 5})
	want(t, "audit", h.story()[:2], []string{"1 paused by tester", "41 resumed by tester"})
}

func TestRevertGoesBackInStepsWhateverTheTime(t *testing.T) {
	h := start(
		t,
		knowing(guarded(lockstep(""), &sonv1.GuardConfig{MaxStepDb: new(5.0), MaxChangesPerDay: new(int32(2))})),
	)
	h.play(3)
	_ = h.Pin(h.command(), "b", nil)
	h.Revert(h.command())
	want(t, "settings", h.play(3), []power.Setting{{5, 0}, {0, 0}, {0, 0}})
	want(t, "audit", h.story()[2:], []string{
		"4 pinned by tester; b: 5", "4 reverted by tester; b: 5 → none",
		"4 switched by a revert from tester; a: 10 → 5; b: 5 → 0", "5 switched by a revert from tester; a: 5 → 0",
	})
	want(t, "slots kept", h.measured(), 6)
}

func TestThePolicyWorksAroundAPin(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	if err := h.Pin(h.command(), "b", new(0.0)); err != nil {
		t.Fatal(err)
	}
	want(t, "at last", h.play(100)[99], power.Setting{5, 0})
	narrowed := lockstep("cellwise")
	narrowed.Cells[1].MinDbm = new(5.0)
	_, errPut := h.put(narrowed, false)
	for problem, err := range map[string]error{
		`power_dbm: the limits and the other pins allow "a" from 0 to 5 dBm`: h.Pin(h.command(), "a", new(10.0)),
		"in steps of 5, not 3":   h.Pin(h.command(), "b", new(3.0)),
		`cell: unknown cell "x"`: h.Unpin(h.command(), "x"),
		`"b" is pinned to 0 dBm`: errPut,
	} {
		if err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("got %v, want %s", err, problem)
		}
	}
	_ = h.Unpin(h.command(), "b")
	want(t, "unpinned", h.play(100)[99], power.Setting{10, 5})
}

func TestAnAdvisorySiteChangesOnlyWhatIsApproved(t *testing.T) {
	h := start(t, guarded(lockstep("cellwise"), &sonv1.GuardConfig{Advisory: true}))
	want(t, "settings", slices.CompactFunc(h.play(20), power.Setting.Equal), []power.Setting{{0, 0}})
	first := h.Status().GetProposal()
	if first.GetReason() == "" || first.ExpectedGain == nil || h.Reject(h.command(), first.GetId()) != nil {
		t.Fatalf("got %v", h.Status())
	}
	h.play(1)
	second := h.Status().GetProposal()
	if err := h.Approve(
		h.command(),
		first.GetId(),
	); err == nil ||
		fmt.Sprint(second.GetPowersDbm()) == fmt.Sprint(first.GetPowersDbm()) {
		t.Fatalf("after %v came %v, and approving the first gave %v", first, second, err)
	}
	if err := h.Approve(h.command(), second.GetId()); err != nil {
		t.Fatal(err)
	}
	want(t, "powers", h.Assignment().GetPowersDbm(), second.GetPowersDbm())
	if story := h.story(); !strings.HasPrefix(story[len(story)-1], "22 switched by the policy, approved by tester") {
		t.Errorf("the trail is %q", story)
	}
}

func TestAWaitingProposalIsChosenAgainEachDayAndKeepsItsNumberIfItStands(t *testing.T) {
	h := start(t, guarded(lockstep("cellwise"), &sonv1.GuardConfig{Advisory: true}))
	h.play(20)
	var renewed int
	for range 8 {
		before := h.Status().GetProposal()
		h.play(staleSlots)
		after := h.Status().GetProposal()
		same := maps.Equal(after.GetPowersDbm(), before.GetPowersDbm())
		if same != (after.GetId() == before.GetId()) || after.GetExpectedGain() == before.GetExpectedGain() {
			t.Fatalf("after %v came %v", before, after)
		}
		if same {
			renewed++
		}
	}
	if renewed == 0 {
		t.Error("no proposal stood for a second day")
	}
}

func TestNarrowedLimitsApplyAtOnceAndKeepWhatWasLearned(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	h.play(100)
	h.Pause(h.command())
	spec := lockstep("cellwise")
	spec.Cells[1].MaxDbm = new(0.0)
	spec.Guard = &sonv1.GuardConfig{MinInterval: "1000h", Windows: []*sonv1.Window{{}}}
	_, _ = h.put(spec, false)
	story := h.story()
	want(t, "audit", story[len(story)-2:], []string{
		"101 configured by tester; cells[b].initial_power_dbm: 5 → 0; cells[b].max_dbm: 0; " +
			"guard.min_interval: 1000h; guard.windows[0]: {}",
		"101 switched by the limits; a: 10 → 5; b: 5 → 0",
	})
	want(t, "slots kept", h.measured(), 100)
}

func TestGuardsThatCannotWorkAreRefused(t *testing.T) {
	for problem, edit := range map[string]func(*sonv1.Site){
		"guard.max_step_db: 2 is below power.step_db": func(s *sonv1.Site) {
			s.Guard.MaxStepDb = new(2.0)
		},
		"guard.min_coverage_percent: is in percent: write 95": func(s *sonv1.Site) {
			s.Guard.MinCoveragePercent = new(0.95)
		},
		"cells[0].min_coverage_percent: is in percent: write 80": func(s *sonv1.Site) {
			s.Cells[0].MinCoveragePercent = new(0.8)
		},
		"cells[1].cap_dbm: must be from 0": func(s *sonv1.Site) {
			s.Cells[1].CapDbm = new(-1.0)
		},
		"guard.max_changes_per_day: must be from 1": func(s *sonv1.Site) {
			s.Guard.MaxChangesPerDay = new(int32)
		},
		`guard.time_zone: "CEST" is not`: func(s *sonv1.Site) {
			s.Guard.TimeZone = "CEST"
		},
		"guard.windows[0].from": func(s *sonv1.Site) {
			s.Guard.Windows = []*sonv1.Window{{From: "late"}}
		},
		`cells[1].max_dbm: leaves "b" no level`: func(s *sonv1.Site) {
			s.Cells[0].MinDbm, s.Cells[1].MaxDbm = new(10.0), new(0.0)
		},
		`cells[0].min_dbm: leaves "a" no level`: func(s *sonv1.Site) {
			s.Cells[0].MinDbm, s.Cells[0].MaxDbm = new(6.0), new(9.0)
		},
	} {
		spec := guarded(lockstep("cellwise"), &sonv1.GuardConfig{})
		edit(spec)
		_, err := Configure(spec)
		if err == nil || !strings.HasPrefix(err.Error(), problem) {
			t.Errorf("got %v, want %s", err, problem)
		}
	}
}

// A counting policy counts its choices.
type counting struct {
	policy.Policy
	choices int
}

func (c *counting) Choose(m policy.Moment) (policy.Decision, error) {
	c.choices++
	return c.Policy.Choose(m)
}

func TestAPauseOrARevertClosesDueSlotsWithoutADecision(t *testing.T) {
	for name, c := range map[string]struct {
		do      func(*Site, Command)
		decides bool
	}{
		"pause":  {(*Site).Pause, false},
		"revert": {(*Site).Revert, false},
		"resume": {(*Site).Resume, true},
	} {
		h := start(t, sitetest.Timed(sitetest.Spec("s", "uipa"), "15m", "2m"))
		if _, err := h.try(AllOrNone, sitetest.Reports(h.Assignment())...); err != nil {
			t.Fatal(err)
		}
		asked := &counting{Policy: h.policy}
		h.policy = asked
		h.now = h.now.Add(16 * time.Minute)
		c.do(h.Site, h.command())
		if learned := h.Status().GetTotals().GetLearnedSlots(); learned != 1 || (asked.choices > 0) != c.decides {
			t.Errorf("%s: %d slots were learned from, with %d choices", name, learned, asked.choices)
		}
	}
}
