package controller

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

const decisionTime = time.Minute

// reportSlowly closes a site's slot, and takes as long over each try as a very large site's decision.
func (f *fixture) reportSlowly(name string) (tries int, err error) {
	reports := sitetest.Reports(f.status(name).GetAssignment())
	_, err = f.step(name, runningSite, routine, func(e *entry, now time.Time) error {
		tries++
		_, err := e.site.Submit(now, reports, site.AllOrNone, nil)
		time.Sleep(decisionTime)
		return err
	})
	return tries, err
}

// halt pauses or reverts the site s.
func (f *fixture) halt(do func(*site.Site, site.Command)) (took time.Duration) {
	f.t.Helper()
	began := time.Now()
	view, err := f.Halt("s", site.Command{}, do)
	if err != nil || !view.Status().GetPaused() {
		f.t.Errorf("got %v, %v", view, err)
	}
	return time.Since(began)
}

func TestAPauseOvertakesADecisionAndNoReportIsLost(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "uipa"))
		before := f.status("s").GetAssignment()
		var all sync.WaitGroup
		all.Go(func() {
			if tries, err := f.reportSlowly("s"); err != nil || tries != 2 {
				t.Errorf("the reports gave %v after %d tries", err, tries)
			}
		})
		pass(time.Second)
		for range 2 {
			all.Go(func() {
				if took := f.halt((*site.Site).Pause); took > 2*overtakeAfter {
					t.Errorf("the pause took %v", took)
				}
			})
		}
		all.Wait()
		f.Close()
		f.open()
		st := f.status("s")
		stayed := st.GetAssignment().GetPowersDbm()["a"] == before.GetPowersDbm()["a"] &&
			st.GetAssignment().GetPowersDbm()["b"] == before.GetPowersDbm()["b"]
		if !st.GetPaused() || !stayed || st.GetTotals().GetLearnedSlots() != 1 {
			t.Errorf("it was at %v, and is %v", before, st)
		}
	})
}

func TestOnlyAConfigurationThatLowersACapOvertakesADecision(t *testing.T) {
	for name, c := range map[string]struct {
		capDBm    float64
		overtakes bool
	}{"lower": {0, true}, "higher": {10, false}} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, f *fixture) {
				spec := sitetest.Spec("s", "uipa")
				spec.Cells[0].CapDbm = new(5.0)
				f.put(spec)
				var all sync.WaitGroup
				all.Go(func() {
					_, err := f.reportSlowly("s")
					testkit.Must(t, err)
				})
				pass(time.Second)
				began := time.Now()
				spec.Cells[0].CapDbm = &c.capDBm
				f.put(spec)
				if took := time.Since(began); (took == overtakeAfter) != c.overtakes {
					t.Errorf("it took %v", took)
				}
				if dbm := f.status("s").GetAssignment().GetPowersDbm()["a"]; dbm > c.capDBm {
					t.Errorf("a is assigned %g dBm", dbm)
				}
				all.Wait()
				if st := f.status("s"); st.GetAssignment().GetSlot() != 2 || st.GetCells()[0].GetCapDbm() != c.capDBm {
					t.Errorf("the reports or the cap were lost: %v", st)
				}
			})
		})
	}
}

func TestAnOvertakenCommandIsRefusedAndOnlyOneStepRunsInVain(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "uipa"))
		f.halt((*site.Site).Pause)
		var all sync.WaitGroup
		resumeSlowly := func() {
			_, err := f.Command("s", site.Command{}, func(s *site.Site, cmd site.Command) error {
				s.Resume(cmd)
				time.Sleep(decisionTime)
				return nil
			})
			if !errors.Is(err, ErrOvertaken) {
				t.Errorf("the resume gave %v", err)
			}
		}
		all.Go(resumeSlowly)
		pass(time.Second)
		if took := f.halt((*site.Site).Revert); took != overtakeAfter {
			t.Errorf("the first revert took %v", took)
		}
		all.Go(resumeSlowly)
		pass(time.Second)
		if took := f.halt((*site.Site).Revert); took < decisionTime/2 {
			t.Errorf("the second took %v, while the first resume still ran", took)
		}
		all.Wait()
		if !f.status("s").GetPaused() {
			t.Error("an earlier command undid a later one")
		}
	})
}

func TestAPauseWaitsForACommit(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "uipa"))
		f.disk.delay.Store(int64(time.Second))
		var all sync.WaitGroup
		all.Go(func() { testkit.Must(t, f.report("s")) })
		pass(time.Millisecond)
		f.halt((*site.Site).Pause)
		all.Wait()
		if st := f.status("s"); !st.GetPaused() || st.GetTotals().GetLearnedSlots() != 1 {
			t.Errorf("it is %v", st)
		}
	})
}

func TestOneSitesBeliefHoldsUpNoOthersAndEndsWithItsCaller(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		for _, name := range []string{"large", "small"} {
			f.put(sitetest.Spec(name, "cellwise"))
			testkit.Must(t, f.report(name))
		}
		ask := func(name string) (*sonv1.Belief, error) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return f.Belief(ctx, name)
		}
		busy := f.partitionOf("large").entries["large"].beliefTurn
		busy <- struct{}{}
		if belief, err := ask("small"); err != nil || len(belief.GetCells()) != 2 {
			t.Errorf("the small site believes %v, %v", belief, err)
		}
		if _, err := ask("large"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a second viewer of the large one gets %v", err)
		}
		<-busy

		gone, leave := context.WithCancel(t.Context())
		leave()
		for range 20 { // a select picks at random
			if _, err := f.Belief(gone, "large"); !errors.Is(err, context.Canceled) {
				t.Fatalf("a caller that has left gets %v", err)
			}
		}
	})
}

// A leaving caller is there for some looks at its context, and then gone.
type leaving struct {
	context.Context //nolint:containedctx // it is a context itself
	looks           int
}

func (l *leaving) Err() error {
	l.looks--
	if l.looks < 0 {
		return context.Canceled
	}
	return nil
}

func TestABeliefEndsBetweenTwoCellsOnceItsCallerHasLeft(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cellwise"))
		testkit.Must(t, f.report("s"))
		if _, err := f.Belief(&leaving{t.Context(), 2}, "s"); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}
