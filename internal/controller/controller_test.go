package controller

import (
	"bytes"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// A disk is the real store, which can be made slow or full.
type disk struct {
	store.Backend
	full      atomic.Bool
	delay     atomic.Int64
	readDelay atomic.Int64
	commits   atomic.Int64
	refuses   atomic.Pointer[string] // the site whose changes are too large
}

func (d *disk) Write(batches []store.Batch) []store.Outcome {
	time.Sleep(time.Duration(d.delay.Load())) // on the bubble's clock
	d.commits.Add(1)
	if d.full.Load() {
		return slices.Repeat([]store.Outcome{{Err: errors.New("no space left on device")}}, len(batches))
	}
	if site := d.refuses.Load(); site != nil && store.SiteOf(batches[0].Anchor) == *site {
		return slices.Repeat([]store.Outcome{{Err: store.ErrTooLarge}}, len(batches))
	}
	return d.Backend.Write(batches)
}

func (d *disk) Read(visit func(store.Pair) error, ranges ...store.KeyRange) error {
	time.Sleep(time.Duration(d.readDelay.Load()))
	return d.Backend.Read(visit, ranges...)
}

type fixture struct {
	*Controller
	t      *testing.T
	disk   *disk
	logged bytes.Buffer
}

func (f *fixture) open() {
	log := slog.New(slog.NewTextHandler(&f.logged, nil))
	f.Controller = New(&store.Store{Backend: f.disk}, log, func(time.Duration, error) {})
	testkit.Must(f.t, f.ClaimAll())
}

// inBubble runs a test on a fake clock, which starts at midnight UTC.
func inBubble(t *testing.T, test func(*testing.T, *fixture)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		bolt, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
		f := &fixture{t: t, disk: &disk{Backend: bolt}}
		testkit.Must(f.t, err)
		f.open()
		test(t, f)
		f.Close()
		testkit.Must(f.t, bolt.Close())
	})
}

func (f *fixture) put(spec *sonv1.Site) {
	f.t.Helper()
	_, _, err := f.Put(site.Command{}, spec, false)
	testkit.Must(f.t, err)
}

func (f *fixture) status(name string) *sonv1.SiteStatus {
	f.t.Helper()
	view, err := f.View(name)
	testkit.Must(f.t, err)
	return view.Status()
}

func (f *fixture) report(name string) error {
	view, err := f.View(name)
	if err == nil {
		_, _, err = f.Submit(name, sitetest.Reports(view.Assignment()), site.AllOrNone)
	}
	return err
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestTimersOpenAndCloseSlots(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Timed(sitetest.Spec("s", "cbpa"), "15m", "2m"))
		watcher, stop := f.Watch([]string{"s"})
		defer stop()
		watcher.Take()
		pass(15 * time.Minute)
		st := f.status("s")
		if st.GetAssignment().GetSlot() != 2 || st.GetTotals().GetSkipped() != nil || len(watcher.Take()) != 1 {
			t.Errorf("at the slot's end: %v", st)
		}
		pass(2 * time.Minute)
		if st := f.status("s"); st.GetTotals().GetSkipped()[0].GetSlots() != 1 || len(watcher.Take()) != 0 {
			t.Errorf("after the grace: %v", st)
		}
	})
}

func TestARestartGoesOnWhereItStopped(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("lockstep", "cbpa-sc"))
		f.put(sitetest.Timed(sitetest.Spec("timed", "cbpa-sc"), "15m", "2m"))
		for range 20 {
			testkit.Must(f.t, f.report("lockstep"))
		}
		before := f.status("lockstep")
		f.Close()
		if err := f.report("lockstep"); !errors.Is(err, ErrUnavailable) {
			t.Errorf("a closed controller gives %v", err)
		}
		f.open()
		if after := f.status("lockstep"); !proto.Equal(before, after) {
			t.Errorf("%v became %v", before, after)
		}
		f.Close()
		pass(7 * 24 * time.Hour)
		f.open()
		if after := f.status("lockstep"); !proto.Equal(before.GetAssignment(), after.GetAssignment()) {
			t.Errorf("a week later, %v became %v", before, after)
		}
		if slot := f.status("timed").GetAssignment().GetSlot(); slot != 7*96+1 {
			t.Errorf("a week later it is in slot %d", slot)
		}
	})
}

func TestALockstepSiteWarnsOfASilentCellThoughNobodyCallsIt(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cbpa"))
		const usual = 10 * time.Minute
		for range 3 {
			pass(usual)
			testkit.Must(t, f.report("s"))
		}
		reports := sitetest.Reports(f.status("s").GetAssignment())
		_, _, err := f.Submit("s", reports[:1], site.AllOrNone)
		testkit.Must(t, err)
		pass(3*usual - time.Second)
		if warnings := f.status("s").GetWarnings(); warnings != nil {
			t.Errorf("too early, it warns: %v", warnings)
		}
		pass(time.Second)
		warnings := f.status("s").GetWarnings()
		if len(warnings) != 1 || !strings.Contains(warnings[0].GetMessage(), "missing from b since") {
			t.Errorf("after three usual slots, it warns: %v", warnings)
		}
		_, _, err = f.Submit("s", reports[1:], site.AllOrNone)
		testkit.Must(t, err)
		if warnings := f.status("s").GetWarnings(); warnings != nil {
			t.Errorf("after the report, it warns: %v", warnings)
		}
	})
}

