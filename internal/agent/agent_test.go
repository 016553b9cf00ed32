package agent

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

func timed(policy, grace string) *sonv1.Site {
	return sitetest.Timed(sitetest.Spec("s", policy), "10m", grace)
}

func (w *world) wantOutcomes(want string) {
	w.t.Helper()
	if got := strings.Join(w.outcomes(), " "); got != want {
		w.t.Errorf("the slots were %s, want %s", got, want)
	}
}

func TestTwoAgentsLearnFromEverySlotAndSettle(t *testing.T) {
	inWorld(t, timed("cbpa-sc", "2m"), func(t *testing.T, w *world) {
		w.a.latency = 5 * time.Second
		w.serve()
		w.agent(t.TempDir(), w.a)
		w.agent(t.TempDir(), w.b)
		until(1001)
		w.wantOutcomes(strings.TrimSpace(strings.Repeat("learned ", 100)))
		view, _ := w.View("s")
		if w.a.dbm != 10 || w.b.dbm != 5 || int64(max(w.a.writes, w.b.writes)) > view.Status().GetTotals().GetSwitches()+1 {
			t.Errorf("the cells are at %g and %g, after %d and %d writes", w.a.dbm, w.b.dbm, w.a.writes, w.b.writes)
		}
	})
}

func TestASlowChangeAtOneAgentSpoilsTheOthersCount(t *testing.T) {
	spec := timed("fixed", "1h")
	spec.Cells[0].InitialPowerDbm = new(10.0)
	for latency, want := range map[time.Duration]string{
		3 * time.Minute:  "straddled learned learned learned",
		11 * time.Minute: "no_data straddled learned learned", // it ends just inside the next slot
		26 * time.Minute: "no_data no_data straddled learned",
	} {
		inWorld(t, spec, func(t *testing.T, w *world) {
			w.a.latency = latency
			w.serve()
			w.agent(t.TempDir(), w.a)
			w.agent(t.TempDir(), w.b)
			until(41)
			w.wantOutcomes(want)
		})
	}
}

func TestTimeThatOneAgentDidNotWatchSpoilsTheOthersCount(t *testing.T) {
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		dir := t.TempDir()
		w.serve()
		stop := w.agent(dir, w.a)
		w.agent(t.TempDir(), w.b)
		until(11)
		stop() // a power cut takes both the agent and its cell
		w.a.with(func(r *radio) { r.off = true })
		until(16)
		w.a.with(func(r *radio) { r.off = false })
		w.agent(dir, w.a)
		until(31)
		w.wantOutcomes("learned straddled learned")
	})
}

func TestSlotsThatAnAgentMissedHoldUpNoOthers(t *testing.T) {
	inWorld(t, timed("fixed", "24h"), func(t *testing.T, w *world) {
		dir := t.TempDir()
		w.serve()
		until(11)
		stop := w.agent(dir, w.a, w.b)
		until(21)
		stop()
		until(41)
		w.agent(dir, w.a, w.b)
		until(51)
		w.wantOutcomes("no_data learned no_data no_data learned")
	})
}

func TestNoSiteKeepsMoreSlotsOpenThanAnAgentAnswersFor(t *testing.T) {
	// The running slot is open too, and an agent's clock may be one ahead.
	grace := (maxOpenSlots - 2) * 10 * time.Minute
	if _, err := site.Configure(timed("fixed", grace.String())); err == nil || !strings.HasPrefix(err.Error(), "slot.grace") {
		t.Errorf("a grace of %v gave %v; raise maxOpenSlots", grace, err)
	}
}

func TestReportsOutliveALostLinkAndARestart(t *testing.T) {
	inWorld(t, timed("fixed", "1h"), func(t *testing.T, w *world) {
		dir, cut := t.TempDir(), w.serve()
		stop := w.agent(dir, w.a, w.b)
		until(11)
		cut()
		until(41)
		stop()
		w.wantOutcomes("learned")

		waits := map[time.Duration]bool{}
		for i := 2; i < len(w.dials); i++ {
			waits[w.dials[i].Sub(w.dials[i-1])] = true
		}
		if n := len(w.dials); n < 80 || n > 200 || len(waits) < n/2 {
			t.Errorf("in 30 minutes it dialled %d times, with %d different waits", n, len(waits))
		}

		w.agent(dir, w.a, w.b)
		w.serve()
		until(51)
		w.wantOutcomes("learned learned learned learned learned")
		if counted := w.history()[4].GetReports()[0].GetCounted().AsDuration(); counted > 9*time.Minute || w.a.writes+w.b.writes != 0 {
			t.Errorf("slot 5 was counted for %v, and powers were written %d times", counted, w.a.writes+w.b.writes)
		}
	})
}

