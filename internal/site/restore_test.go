package site

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/record"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// habits are the ways in which a cell's report may differ from a plain one. A nil report is not sent.
var habits = map[string]func(*sonv1.Report) *sonv1.Report{
	"missing": func(*sonv1.Report) *sonv1.Report { return nil },
	"unreachable": func(r *sonv1.Report) *sonv1.Report {
		return &sonv1.Report{Cell: r.GetCell(), Slot: r.GetSlot()}
	},
	"silent": func(r *sonv1.Report) *sonv1.Report {
		return &sonv1.Report{Cell: r.GetCell(), Slot: r.GetSlot(), AppliedPowerDbm: r.AppliedPowerDbm}
	},
	"no attempts": edited(func(r *sonv1.Report) { r.RegistrationAttempts = nil }),
	"off air":     edited(func(r *sonv1.Report) { r.OffAir = true }),
	"astray":      edited(func(r *sonv1.Report) { r.AppliedPowerDbm = new(5.0) }),
	"half gone":   edited(func(r *sonv1.Report) { *r.Covered /= 2 }),
	"plain":       edited(func(*sonv1.Report) {}),
}

func edited(edit func(*sonv1.Report)) func(*sonv1.Report) *sonv1.Report {
	return func(r *sonv1.Report) *sonv1.Report {
		edit(r)
		return r
	}
}

// twins are two sites that are told the same. One is restored from its store at will.
type twins struct {
	calm, restarted *harness
	spec            *sonv1.Site
	// These say what the cells' reports are like for now.
	servedOnly, histograms, empty, outsidersAssumed bool
	habits                                          map[string]string
}

func newTwins(t *rapid.T) *twins {
	spec := lockstep(policy.Default)
	if rapid.IntRange(0, 2).Draw(t, "timed") > 0 {
		sitetest.Timed(spec, "15m", "2m")
	}
	spec.Pif = &sonv1.PifConfig{OutsidersPerHour: new(4000.0)}
	spec.Guard = &sonv1.GuardConfig{MinCoveragePercent: maybe(t, "floor", 85.0)}
	return &twins{calm: start(t, spec), restarted: start(t, spec), spec: spec, habits: map[string]string{}}
}

func (w *twins) both(do func(*harness)) {
	do(w.calm)
	do(w.restarted)
}

func (w *twins) report(cell string) *sonv1.Report {
	r := sitetest.Report(cell, w.calm.Slot(), w.calm.Assignment().GetPowersDbm()[cell])
	r.ServedOnly = w.servedOnly
	if w.empty {
		*r.Covered = 0
		*r.Uncovered = 0
	}
	if w.outsidersAssumed {
		r.OutsideTotal = nil
	}
	if habit := habits[w.habits[cell]]; habit != nil {
		r = habit(r)
	}
	if w.histograms && r != nil && r.Covered != nil {
		weak := r.GetCovered() / 4
		counts := []int64{r.GetUncovered(), weak, r.GetCovered() - weak}
		r.RsrpDbm = &sonv1.Histogram{Edges: []float64{-110, -100}, Counts: counts, CoveredFrom: new(-110.0)}
		r.Cqi = &sonv1.Histogram{Edges: []float64{3, 8}, Counts: counts}
	}
	return r
}

func (w *twins) playSlot() {
	var reports []*sonv1.Report
	for _, cell := range []string{"a", "b"} {
		if r := w.report(cell); r != nil {
			reports = append(reports, r)
		}
	}
	w.both(func(h *harness) {
		if reports != nil {
			h.send(reports...)
		}
		h.wait(15 * time.Minute)
	})
}

