package archive_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

// A backlog is a site of the most cells and the longest grace, of which the first is silent. It has a clock of its own.
type backlog struct {
	*site.Site
	t     *testing.T
	store *store.Store
	base  store.Base
	now   time.Time
	state *record.State // as last committed
}

const backlogSlot = 15 * time.Minute

func largestSpec() *sonv1.Site {
	spec := sitetest.Timed(sitetest.Spec("s", "fixed"), "15m", "64h")
	spec.Cells = nil
	for k := range sonv1.MaxCells {
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: fmt.Sprintf("a-cell-with-a-name-of-some-length-%03d", k)})
	}
	return spec
}

func newBacklog(t *testing.T, s *store.Store) *backlog {
	t.Helper()
	config, err := site.Configure(largestSpec())
	testkit.Must(t, err)
	b := &backlog{t: t, store: s, now: time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)}
	b.Site = site.New(site.Command{Time: b.now}, config)
	b.commit()
	return b
}

// commit returns the bytes that it wrote.
func (b *backlog) commit() (size int) {
	b.t.Helper()
	change := b.TakeChange()
	batches, next, err := b.store.Batches(change, b.base)
	testkit.Must(b.t, err)
	for _, batch := range batches {
		outcome := b.store.Write([]store.Batch{batch})[0]
		testkit.Must(b.t, outcome.Err)
		next.Version = outcome.Version
		for _, p := range batch.Put {
			size += len(p.Key) + len(p.Value)
		}
	}
	b.base = next
	b.state = change.State
	return size
}

// endSlot reports the running slot for all cells but the silent one.
func (b *backlog) endSlot() {
	b.t.Helper()
	reports := sitetest.Reports(b.Assignment())[1:]
	b.now = b.now.Add(backlogSlot)
	_, err := b.Submit(b.now, reports, site.AllOrNone, nil)
	testkit.Must(b.t, err)
}

// fill ends some slots, and stores them at once.
func (b *backlog) fill(slots int) {
	for range slots {
		b.endSlot()
	}
	b.commit()
}

// checkLoad goes on from the store, which must have the state that was last committed.
func (b *backlog) checkLoad() {
	b.t.Helper()
	snapshot, base, err := b.store.Load("s")
	testkit.Must(b.t, err)
	if !proto.Equal(snapshot.GetState(), b.state) {
		b.t.Fatalf("%.2000s", cmp.Diff(b.state, snapshot.GetState(), protocmp.Transform()))
	}
	b.Site, err = site.Restore(snapshot)
	testkit.Must(b.t, err)
	b.base = base
	b.state = proto.CloneOf(snapshot.GetState())
}

func waitingKeys(t *testing.T, s *store.Store) (keys int) {
	t.Helper()
	for _, p := range storetest.Dump(t, s) {
		if bytes.HasPrefix(p.Key, []byte("s/s\x00o")) {
			keys++
		}
	}
	return keys
}

func TestNoRecordOrCommitGrowsWithTheOpenSlots(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		b := newBacklog(t, open("x"))
		b.fill(10)
		b.endSlot()
		early := b.commit()
		b.fill(240)
		b.checkLoad()
		b.endSlot()
		if late := b.commit(); late > early*11/10 {
			t.Errorf("a slot wrote %d bytes with 12 open, and %d with 253", early, late)
		}
		if size := proto.Size(b.state); size < 3<<19 {
			t.Fatalf("the open slots have only %d bytes, which etcd would take at once", size)
		}
		b.Revert(site.Command{Time: b.now})
		if size := b.commit(); size > early {
			t.Errorf("a revert wrote %d bytes", size)
		}

		var backup bytes.Buffer
		testkit.Must(t, archive.Write(&backup, archive.Backup, b.store.Dump))
		restored := open("y")
		testkit.Must(t, archive.Read("the backup", &backup, func(_ archive.Kind, dump archive.Dump) error {
			_, err := archive.Restore(dump, restored)
			return err
		}))
		if got, want := waitingKeys(t, restored), 251*sonv1.MaxCells; got != want {
			t.Errorf("a restore has %d waiting records, want %d", got, want)
		}

		b.Reset(site.Command{Time: b.now}) // which marks every open slot
		b.commit()
		b.checkLoad()
		b.now = b.now.Add(100 * time.Hour)
		b.Advance(b.now) // which closes them all, and opens as many without reports
		b.commit()
		b.checkLoad()
		sum, err := archive.Verify(b.store.Dump)
		if keys := waitingKeys(t, b.store); err != nil || sum.HistoryRecords != 254 || keys != 255 {
			t.Errorf("got %+v and %d waiting records, %v", sum, keys, err)
		}
	})
}