func TestTheEndOfASlotIsNotPassedOffAsTheWhole(t *testing.T) {
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		w.serve()
		until(9.5)
		w.agent(t.TempDir(), w.a, w.b)
		until(21)
		w.wantOutcomes("too_short learned")
	})
}

func TestFaultsOfEquipment(t *testing.T) {
	for _, c := range []struct {
		name         string
		breaks, mend func(*radio)
		want         string
	}{
		{"changed by hand", func(r *radio) { r.dbm = 0 }, func(*radio) {}, "straddled learned learned learned"},
		{"off the air", func(r *radio) { r.off = true }, func(r *radio) { r.off = false }, "off_air off_air straddled learned"},
		{"no counts", func(r *radio) { r.blind = true }, func(r *radio) { r.blind = false }, "no_data no_data learned learned"},
		{"stuck off the grid", func(r *radio) { r.dbm, r.deaf = 7, true }, func(r *radio) { r.deaf = false }, "straddled off_grid off_grid learned"},
	} {
		t.Run(c.name, func(t *testing.T) {
			inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
				w.serve()
				w.agent(t.TempDir(), w.a, w.b)
				until(5)
				w.a.with(c.breaks)
				until(25)
				w.a.with(c.mend)
				until(41)
				if w.wantOutcomes(c.want); w.a.dbm != 5 || c.name == "off the air" && w.a.writes > 1 {
					t.Errorf("the cell was left at %g, after %d writes", w.a.dbm, w.a.writes)
				}
			})
		})
	}
}

func TestADeletedSiteIsLeftAloneUntilItIsMadeAgain(t *testing.T) {
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		w.serve()
		w.agent(t.TempDir(), w.a, w.b, &radio{name: "stray"})
		until(31)
		testkit.Must(w.t, w.Delete("s", site.Command{}))
		until(32)
		w.a.with(func(r *radio) { r.dbm = 0 })
		if until(61); w.a.writes != 0 {
			t.Error("a power was set for no site")
		}
		w.put(timed("fixed", "2m"))
		until(71)
		w.wantOutcomes("learned")
	})
}

func TestALockstepSlotIsCountedOnceAcrossARestart(t *testing.T) {
	inWorld(t, sitetest.Spec("s", "fixed"), func(t *testing.T, w *world) {
		dir := t.TempDir()
		w.serve()
		stop := w.agent(dir, w.a)
		until(1)
		stop()
		w.agent(dir, w.a)
		if until(2); w.a.counts != 1 {
			t.Errorf("counted %d times", w.a.counts)
		}
	})
}

func TestALockstepSlotIsCountedAgainIfItsReportWasLost(t *testing.T) {
	for name, lose := range map[string]func(*spool.Spool) error{
		"refused": func(s *spool.Spool) error {
			return s.Acknowledge(map[uint64]sonv1.Verdict{s.After(0, 1)[0].Sequence: sonv1.Verdict_VERDICT_REFUSED})
		},
		"dropped": func(s *spool.Spool) error {
			_, err := s.Add("other", []*sonv1.Report{{Cell: "a", Slot: 1}, {Cell: "a", Slot: 2}})
			return err
		},
	} {
		inWorld(t, sitetest.Spec("s", "fixed"), func(t *testing.T, w *world) {
			reports, err := spool.Open(t.TempDir(), 2, boltfile.Throwaway)
			testkit.Must(w.t, err)
			defer func() { testkit.Must(w.t, reports.Close()) }()
			r := newRunner(Site{Name: "s", Cells: []Cell{w.a.cell()}}, reports, newMonitor(reports), quiet)
			defer w.background(func(ctx context.Context) error { r.run(ctx); return nil })()
			r.notify(&sonv1.Assignment{Slot: 7, PowersDbm: map[string]float64{"a": 5}})
			until(1)
			testkit.Must(w.t, lose(reports))
			until(5)
			waits := slices.ContainsFunc(reports.After(0, 2), func(e spool.Entry) bool { return e.Site == "s" && e.Report.GetSlot() == 7 })
			if !waits || w.a.counts != 2 {
				t.Errorf("%s: it counted %d times, and the spool has %v", name, w.a.counts, reports.After(0, 2))
			}
		})
	}
}

