package archive_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

func TestAFleetGoesOnAsItWouldHaveAfterAMoveThereAndBack(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		home := storetest.Bolt(t)
		original := run(t, home("original"), append(learners(), sitetest.Spec("gone", "bpa"))...)
		credential := &record.Credential{Credential: &sonv1.Credential{Name: "gateway"}, TokenHash: []byte("hash")}
		testkit.Must(t, original.store.PutCredential(credential, false))
		testkit.Must(t, original.Delete("gone", operator))
		for _, spec := range learners() {
			original.play(spec.GetName(), 37)
			// Half a slot is in, and must not be lost.
			_, _, err := original.Submit(spec.GetName(), sitetest.Reports(original.status(spec.GetName()).GetAssignment())[:1], site.AllOrNone)
			testkit.Must(t, err)
		}
		moved := original
		for _, to := range []*store.Store{open("there"), home("back")} {
			moved = restore(t, moved.backup(), to)
			for _, spec := range learners() {
				sameDecisions(t, spec.GetName(), 30, original, moved)
			}
		}
		history, err := moved.History("cbpa", store.Range{})
		testkit.Must(t, err)
		trail, err := moved.store.Audit("gone", store.Newest, 1)
		testkit.Must(t, err)
		kept, err := moved.store.Credential("gateway")
		if err != nil || !proto.Equal(kept, credential) || len(history) != 97 || len(trail) != 1 || trail[0].GetAction() != sonv1.AuditAction_AUDIT_ACTION_DELETED {
			t.Errorf("it has %d slots, the credential %v, and of the deleted site %v: %v", len(history), kept, trail, err)
		}
	})
}

func TestARestoreKeepsWhatWasLearnedBeyondItsRetention(t *testing.T) {
	t.Parallel()
	open := storetest.Bolt(t)
	original, short := run(t, open("original"), learners()...), open("short")
	original.play("cellwise", 300)
	short.Retention = store.Retention{HistorySlots: store.LeastHistory, AuditEntries: 2}
	restored := restore(t, original.backup(), short)
	if history, err := restored.History("cellwise", store.Range{}); err != nil || len(history) != store.LeastHistory {
		t.Errorf("it has %d slots, %v", len(history), err)
	}
	sameDecisions(t, "cellwise", 60, original, restored)
}

// An agent never follows a lower revision, and reports no slot of an incarnation twice.
func TestAgentsThatAreAheadOfABackupFollowTheRestoredSite(t *testing.T) {
	t.Parallel()
	open := storetest.Bolt(t)
	original := run(t, open("original"), sitetest.Spec("lockstep", "bpa"), sitetest.Timed(sitetest.Spec("timed", "bpa"), "1h", "1h"))
	backup := original.backup()
	original.play("lockstep", 5)
	_, err := original.Command("timed", operator, func(s *site.Site, o site.Command) error { return s.Pin(o, "a", new(math.Mod(s.Setting()[0]+5, 15))) })
	testkit.Must(t, err)

	restored := restore(t, backup, open("restored"))
	if before, after := original.status("lockstep").GetAssignment(), restored.status("lockstep").GetAssignment(); after.GetIncarnation() <= before.GetIncarnation() {
		t.Errorf("after %v comes %v", before, after)
	}
	before, after := original.status("timed").GetAssignment(), restored.status("timed").GetAssignment()
	spooled := sitetest.Report("a", before.GetSlot(), 0)
	spooled.Incarnation = before.GetIncarnation()
	if _, _, err := restored.Submit("timed", []*sonv1.Report{spooled}, site.AllOrNone); err != nil || after.GetRevision() <= before.GetRevision() {
		t.Errorf("after %v comes %v, and a report from the spool gives %v", before, after, err)
	}
}

func TestABackupWhileServingHoldsAllThatWasAcknowledgedBeforeIt(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := open("x")
		s.Retention.HistorySlots = store.LeastHistory
		f, spare := run(t, s, learners()...), storetest.Bolt(t)
		var playing errgroup.Group
		for _, spec := range learners() {
			a := f.status(spec.GetName()).GetAssignment()
			playing.Go(func() error {
				for a.GetSlot() < 150 {
					_, view, err := f.Submit(a.GetSite(), sitetest.Reports(a), site.AllOrNone)
					if err != nil {
						return err
					}
					a = view.Assignment()
				}
				return nil
			})
		}
		for n, reached := 1, int64(0); reached < 150 && n < 100; n++ {
			reached = f.status("cellwise").GetAssignment().GetSlot()
			restored := restore(t, f.backup(), spare(strings.Repeat("x", n)))
			if st := restored.status("cellwise"); st.GetAssignment().GetSlot() < reached || st.GetTotals().GetLearnedSlots() != st.GetAssignment().GetSlot()-1 {
				t.Errorf("a backup made after slot %d has %v", reached, st)
			}
		}
		testkit.Must(t, playing.Wait())
	})
}

func TestAStalledBackupHoldsUpNoWrite(t *testing.T) {
	t.Parallel()
	f := run(t, storetest.Bolt(t)("x"), learners()...)
	slots := 0
	// So many slots make the file grow, which bbolt cannot do under an open read.
	testkit.Must(t, f.store.Dump(func(store.Pair) error {
		slots += len(f.play("cbpa", 1000-slots))
		return nil
	}))
	if slots != 1000 {
		t.Errorf("%d slots were stored", slots)
	}
}

func TestAnExportMovesOneSiteWithWhatItLearned(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		from, to := run(t, storetest.Bolt(t)("from"), learners()...), run(t, open("to"))
		for i, spec := range learners() {
			name := spec.GetName()
			from.play(name, 41)
			export := from.export(name)
			testkit.Must(t, to.take(export))
			if sameDecisions(t, name, 30, from, to); len(to.Views()) != i+1 {
				t.Errorf("%d imports made %d sites", i+1, len(to.Views()))
			}
			before := storetest.Dump(t, to.store)
			if err := to.take(export); err == nil || !strings.Contains(err.Error(), "overwrites nothing") || !cmp.Equal(before, storetest.Dump(t, to.store)) {
				t.Errorf("a second import gives %v, or changed the store", err)
			}
		}
		to.stop()
		sameDecisions(t, "cellwise", 10, from, run(t, to.store))
		if _, err := archive.ReadSite(bytes.NewReader(from.backup())); err == nil || !strings.Contains(err.Error(), "for 'sond restore'") {
			t.Errorf("a backup gives %v", err)
		}
	})
}

func TestAnImportAddsToTheAuditTrailOfItsName(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		f := run(t, open("x"), sitetest.Spec("s", "fixed"))
		export := f.export("s")
		_, err := f.Command("s", operator, func(s *site.Site, o site.Command) error { s.Pause(o); return nil })
		testkit.Must(t, err)
		testkit.Must(t, f.Delete("s", operator))
		testkit.Must(t, f.take(export))
		trail, err := f.store.Audit("s", store.Newest, 0)
		var actions []string
		for _, entry := range trail {
			actions = append(actions, sonv1.Word(entry.GetAction()))
		}
		if err != nil || !slices.Equal(actions, []string{"restored", "deleted", "paused", "created"}) {
			t.Errorf("the trail is %v, %v", actions, err)
		}
	})
}