func TestAChangeThatIsCutShortCountsForNothing(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*backlog){
		"more open slots": func(b *backlog) {
			for range 30 {
				b.endSlot()
			}
		},
		"much history": func(b *backlog) { b.Advance(b.now.Add(100 * time.Hour)) },
	} {
		b := newBacklog(t, storetest.Bolt(t)("x"))
		b.fill(60)
		b.checkLoad()
		before := b.now
		change(b)
		b.now = before
		batches, _, err := b.store.Batches(b.TakeChange(), b.base)
		if err != nil || len(batches) < 3 {
			t.Fatalf("%s: got %d batches, %v", name, len(batches), err)
		}
		for _, outcome := range b.store.Write(batches[:len(batches)-1]) {
			testkit.Must(t, outcome.Err)
		}
		b.checkLoad()
		if sum, err := archive.Verify(b.store.Dump); err != nil || sum.HistoryRecords != 0 {
			t.Errorf("%s: got %+v, %v", name, sum, err)
		}
		b.fill(1)
		b.checkLoad()
		if got, want := waitingKeys(t, b.store), 60*sonv1.MaxCells; got != want {
			t.Errorf("%s: %d waiting records are left, want %d", name, got, want)
		}
	}
}

func TestAStateOfFormat1ThatFillsARequestIsTakenApart(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		b := newBacklog(t, open("x"))
		for range 150 {
			b.endSlot()
		}
		b.state = b.TakeChange().State
		key := []byte("s/s\x00s")
		value, err := boltfile.Encode(key, b.state)
		testkit.Must(t, err)
		testkit.Must(t, b.store.Write([]store.Batch{{Put: []store.Pair{{Key: key, Value: value}}}})[0].Err)
		b.checkLoad()
		b.fill(1)
		b.checkLoad()
	})
}

func TestVerifyMissesNoRecordOfASite(t *testing.T) {
	t.Parallel()
	f := run(t, storetest.Bolt(t)("x"), sitetest.Spec("s", "cellwise"))
	f.play("s", 40)
	b := newBacklog(t, storetest.Bolt(t)("y"))
	b.fill(2)
	for kinds, s := range map[string]*store.Store{"acdehs": f.store, "acos": b.store} {
		pairs := storetest.Dump(t, s)
		var tried []byte
		for i, p := range pairs {
			kind, ofSite := bytes.CutPrefix(p.Key, []byte("s/s\x00"))
			// A retention may have dropped the oldest audit entry, so nothing can tell that it is missing.
			if !ofSite || kind[0] == 'a' && kind[len(kind)-1] == 1 && pairs[i+1].Key[4] == 'a' {
				continue
			}
			tried = append(tried, kind[0])
			_, err := verify(pack(t, archive.Backup, slices.Delete(slices.Clone(pairs), i, i+1)))
			if !errors.Is(err, boltfile.ErrDamaged) {
				t.Errorf("the lack of %q gives %v", p.Key, err)
			} else if want := fmt.Sprint("lacks slot ", kind[len(kind)-1]); kind[0] == 'h' &&
				!strings.HasSuffix(err.Error(), want) {
				t.Errorf("the lack of %q gives %v", p.Key, err)
			}
		}
		if got := string(slices.Compact(tried)); got != kinds {
			t.Errorf("it tried the kinds %q, want %q", got, kinds)
		}
	}
}