// scripted starts a runner with no controller. Assign gives it a slot of ten minutes, as it was made some time ago.
func (w *world) scripted() (reports *spool.Spool, assign func(slot int64, age time.Duration)) {
	reports, err := spool.Open(w.t.TempDir(), 20, boltfile.Throwaway)
	testkit.Must(w.t, err)
	r, began := newRunner(Site{Name: "s", Cells: []Cell{w.a.cell()}}, reports, newMonitor(reports), quiet), time.Now()
	w.background(func(ctx context.Context) error { r.run(ctx); return reports.Close() })
	return reports, func(slot int64, age time.Duration) {
		end := began.Add(time.Duration(slot) * 10 * time.Minute)
		r.notify(&sonv1.Assignment{Slot: slot, Revision: slot, PowersDbm: map[string]float64{"a": 5}, Timing: &sonv1.SlotTiming{
			EndTime: timestamppb.New(end), Remaining: durationpb.New(time.Until(end) + age), Length: durationpb.New(10 * time.Minute), OldestOpenSlot: 1,
		}})
	}
}

func TestAnAssignmentOfLongAgoTakesNoAgentBack(t *testing.T) {
	for name, late := range map[string]struct {
		slot int64
		age  time.Duration
	}{"the controller's store has been away": {1, 0}, "it was held up on its way": {2, 33 * time.Minute}} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
				reports, assign := w.scripted()
				assign(1, 0)
				until(43)
				assign(late.slot, late.age)
				until(44)
				assign(5, 0)
				until(61)
				var got []int64
				for _, e := range reports.After(0, 20) {
					got = append(got, e.Report.GetSlot())
					if counted := e.Report.GetCounted(); e.Report.Covered == nil || counted != nil && counted.AsDuration() < 9*time.Minute {
						t.Errorf("not all of a slot was counted: %v", e.Report)
					}
				}
				if !slices.Equal(got, []int64{1, 2, 3, 4, 5, 6}) {
					t.Errorf("it reported the slots %v", got)
				}
			})
		})
	}
}

func TestAnAgentWhoseClockRanAheadFollowsTheSecondAssignmentBack(t *testing.T) {
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		reports, assign := w.scripted()
		assign(1, 0)
		until(43)
		assign(2, 33*time.Minute)
		until(53)
		assign(3, 33*time.Minute)
		until(74)
		var got []int64
		for _, e := range reports.After(0, 20) {
			got = append(got, e.Report.GetSlot())
		}
		if !slices.Equal(got, []int64{1, 2, 3, 4, 5, 3, 4}) {
			t.Errorf("it reported the slots %v", got)
		}
	})
}

func TestOnlyTheTimeRemainingAndTheLatestRevisionMatter(t *testing.T) {
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		reports, err := spool.Open(t.TempDir(), 10, boltfile.Throwaway)
		testkit.Must(w.t, err)
		defer func() { testkit.Must(w.t, reports.Close()) }()
		r := newRunner(Site{Name: "s", Cells: []Cell{w.a.cell()}}, reports, newMonitor(reports), quiet)
		defer w.background(func(ctx context.Context) error { r.run(ctx); return nil })()
		assign := func(revision int64, dbm float64) {
			r.notify(&sonv1.Assignment{Slot: 7, Revision: revision, PowersDbm: map[string]float64{"a": dbm}, Timing: &sonv1.SlotTiming{
				EndTime: timestamppb.New(time.Now().AddDate(26, 0, 0)), Remaining: durationpb.New(6 * time.Minute), Length: durationpb.New(10 * time.Minute),
				OldestOpenSlot: 7,
			}})
		}
		assign(9, 10)
		assign(8, 0)
		until(1)
		assign(8, 0)
		until(16.5)
		var got []int64
		for _, e := range reports.After(0, 10) {
			got = append(got, e.Report.GetSlot(), int64(e.Report.GetCounted().AsDuration().Round(time.Minute).Minutes()), int64(e.Report.GetAppliedPowerDbm()))
		}
		if !slices.Equal(got, []int64{7, 6, 10, 8, 10, 10}) {
			t.Errorf("the slots, minutes and powers are %v", got)
		}
	})
}

func TestSlotsThatAFullSpoolDroppedHoldUpNoOthers(t *testing.T) {
	inWorld(t, timed("fixed", "24h"), func(t *testing.T, w *world) {
		cut := w.serve()
		c := agentConfig(t.TempDir())
		c.SpoolLimit = 4
		c.Sites[0].Cells = []Cell{w.a.cell(), w.b.cell()}
		w.background(func(ctx context.Context) error { return Run(ctx, c, quiet, w.dialer()) })
		until(11)
		cut()
		until(61)
		w.serve()
		until(62)
		w.wantOutcomes("learned no_data no_data no_data learned learned")
		if r := w.history()[1].GetReports()[0]; sonv1.FaultOf(r, sonv1.FaultKind_FAULT_KIND_SLOT_LOST) == nil {
			t.Errorf("it reported %v", r)
		}
	})
}
