package controller

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

// recordsOf reads a site's records without checking them.
func (f *fixture) recordsOf(name string) map[string][]byte {
	records := map[string][]byte{}
	keep := func(p store.Pair) error {
		records[string(p.Key)] = bytes.Clone(p.Value)
		return nil
	}
	testkit.Must(f.t, f.disk.Read(keep, store.Prefix([]byte("n/"+name)), store.Prefix([]byte("s/"+name+"\x00"))))
	return records
}

// A damage changes the stored records of the site "bad".
type damage func(*fixture) store.Batch

func overwrite(key string, value []byte) store.Batch {
	return store.Batch{Put: []store.Pair{{Key: []byte(key), Value: value}}}
}

func noiseIn(key string) damage {
	return func(*fixture) store.Batch { return overwrite(key, []byte("noise")) }
}

func lossOf(prefix string) damage {
	return func(*fixture) store.Batch { return store.Batch{Delete: []store.KeyRange{store.Prefix([]byte(prefix))}} }
}

// stateWith keeps the checksum right, as a fault in sond itself would.
func stateWith(change func(*record.State)) damage {
	return func(f *fixture) store.Batch {
		const key = "s/bad\x00s"
		state := &record.State{}
		testkit.Must(f.t, boltfile.Decode([]byte(key), f.recordsOf("bad")[key], state))
		change(state)
		value, err := boltfile.Encode([]byte(key), state)
		testkit.Must(f.t, err)
		return overwrite(key, value)
	}
}

func TestAnUnreadableSiteIsSetAsideAsItIsAndCanBeDeleted(t *testing.T) {
	for name, damage := range map[string]damage{
		"noise in its state":         noiseIn("s/bad\x00s"),
		"noise in its configuration": noiseIn("s/bad\x00c"),
		"noise in its model":         noiseIn("s/bad\x00d"),
		"noise in its listing":       noiseIn("n/bad"),
		"no state":                   lossOf("s/bad\x00s"),
		"no configuration":           lossOf("s/bad\x00c"),
		"no model":                   lossOf("s/bad\x00d"),
		"nothing but its listing":    lossOf("s/bad\x00"),
		"a state with no open slot":  stateWith(func(s *record.State) { s.Open = nil }),
		"a state with a gap":         stateWith(func(s *record.State) { s.ReplayFrom = 1000 }),
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, f *fixture) {
				f.put(sitetest.Timed(sitetest.Spec("bad", "cellwise"), "15m", "2m"))
				f.put(sitetest.Spec("good", "cbpa"))
				pass(time.Hour)
				reports := sitetest.Reports(f.status("bad").GetAssignment())
				f.Close()
				testkit.Must(t, f.disk.Write([]store.Batch{damage(f)})[0].Err)
				damaged := f.recordsOf("bad")

				f.open()
				testkit.Must(t, f.report("good"))
				f.checkSetAside("bad", reports)
				pass(time.Hour)
				if !reflect.DeepEqual(f.recordsOf("bad"), damaged) {
					t.Error("its records were changed")
				}
				if n := strings.Count(f.logged.String(), "level=ERROR"); n != 1 {
					t.Errorf("%d errors were logged:\n%s", n, &f.logged)
				}
				f.checkDeletion("bad")
			})
		})
	}
}

func TestAModelThatThePolicyRejectsIsRebuiltAndLogged(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "cellwise"))
		testkit.Must(t, f.report("s"))
		f.Close()
		records := &store.Store{Backend: f.disk}
		snapshot, base, err := records.Load("s")
		testkit.Must(t, err)
		change := &record.Change{Site: "s", State: snapshot.GetState(), Model: []byte("noise")}
		batches, _, err := records.Batches(change, base)
		testkit.Must(t, err)
		testkit.Must(t, f.disk.Write(batches)[0].Err)

		f.open()
		testkit.Must(t, f.report("s"))
		warnings := f.status("s").GetWarnings()
		if len(warnings) != 1 || warnings[0].GetKind() != sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT {
			t.Errorf("the warnings are %v", warnings)
		}
		if n := strings.Count(f.logged.String(), "stored model was rejected"); n != 1 {
			t.Errorf("it was logged %d times:\n%s", n, &f.logged)
		}
	})
}

func (f *fixture) checkSetAside(name string, reports []*sonv1.Report) {
	view, err := f.Inspect(name)
	testkit.Must(f.t, err)
	if kind := view.Status().GetWarnings()[0].GetKind(); kind != sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE {
		f.t.Errorf("its status is %v", view.Status())
	}
	_, errView := f.View(name)
	_, _, errSubmit := f.Submit(name, reports, site.EachAlone)
	_, _, errPut := f.Put(site.Command{}, sitetest.Spec(name, "bpa"), true)
	_, errBelief := f.Belief(f.t.Context(), name)
	for i, err := range []error{errView, errSubmit, errPut, errBelief} {
		if _, ok := errors.AsType[*UnreadableError](err); !ok {
			f.t.Errorf("call %d gives %v", i, err)
		}
	}
}

// checkDeletion deletes a site that is set aside, first on a full disk, and makes it again.
func (f *fixture) checkDeletion(name string) {
	f.disk.full.Store(true)
	if err := f.Delete(name, site.Command{}); !errors.Is(err, ErrUnavailable) || len(f.Views()) != 2 {
		f.t.Errorf("on a full disk, its deletion gives %v and leaves %d sites", err, len(f.Views()))
	}
	f.disk.full.Store(false)
	testkit.Must(f.t, f.Delete(name, site.Command{Caller: "admin"}))
	trail, err := f.store.Audit(name, store.Newest, 1)
	testkit.Must(f.t, err)
	if trail[0].GetAction() != sonv1.AuditAction_AUDIT_ACTION_DELETED || trail[0].GetCaller() != "admin" {
		f.t.Errorf("its audit trail ends with %v", trail)
	}
	pass(time.Second)
	f.put(sitetest.Spec(name, "bpa"))
	testkit.Must(f.t, f.report(name))
	testkit.Must(f.t, f.store.Dump(func(store.Pair) error { return nil }))
}

// A brokenDisk cannot read any site's records, as when a page of the file's tree is lost.
type brokenDisk struct{ store.Backend }

func (d brokenDisk) Read(visit func(store.Pair) error, ranges ...store.KeyRange) error {
	if bytes.HasPrefix(ranges[0].From, []byte("s/")) {
		return boltfile.ErrDamaged
	}
	return d.Backend.Read(visit, ranges...)
}

func TestAFailureOfTheWholeStoreSetsNoSiteAside(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		f.put(sitetest.Spec("s", "bpa"))
		other := New(&store.Store{Backend: brokenDisk{f.disk}}, f.log, func(time.Duration, error) {})
		defer other.Close()
		if err := other.ClaimAll(); !errors.Is(err, boltfile.ErrDamaged) || other.Views() != nil {
			t.Errorf("it gives %v, and runs %v", err, other.Views())
		}
	})
}
