package store_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"sond/internal/boltfile"
	"sond/internal/store"
)

func openFile(t *testing.T, path string) store.Backend {
	t.Helper()
	b, err := store.OpenBolt(path, boltfile.Throwaway)
	must(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// step is a batch as a slot makes it, which goes to the journal.
func step(site string, pairs ...store.Pair) store.Batch {
	return store.Batch{Anchor: []byte("s/" + site + "\x00s"), After: 1, Put: pairs}
}

// inside opens a closed store as plain bbolt.
func inside(t *testing.T, path string, do func(entries, chains *bolt.Bucket) error) {
	t.Helper()
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	must(t, err)
	err = db.Update(func(tx *bolt.Tx) error { return do(tx.Bucket([]byte("journal")), tx.Bucket([]byte("chains"))) })
	must(t, errors.Join(err, db.Close()))
}

func entriesIn(t *testing.T, path string) (n int) {
	t.Helper()
	inside(t, path, func(entries, _ *bolt.Bucket) error { n = entries.Stats().KeyN; return nil })
	return n
}

func TestTheJournalDoesNotShowInWhatIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), store.FileName)
	s, want, d := openFile(t, path), model{}, dice{rand.New(rand.NewPCG(3, 4))}
	for round := range 1500 {
		var batches []store.Batch
		for range 1 + d.IntN(4) {
			site := siteNames[min(d.IntN(3), d.IntN(3))] // the last is seldom heard
			b := step(site)
			for range 1 + d.IntN(3) {
				b.Put = append(b.Put, store.Pair{Key: d.key(site), Value: fmt.Append(nil, round, d.Int())})
			}
			switch d.IntN(200) {
			case 0:
				b = d.batch(site)
			case 1:
				b.Delete = []store.Span{d.span(site, siteNames[d.IntN(3)])}
			case 2:
				b.Put = append(b.Put, store.Pair{Key: d.key(siteNames[d.IntN(3)]), Value: []byte("perhaps another site's")})
			case 3:
				b.Put[0].Value = bytes.Repeat([]byte("large"), 1000)
			}
			batches = append(batches, b)
			want.apply(b)
		}
		if write(t, s, batches...); round%300 == 299 {
			must(t, s.Close())
			if entriesIn(t, path) == 0 {
				t.Fatal("the journal is not in use")
			}
			s = openFile(t, path)
		}
		some := d.span(siteNames[d.IntN(3)], siteNames[d.IntN(3)])
		some.Backward, some.Limit = d.IntN(2) == 0, d.IntN(6)
		spans := []store.Span{some, {From: []byte("s"), To: []byte("z"), Backward: true, Limit: 2}}
		if round%10 == 0 {
			spans = append(spans, store.Prefix([]byte("s/")))
		}
		if got, err := read(s, spans...); err != nil || !slices.Equal(got, want.read(spans...)) {
			t.Fatalf("round %d, reading %q first: %v\ngot  %.60q\nwant %.60q", round, some.From, err, got, want.read(spans...))
		}
	}
}

func TestAnAnchorThatIsOnlyInTheJournalExists(t *testing.T) {
	s := openFile(t, filepath.Join(t.TempDir(), store.FileName))
	b := step("a", put("s/a\x00s", "first"))
	write(t, s, b)
	b.After = 0
	if err := s.Write([]store.Batch{b})[0].Err; !errors.Is(err, store.ErrFenced) {
		t.Errorf("got %v", err)
	}
}

func TestASilentSiteDoesNotKeepTheJournalGrowing(t *testing.T) {
	path := filepath.Join(t.TempDir(), store.FileName)
	s := openFile(t, path)
	write(t, s, step("silent", put("s/silent\x00s", "last words")))
	for n := range 2000 {
		write(t, s, step("a", put("s/a\x00s", fmt.Sprint(n))), step("b", put("s/b\x00s", fmt.Sprint(n))))
	}
	want := []string{`"s/a\x00s"=1999`, `"s/b\x00s"=1999`, `"s/silent\x00s"=last words`}
	if got, err := read(s, store.Prefix([]byte("s/"))); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	must(t, s.Close())
	if n := entriesIn(t, path); n > 3*64 {
		t.Errorf("the journal has %d entries, for three sites", n)
	}
}

// journaled returns a closed store whose entries 1 to 3 are site a's, 4 is b's and folded, and 5 is c's.
func journaled(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), store.FileName)
	s := openFile(t, path)
	for i, site := range []string{"a", "a", "a", "b", "c"} {
		write(t, s, step(site, put("s/"+site+"\x00s", fmt.Sprint(i+1))))
	}
	write(t, s, store.Batch{Put: []store.Pair{put("s/b\x00c", "folds b")}})
	must(t, s.Close())
	return path
}

func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func flip(b *bolt.Bucket, key []byte) error {
	value := slices.Clone(b.Get(key))
	value[len(value)/2] ^= 1
	return b.Put(key, value)
}

func TestDamageToTheJournalSetsNoSiteBack(t *testing.T) {
	a, c := []byte("s/a\x00"), []byte("s/c\x00")
	for name, damage := range map[string]func(entries, chains *bolt.Bucket) error{
		"a changed entry":    func(entries, _ *bolt.Bucket) error { return flip(entries, number(2)) },
		"a lost first entry": func(entries, _ *bolt.Bucket) error { return entries.Delete(number(1)) },
		"a lost last entry":  func(entries, _ *bolt.Bucket) error { return entries.Delete(number(5)) },
		"an entry twice":     func(entries, _ *bolt.Bucket) error { return entries.Put(number(3), entries.Get(number(2))) },
		"a changed chain":    func(_, chains *bolt.Bucket) error { return flip(chains, a) },
		"a lost chain":       func(_, chains *bolt.Bucket) error { return chains.Delete(c) },
		"another's chain":    func(_, chains *bolt.Bucket) error { return chains.Put(c, chains.Get(a)) },
		"no chains":          func(_, chains *bolt.Bucket) error { return chains.Tx().DeleteBucket([]byte("chains")) },
	} {
		path := journaled(t)
		inside(t, path, damage)
		before, err := os.ReadFile(path)
		must(t, err)
		s, err := store.OpenBolt(path, boltfile.Synced)
		if err == nil {
			_, err = read(s, store.Prefix([]byte("s/")))
			must(t, s.Close())
		}
		if !errors.Is(err, boltfile.ErrDamaged) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v", name, err)
		}
		if after, _ := os.ReadFile(path); !bytes.Equal(after, before) {
			t.Errorf("%s: the file was changed", name)
		}
	}
}

func TestDamageToAnEntryThatWasFoldedStopsNothing(t *testing.T) {
	path := journaled(t)
	inside(t, path, func(entries, _ *bolt.Bucket) error { return flip(entries, number(4)) })
	s := openFile(t, path)
	for range 500 {
		write(t, s, step("a", put("s/a\x00s", "later")))
	}
	want := []string{`"s/a\x00s"=later`, `"s/b\x00c"=folds b`, `"s/b\x00s"=4`, `"s/c\x00s"=5`}
	if got, err := read(s, store.Prefix([]byte("s/"))); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}
