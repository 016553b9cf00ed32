package store

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func change(name string, slots int64) *record.Change {
	c := &record.Change{
		Site: name, Config: &sonv1.Site{Name: name}, State: &record.State{Revision: slots},
		Tallies: []*record.Tally{{SettingDbm: []float64{-5}, Outsiders: 1}, {SettingDbm: []float64{5}, Outsiders: 2}},
	}
	for slot := range slots {
		c.History = append(c.History, &sonv1.SlotRecord{Slot: slot + 1, SkipDetail: "detail of " + name})
	}
	return c
}

// filled returns a store whose sites' names are prefixes of each other.
func filled(t *testing.T, dir string) *Bolt {
	t.Helper()
	s, err := OpenBolt(dir, boltfile.Synced)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	must(t, s.Commit([]*record.Change{change("a", 600), change("a-1", 3), change("ab", 3)}))
	return s
}

func TestWhatIsCommittedComesBack(t *testing.T) {
	dir := t.TempDir()
	s := filled(t, dir)
	replaced := &record.Change{Site: "a", State: &record.State{Revision: 7}, DropTallies: true, Model: &record.Model{Fits: 3}, Tallies: []*record.Tally{{SettingDbm: []float64{0}}}}
	must(t, s.Commit([]*record.Change{
		replaced, {Site: "a-1", Delete: true},
		{Site: "ab", State: replaced.State, Model: replaced.Model}, {Site: "ab", State: replaced.State, DropModel: true},
	}))
	must(t, s.Close())

	s, err := OpenBolt(dir, boltfile.Synced)
	must(t, err)
	defer func() { must(t, s.Close()) }()
	if names, err := s.Names(); err != nil || !slices.Equal(names, []string{"a", "ab"}) {
		t.Errorf("the sites are %v, %v", names, err)
	}
	got, err := s.Load("a")
	must(t, err)
	if diff := cmp.Diff(&record.Snapshot{Config: &sonv1.Site{Name: "a"}, State: replaced.State, Tallies: replaced.Tallies, Model: replaced.Model}, got, protocmp.Transform()); diff != "" {
		t.Error(diff)
	}
	if got, err := s.Load("ab"); err != nil || got.GetModel() != nil {
		t.Errorf("a dropped model gives %v, %v", got.GetModel(), err)
	}
	if _, err := s.Load("a-1"); !errors.Is(err, ErrNotFound) {
		t.Errorf("a deleted site gives %v", err)
	}
}

func TestHistoryStaysWithinItsSite(t *testing.T) {
	s := filled(t, t.TempDir())
	must(t, s.Commit([]*record.Change{change("gone", 2000), {Site: "gone", Delete: true}}))
	for _, c := range []struct {
		site string
		Range
		want []int64
	}{
		{"a", Range{From: 255, Limit: 3}, []int64{255, 256, 257}},
		{"a", Range{From: 600, Limit: 9}, []int64{600}},
		{"a", Range{From: math.MaxInt64, Backward: true, Limit: 2}, []int64{600, 599}},
		{"ab", Range{From: 2, Backward: true, Limit: 9}, []int64{2, 1}},
		{"gone", Range{From: 1, Limit: 9}, nil},
		{"gone", Range{From: math.MaxInt64, Backward: true, Limit: 9}, nil},
	} {
		records, err := s.History(c.site, c.Range)
		must(t, err)
		var got []int64
		for _, r := range records {
			got = append(got, r.GetSlot())
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestASecondDaemonIsToldOfTheFirst(t *testing.T) {
	dir := t.TempDir()
	filled(t, dir)
	if _, err := OpenBolt(dir, boltfile.Synced); err == nil || !strings.Contains(err.Error(), "sond.db is in use by another sond") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedStoreIsRefusedAndLeftAsItIs(t *testing.T) {
	source := t.TempDir()
	must(t, filled(t, source).Close())
	whole, err := os.ReadFile(filepath.Join(source, FileName))
	must(t, err)
	pages := 2 * os.Getpagesize()
	for name, content := range map[string][]byte{
		"empty":        {},
		"not bbolt":    bytes.Repeat([]byte("text\n"), 20_000),
		"cut":          whole[:2*pages],
		"overwritten":  append(slices.Clone(whole[:pages]), bytes.Repeat([]byte{0xa5}, len(whole)-pages)...),
		"one record":   bytes.ReplaceAll(whole, []byte("detail of ab"), []byte("detail of xy")),
		"later format": bytes.ReplaceAll(whole, []byte("version1"), []byte("version2")),
		"another kind": bytes.ReplaceAll(whole, []byte("sond store"), []byte("some other")),
	} {
		path := filepath.Join(t.TempDir(), FileName)
		must(t, os.WriteFile(path, content, 0o600))
		s, err := OpenBolt(filepath.Dir(path), boltfile.Synced)
		if err == nil {
			_, err = s.History("ab", Range{From: 1, Limit: 9})
			must(t, s.Close())
		}
		if left, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), path) || !bytes.Equal(left, content) {
			t.Errorf("%s: got %v, or the file changed", name, err)
		}
	}
}