func (w *twins) reconfigure(t *rapid.T) {
	switch rapid.IntRange(0, 4).Draw(t, "key") {
	case 0:
		w.spec.Pif.ServedOnly = !w.spec.GetPif().GetServedOnly()
	case 1:
		slices.Reverse(w.spec.GetCells())
	case 2:
		w.spec.Guard.TimeZone = rapid.SampledFrom([]string{"", "Asia/Kolkata", "America/New_York"}).Draw(t, "zone")
	case 3:
		w.spec.Policy.Name = rapid.SampledFrom([]string{policy.Default, policy.Default, "cbpa-sc"}).Draw(t, "policy")
	case 4:
		w.spec.Pif.OutsidersPerHour = new(rapid.SampledFrom([]float64{1000, 4000}).Draw(t, "outsiders"))
	}
	w.both(func(h *harness) {
		if _, err := h.put(w.spec, false); err != nil {
			t.Fatal(err)
		}
	})
}

// check compares all that the two remember, and not only what they show.
func (w *twins) check(t *rapid.T) {
	same := func(what string, calm, restarted proto.Message) {
		if !proto.Equal(calm, restarted) {
			t.Fatalf("a restart changed the %s:\n%s", what, cmp.Diff(calm, restarted, protocmp.Transform()))
		}
	}
	tallies := func(h *harness) *record.Snapshot {
		all := &record.Snapshot{}
		for _, tally := range h.evidence.Tallies() {
			all.Tallies = append(all.Tallies, tallyRecord(tally))
		}
		return all
	}
	same("status", w.calm.Status(), w.restarted.Status())
	same("state", w.calm.state, w.restarted.state)
	same("tallies", tallies(w.calm), tallies(w.restarted))
	if !bytes.Equal(w.calm.model(), w.restarted.model()) {
		t.Fatalf("a restart changed the model")
	}
	if failure := w.calm.state.GetBlock().GetFailure(); failure != "" {
		t.Fatalf("the policy failed: %s", failure)
	}
}

func TestARestoredSiteGoesOnAsOneThatNeverStopped(t *testing.T) {
	var longestReplay int
	testkit.Check(t, func(t *rapid.T) {
		w := newTwins(t)
		flags := []*bool{&w.servedOnly, &w.histograms, &w.empty, &w.outsidersAssumed}
		for range rapid.IntRange(4, 16).Draw(t, "spells") {
			switch rapid.IntRange(0, 4).Draw(t, "change") {
			case 0, 1:
				flag := flags[rapid.IntRange(0, len(flags)-1).Draw(t, "flag")]
				*flag = !*flag
			case 2:
				cell := rapid.SampledFrom([]string{"a", "b"}).Draw(t, "cell")
				w.habits[cell] = rapid.SampledFrom(slices.Sorted(maps.Keys(habits))).Draw(t, "habit")
			case 3:
				clear(w.habits)
			case 4:
				w.reconfigure(t)
			}
			for range rapid.SampledFrom([]int{0, 1, 3, 7, 60}).Draw(t, "slots") {
				w.playSlot()
				stored := w.restarted.stored.GetState()
				if from := stored.GetReplayFrom(); from > 0 && stored.GetLast().GetSlot()-from+1 == record.MaxReplay {
					break // A restart has the most to replay now, and chance would seldom pick this slot.
				}
			}
			w.restarted.restart()
			longestReplay = max(longestReplay, len(w.restarted.stored.GetRecent()))
			w.check(t)
		}
	})
	if longestReplay < record.MaxReplay {
		t.Errorf("no restart replayed over %d slots", longestReplay)
	}
}

func TestAModelThatCannotBeReadIsMadeAgainAndTold(t *testing.T) {
	h := start(t, lockstep(policy.Default))
	h.play(200)
	h.stored.PolicyModel = []byte("noise")
	h.restart()
	want(t, "warnings", h.warned(), []string{"model_rebuilt"})
	want(t, "best setting", h.Status().GetBest().GetPowersDbm(), sitetest.Best)

	h.play(1)
	h.storedModel() // which can be read again
	h.restart()
	if message := h.Status().GetWarnings()[0].GetMessage(); !strings.Contains(message, "in slot 201") {
		t.Errorf("after another restart the warning is %q", message)
	}
	h.play(newsSlots)
	want(t, "warnings a day later", h.warned(), nil)
}
