package archive_test

import (
	"bytes"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/testkit"
)

var operator = site.Command{Caller: "operator"}

// A fleet is a controller on a store.
type fleet struct {
	*controller.Controller
	t     *testing.T
	store *store.Store
	stop  func()
}

func run(t *testing.T, s *store.Store, sites ...*sonv1.Site) *fleet {
	t.Helper()
	f := &fleet{Controller: controller.New(s, slog.New(slog.DiscardHandler), func(time.Duration, error) {}), t: t, store: s}
	f.stop = sync.OnceFunc(f.Close)
	t.Cleanup(f.stop)
	testkit.Must(t, f.ClaimAll())
	for _, spec := range sites {
		_, _, err := f.Put(operator, spec, false)
		testkit.Must(t, err)
	}
	return f
}

// learners are lockstep sites that keep what they learn in different records.
func learners() []*sonv1.Site {
	guarded := sitetest.Spec("guarded", "uipa")
	guarded.Guard = &sonv1.GuardConfig{MaxStepDb: new(5.0), MinCoveragePercent: new(85.0)}
	return []*sonv1.Site{sitetest.Spec("cellwise", "cellwise"), sitetest.Spec("cbpa", "cbpa-sc"), guarded}
}

func (f *fleet) status(name string) *sonv1.SiteStatus {
	f.t.Helper()
	view, err := f.View(name)
	testkit.Must(f.t, err)
	return view.Status()
}

// play reports some slots, and returns the powers that were assigned after each.
func (f *fleet) play(name string, slots int) []map[string]float64 {
	f.t.Helper()
	submit := func(reports []*sonv1.Report) (*sonv1.Assignment, error) {
		_, _, err := f.Submit(name, reports, site.AllOrNone)
		return f.status(name).GetAssignment(), err
	}
	return testkit.PlayFrom(f.t, f.status(name).GetAssignment(), slots, submit)
}

// sameDecisions has two fleets run a site for some slots, and compares what they decide and come to believe.
func sameDecisions(t *testing.T, name string, slots int, original, other *fleet) {
	t.Helper()
	if diff := cmp.Diff(original.play(name, slots), other.play(name, slots)); diff != "" {
		t.Errorf("site %s decides otherwise: %s", name, diff)
	}
	if diff := cmp.Diff(original.status(name), other.status(name), protocmp.Transform(),
		protocmp.IgnoreFields(&sonv1.SiteStatus{}, "last_report_time", "last_score_time", "create_time"), protocmp.IgnoreFields(&sonv1.Assignment{}, "revision", "incarnation"),
	); diff != "" {
		t.Errorf("site %s believes otherwise: %s", name, diff)
	}
}

func (f *fleet) backup() []byte {
	f.t.Helper()
	var packed bytes.Buffer
	testkit.Must(f.t, archive.Write(&packed, archive.Backup, f.store.Dump))
	return packed.Bytes()
}

func (f *fleet) export(name string) []byte {
	f.t.Helper()
	var packed bytes.Buffer
	testkit.Must(f.t, archive.Write(&packed, archive.Export, func(visit func(store.Pair) error) error { return f.store.DumpSite(name, visit) }))
	return packed.Bytes()
}

func (f *fleet) take(export []byte) error {
	records, err := archive.ReadSite(bytes.NewReader(export))
	if err != nil {
		return err
	}
	return f.Import(operator, records)
}

func restore(t *testing.T, backup []byte, to *store.Store) *fleet {
	t.Helper()
	testkit.Must(t, archive.Read("the backup", bytes.NewReader(backup), func(_ archive.Kind, dump archive.Dump) error {
		_, err := archive.Restore(dump, to)
		return errors.Join(err, to.Unlisted())
	}))
	return run(t, to)
}

func verify(packed []byte) (sum archive.Summary, err error) {
	err = archive.Read("the file", bytes.NewReader(packed), func(_ archive.Kind, dump archive.Dump) (err error) {
		sum, err = archive.Verify(dump)
		return err
	})
	return sum, err
}
