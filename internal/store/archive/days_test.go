package archive_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

func (f *fleet) days(name string) []*record.Day {
	f.t.Helper()
	days, err := f.store.Days(name)
	testkit.Must(f.t, err)
	return days
}

func TestFourHundredDaysOutlastTheShortestRetentionABackupAndAnExport(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		const age, slotsADay, slack = 470, 2, 32 // records go in groups
		forgetful := func(name string) *store.Store {
			s := open(name)
			s.Retention = shortest
			return s
		}
		s := forgetful("original")
		storetest.Age(t, s, sitetest.Spec("old", "bpa"), age, slotsADay)
		original := run(t, s)
		days := original.days("old")
		ended := len(days) - 1
		if ended < 400 || ended > store.KeptDays+slack || days[ended].GetSequence() != age {
			t.Fatalf("it has %d days, up to %v", len(days), days[ended])
		}
		for i, d := range days {
			if d.GetDate() != days[0].GetDate()+int32(i) || d.GetCovered()+d.GetUncovered() != slotsADay*1000 {
				t.Fatalf("day %d is %v", i, d)
			}
		}

		backup := original.backup()
		sum, err := verify(backup)
		if err != nil || sum.Days != ended || sum.HistoryRecords > store.LeastHistory+slack {
			t.Errorf("the backup holds %+v, %v", sum, err)
		}
		imported := run(t, forgetful("imported"))
		testkit.Must(t, imported.take(original.export("old")))
		for _, moved := range []*fleet{restore(t, backup, forgetful("restored")), imported} {
			if diff := cmp.Diff(days, moved.days("old"), protocmp.Transform()); diff != "" {
				t.Error(diff)
			}
			moved.play("old", 1)
			if got := moved.days("old"); len(got) != len(days)+1 {
				t.Errorf("a day later, it has %d days for %d", len(got), len(days))
			}
		}
	})
}

func TestALostDayIsNotTakenForOneWithoutSlots(t *testing.T) {
	t.Parallel()
	s := storetest.Bolt(t)("x")
	storetest.Age(t, s, sitetest.Spec("s", "bpa"), 5, 1)
	pairs := storetest.Dump(t, s)
	third := slices.IndexFunc(pairs, func(p store.Pair) bool {
		return strings.HasSuffix(string(p.Key), "y\x00\x00\x00\x00\x00\x00\x00\x03")
	})
	testkit.Must(t, s.Write([]store.Batch{{Delete: []store.KeyRange{store.Prefix(pairs[third].Key)}}})[0].Err)

	_, errDays := s.Days("s")
	_, errVerify := archive.Verify(s.Dump)
	for _, err := range []error{errDays, errVerify} {
		if !errors.Is(err, boltfile.ErrDamaged) || !strings.Contains(err.Error(), "lack day 3 of 5") {
			t.Errorf("got %v", err)
		}
	}
}

func TestADeletedSiteLeavesNoDaysToItsName(t *testing.T) {
	t.Parallel()
	s, spec := storetest.Bolt(t)("x"), sitetest.Spec("s", "bpa")
	storetest.Age(t, s, spec, 5, 1)
	f := run(t, s)
	testkit.Must(t, f.Delete("s", operator))
	f.stop()
	f = run(t, s, spec)
	f.play("s", 1)
	if days := f.days("s"); len(days) != 1 {
		t.Errorf("the new site has %v", days)
	}
}

func TestTheHistoryOfTheFirstReleaseBecomesDaysOnce(t *testing.T) {
	t.Parallel()
	s := storetest.Bolt(t)("x")
	backup, err := os.ReadFile(filepath.Join(formatDir(1), keptBackup))
	testkit.Must(t, err)
	f := restore(t, backup, s)
	f.play("cbpa", 3)
	f.stop()
	f = run(t, s)
	var reports, switches int64
	for _, d := range f.days("cbpa") {
		reports += d.GetCovered() + d.GetUncovered()
		switches += d.GetSwitches()
	}
	// The switch that ends the last slot belongs to the next.
	uncounted := f.status("cbpa").GetTotals().GetSwitches() - switches
	if reports != (keptSlots+3)*1000 || switches == 0 || uncounted < 0 || uncounted > 1 {
		t.Errorf("its days have %d reports and %d switches, and lack %d", reports, switches, uncounted)
	}
}