func TestAFailedCommitChangesNothing(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cbpa"))
		f.put(sitetest.Timed(sitetest.Spec("timed", "cbpa"), "1m", "1m"))
		before := f.status("s")
		f.disk.full.Store(true)
		_, _, errPut := f.Put(site.Command{}, sitetest.Spec("new", "cbpa"), false)
		for _, err := range []error{f.report("s"), f.Delete("s", site.Command{}), errPut} {
			if !errors.Is(err, ErrUnavailable) {
				t.Errorf("got %v", err)
			}
		}
		pass(90 * time.Second)
		if !proto.Equal(before, f.status("s")) || len(f.Views()) != 2 ||
			f.status("timed").GetAssignment().GetSlot() != 1 || f.Ready() == nil {
			t.Error("something showed that was not stored")
		}

		f.disk.full.Store(false)
		pass(retryAfter)
		testkit.Must(f.t, errors.Join(f.Ready(), f.report("s")))
		if f.status("s").GetTotals().GetLearnedSlots() != 1 || f.status("timed").GetAssignment().GetSlot() != 2 {
			t.Errorf("after recovery: %v", f.Views())
		}
	})
}

// crowdSlowDisk makes sites that are named by number, and then has each commit take a second.
func (f *fixture) crowdSlowDisk(sites int) {
	for i := range sites {
		f.put(sitetest.Spec(strconv.Itoa(i), "bpa"))
	}
	f.disk.delay.Store(int64(time.Second))
}

func TestSitesShareCommitsAndNothingShowsBeforeItsOwn(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		const sites = 200
		f.crowdSlowDisk(sites)
		f.disk.commits.Store(0)
		var all sync.WaitGroup
		for i := range sites {
			all.Go(func() {
				if err := f.report(strconv.Itoa(i)); err != nil {
					t.Error(err)
				}
			})
		}
		synctest.Wait()
		if slices.ContainsFunc(f.Views(), func(v *View) bool { return v.Assignment().GetSlot() != 1 }) {
			t.Error("a slot closed before its commit")
		}
		all.Wait()
		if f.disk.commits.Load() > 2 {
			t.Errorf("%d sites took %d commits", sites, f.disk.commits.Load())
		}
	})
}

func TestASlowSiteHoldsUpNoOther(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("slow", "bpa"))
		f.put(sitetest.Spec("prompt", "bpa"))
		old := sitetest.Reports(f.status("slow").GetAssignment())
		testkit.Must(f.t, f.report("slow"))
		f.disk.readDelay.Store(int64(time.Second)) // a repeated report is looked up in the history
		began := time.Now()
		var slow sync.WaitGroup
		slow.Go(func() {
			outcomes, _, err := f.Submit("slow", old, site.EachAlone)
			if err != nil || outcomes[0].Verdict != sonv1.Verdict_VERDICT_REPEATED {
				t.Errorf("the slow site gives %v, %v", outcomes, err)
			}
		})
		synctest.Wait()
		testkit.Must(f.t, f.report("prompt"))
		if waited := time.Since(began); waited > 0 {
			t.Errorf("the other waited for %v", waited)
		}
		slow.Wait()
	})
}

func TestASiteMadeAgainIsAnother(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cbpa"))
		testkit.Must(f.t, f.report("s"))
		old := f.status("s").GetAssignment()
		testkit.Must(f.t, f.Delete("s", site.Command{}))
		if _, ok := errors.AsType[*NotFoundError](f.report("s")); !ok {
			t.Error("a deleted site is found")
		}
		pass(time.Second)
		f.put(sitetest.Spec("s", "cbpa"))
		history, err := f.History("s", store.Range{From: 1, Limit: 9})
		a := f.status("s").GetAssignment()
		if err != nil || history != nil || a.GetSlot() != 1 || a.GetIncarnation() == old.GetIncarnation() {
			t.Errorf("got %v, with history %v, %v", a, history, err)
		}
	})
}

func TestAPanicUndoesOnlyItsStep(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cbpa"))
		testkit.Must(f.t, f.report("s"))
		_, err := f.step("s", runningSite, routine, func(e *entry, now time.Time) error {
			e.site.Reset(site.Command{Time: now})
			panic("a bug")
		})
		testkit.Must(f.t, f.report("s"))
		if err == nil || f.status("s").GetBest() == nil || f.status("s").GetEstimatedRegret() == 0 {
			t.Errorf("got %v, and then %v", err, f.status("s"))
		}
	})
}

func TestAChangeThatIsTooLargeIsItsOwnSitesFailure(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Timed(sitetest.Spec("large", "cbpa"), "15m", "2m"))
		f.put(sitetest.Spec("small", "cbpa"))
		f.disk.refuses.Store(new("large"))
		pass(16*time.Minute + retryAfter/2)
		testkit.Must(t, f.report("small"))
		testkit.Must(t, f.Ready())
		warns := func() (times int) {
			for _, w := range f.status("large").GetWarnings() {
				if w.GetKind() == sonv1.WarningKind_WARNING_KIND_CHANGE_TOO_LARGE {
					times++
				}
			}
			return times
		}
		if warns() != 1 || f.status("large").GetAttention() != sonv1.Attention_ATTENTION_URGENT {
			t.Errorf("its status is %v", f.status("large"))
		}
		if n := strings.Count(f.logged.String(), "level=ERROR"); n != 1 {
			t.Errorf("%d errors were logged:\n%s", n, &f.logged)
		}
		f.disk.refuses.Store(nil)
		pass(retryAfter)
		if warns() != 0 || f.status("large").GetAssignment().GetSlot() != 2 {
			t.Errorf("afterwards it is %v", f.status("large"))
		}
	})
}
