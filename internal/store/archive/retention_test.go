package archive_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

var shortest = store.Retention{HistorySlots: store.LeastHistory, AuditEntries: 10}

func TestRetentionDropsNothingThatWasLearned(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		forgetful := open("x")
		forgetful.Retention = shortest
		all, f := run(t, storetest.Bolt(t)("all"), learners()...), run(t, forgetful, learners()...)
		for range 5 {
			for _, spec := range learners() {
				sameDecisions(t, spec.GetName(), 53, all, f)
			}
			f.stop()
			f = run(t, forgetful)
		}
		if first, err := f.History("cellwise", store.Range{Limit: 1}); err != nil || first[0].GetSlot() < 100 {
			t.Errorf("its history starts with %v, %v", first, err)
		}
	})
}

func TestTheFileStopsGrowingAtItsRetention(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), store.FileName)
	s := openFile(t, path)
	s.Retention = shortest
	var sites []*sonv1.Site
	for i := range 4 {
		sites = append(sites, sitetest.Spec(fmt.Sprint("site-", i), "bpa"))
	}
	f := run(t, s, sites...)
	sizeAfter := func(slots int) int64 {
		for range slots {
			for _, spec := range sites {
				f.play(spec.GetName(), 1)
			}
		}
		info, err := os.Stat(path)
		testkit.Must(t, err)
		return info.Size()
	}
	if reached, later := sizeAfter(3*store.LeastHistory), sizeAfter(12*store.LeastHistory); later > reached {
		t.Errorf("it grew from %d bytes to %d", reached, later)
	}
}
