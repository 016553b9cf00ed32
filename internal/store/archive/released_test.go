package archive_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/server/access"
	"sond/internal/server/trust"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

var writeFormat = flag.Bool("write-format", false, "write the test data of the present format")

// What the test data of every format holds.
const (
	keptStore, keptBackup, keptExport = store.FileName + ".gz", "fleet.backup", "cellwise.export"

	keptSlots = 70
	keptToken = "sond_gateway_OPENSNOTHING" //nolint:gosec // of the test data alone
)

func formatDir(format int) string { return filepath.Join("testdata", fmt.Sprint("format-", format)) }

func openFile(t *testing.T, path string) *store.Store {
	t.Helper()
	backend, err := store.OpenBolt(path, boltfile.Throwaway)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = backend.Close() })
	return &store.Store{Backend: backend}
}

func writePresentFormat(t *testing.T, dir string) {
	path := filepath.Join(t.TempDir(), store.FileName)
	f := run(t, openFile(t, path), append(learners(), sitetest.Timed(sitetest.Spec("timed", "bpa"), "15m", "2m"), sitetest.Spec("gone", "bpa"))...)
	for _, spec := range learners() {
		f.play(spec.GetName(), keptSlots)
	}
	f.addKeptClinic()
	_, _, errReport := f.Submit("cbpa", sitetest.Reports(f.status("cbpa").GetAssignment())[:1], site.AllOrNone)
	_, errOrder := f.Command("guarded", operator, func(s *site.Site, o site.Command) error { s.Pause(o); return s.Pin(o, "b", nil) })
	_, errAuthority := trust.LoadAuthority(f.store)
	hash := sha256.Sum256([]byte(keptToken))
	testkit.Must(t, errors.Join(errReport, errOrder, errAuthority, f.Delete("gone", operator), f.store.PutCredential(&record.Credential{
		Credential: &sonv1.Credential{Name: "gateway", Role: sonv1.Role_ROLE_AGENT, Sites: []string{"timed"}}, TokenHash: hash[:],
	}, false)))
	f.stop()

	files := map[string][]byte{keptBackup: f.backup(), keptExport: f.export("cellwise")}
	testkit.Must(t, f.store.Close())
	whole, err := os.ReadFile(path)
	testkit.Must(t, err)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err = w.Write(whole)
	testkit.Must(t, errors.Join(err, w.Close(), os.MkdirAll(dir, 0o750)))
	files[keptStore] = packed.Bytes()
	for name, content := range files {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	if *writeFormat {
		writePresentFormat(t, formatDir(store.Format))
	}
	for format := 1; format <= store.Format; format++ {
		dir := formatDir(format)
		if _, err := os.Stat(dir); err != nil && format == store.Format { // it is not released yet
			dir = t.TempDir()
			writePresentFormat(t, dir)
		}
		kept := func(name string) []byte {
			content, err := os.ReadFile(filepath.Join(dir, name))
			testkit.Must(t, err)
			return content
		}
		path := filepath.Join(t.TempDir(), store.FileName)
		testkit.Must(t, os.WriteFile(path, unpack(t, kept(keptStore)), 0o600))
		inPlace, err := recordsOf(path)
		testkit.Must(t, err)
		migrated := openFile(t, path)
		if got := storetest.Dump(t, migrated); !reflect.DeepEqual(got, inPlace) {
			t.Errorf("format %d: its %d records, read in place, differ from the %d after opening", format, len(inPlace), len(got))
		}
		open := storetest.Bolt(t)
		opened, restored, imported := run(t, migrated), restore(t, kept(keptBackup), open("restored")), run(t, open("imported"))
		testkit.Must(t, imported.take(kept(keptExport)))

		for _, f := range []*fleet{opened, restored} {
			f.checkKeptFleet(format)
			for _, spec := range learners() {
				f.checkKeptSite(spec.GetName())
			}
		}
		imported.checkKeptSite("cellwise")
		for _, spec := range learners() {
			sameDecisions(t, spec.GetName(), 10, opened, restored)
		}
		imported.play("cellwise", 10)
		sameDecisions(t, "cellwise", 10, opened, imported)
	}
}

func (f *fleet) checkKeptFleet(format int) {
	t := f.t
	sites := 4
	if format >= 2 {
		sites++
		f.checkKeptClinic()
	}
	if stored, err := f.store.Authority(); stored == nil {
		t.Errorf("it has no authority: %v", err)
	}
	_, err := trust.LoadAuthority(f.store)
	testkit.Must(t, err)
	credentials, err := access.Load(f.store, access.DefaultLimits)
	testkit.Must(t, err)
	if caller, err := credentials.ByToken(keptToken); err != nil || caller.GetRole() != sonv1.Role_ROLE_AGENT || !caller.Sees("timed") || caller.Sees("cbpa") {
		t.Errorf("its token gives %v, %v", caller, err)
	}
	if trail, err := f.store.Audit("gone", store.Newest, 1); err != nil || len(f.Views()) != sites || trail[0].GetAction() != sonv1.AuditAction_AUDIT_ACTION_DELETED {
		t.Errorf("it has %d sites, and of the deleted one %v, %v", len(f.Views()), trail, err)
	}
	guarded, half, timed := f.status("guarded"), f.status("cbpa"), f.status("timed")
	if !guarded.GetPaused() || guarded.GetCells()[1].PinnedPowerDbm == nil || half.GetCells()[0].GetReportedSlot() != keptSlots+1 || timed.GetAssignment().GetTiming() == nil {
		t.Errorf("its sites are\n%v\n%v\n%v", guarded, half, timed)
	}
}

func (f *fleet) checkKeptSite(name string) {
	t := f.t
	snapshot, _, err := f.store.Load(name)
	testkit.Must(t, err)
	tallied := int64(len(snapshot.GetRecent()))
	for _, tally := range snapshot.GetTallies() {
		tallied += tally.GetAll().GetSlots()
	}
	snapshot.Recent, err = f.History(name, store.Range{})
	if st := f.status(name); err != nil || len(snapshot.GetRecent()) != keptSlots || tallied != keptSlots || st.GetTotals().GetLearnedSlots() != keptSlots {
		t.Errorf("site %s has %d slots of history and %d tallied: %v, %v", name, len(snapshot.GetRecent()), tallied, st, err)
	}
	for _, r := range snapshot.GetRecent() {
		for k, want := range sitetest.Reports(&sonv1.Assignment{Slot: r.GetSlot(), PowersDbm: r.GetAssignedPowersDbm()}) {
			if !proto.Equal(r.GetReports()[k], want) {
				t.Errorf("site %s has %v for %v", name, r, want)
			}
		}
	}
	testkit.Must(t, protorange.Range(snapshot.ProtoReflect(), func(v protopath.Values) error {
		if v.Index(-1).Step.Kind() == protopath.UnknownAccessStep {
			return fmt.Errorf("site %s has a field that is no longer read, at %s", name, v.Path)
		}
		return nil
	}))
}
