package archive_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

// tell gives a site a command about its cell b.
func (f *fleet) tell(name string, do func(*site.Site, site.Command, string) error) {
	f.t.Helper()
	_, err := f.Command(name, operator, func(s *site.Site, cmd site.Command) error { return do(s, cmd, "b") })
	testkit.Must(f.t, err)
}

func TestWhatASiteKnewWaitsForItsCellThroughABackupARestartAndAnExport(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		home := storetest.Bolt(t)
		original := run(t, home("original"), learners()...)
		knew := map[string]*sonv1.Estimate{}
		for _, spec := range learners() {
			name := spec.GetName()
			original.play(name, 60)
			knew[name] = original.status(name).GetBest()
			original.tell(name, (*site.Site).TakeOut)
			original.play(name, 30)
		}
		restored := restore(t, original.backup(), open("restored"))
		for _, spec := range learners() {
			sameDecisions(t, spec.GetName(), 30, original, restored)
		}
		restored.stop()
		restarted := run(t, restored.store)
		imported := run(t, home("imported"))
		for name, best := range knew {
			testkit.Must(t, imported.take(restarted.export(name)))
			for _, f := range []*fleet{restarted, imported} {
				f.tell(name, (*site.Site).BringBack)
				// The return is a decision, which brings a model's estimates up to date.
				estimates := protocmp.IgnoreFields(best, "pif", "gain", "effect")
				if diff := cmp.Diff(best, f.status(name).GetBest(), protocmp.Transform(), estimates); diff != "" {
					t.Errorf("site %s knew otherwise: %s", name, diff)
				}
			}
		}
	})
}

func TestASiteWithANewCellGoesOnAsItWouldHaveAfterARestore(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		original := run(t, storetest.Bolt(t)("original"), learners()...)
		for _, spec := range learners() {
			original.play(spec.GetName(), 60)
			spec.Cells = append(spec.Cells, &sonv1.Cell{Name: "c", Neighbors: []string{"b"}, InitialPowerDbm: new(3.0)})
			_, _, err := original.Apply(operator, spec, site.KeepLearning)
			testkit.Must(t, err)
			original.play(spec.GetName(), 10)
		}
		restored := restore(t, original.backup(), open("restored"))
		for _, spec := range learners() {
			sameDecisions(t, spec.GetName(), 30, original, restored)
		}
	})
}
