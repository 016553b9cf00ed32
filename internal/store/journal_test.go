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
	"sync"
	"sync/atomic"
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
func inside(t *testing.T, path string, do func(chunks *bolt.Bucket) error) {
	t.Helper()
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	must(t, err)
	err = db.Update(func(tx *bolt.Tx) error { return do(tx.Bucket([]byte("journal"))) })
	must(t, errors.Join(err, db.Close()))
}

func entriesIn(t *testing.T, path string) (n uint64) {
	t.Helper()
	inside(t, path, func(chunks *bolt.Bucket) error {
		first, _ := chunks.Cursor().First()
		n = chunks.Sequence() + 1 - binary.BigEndian.Uint64(first)
		return nil
	})
	return n
}

func TestTheJournalDoesNotShowInWhatIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), store.FileName)
	s, want, d := openFile(t, path), model{}, dice{rand.New(rand.NewPCG(3, 4))}
	for round := range 1500 {
		var batches []store.Batch
		for range 1 + d.IntN(4) + 100*(d.IntN(50)/49) { // now and then several chunks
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
			case 3, 4, 5, 6, 7, 8, 9, 10:
				b.Put[0].Value = bytes.Repeat([]byte("large"), d.IntN(2000))
			}
			batches = append(batches, b)
			want.apply(b)
		}
		if write(t, s, batches...); round%300 == 299 {
			must(t, s.Close())
			if entriesIn(t, path) < 10 {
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
	if n := entriesIn(t, path); n > 3*48 {
		t.Errorf("the journal has %d entries, for three sites", n)
	}
}

func TestSitesThatBeganTogetherAreFoldedInTurn(t *testing.T) {
	const sites, group = 330, 55 // with its own entry, a lone fold would make each commit just two turns long
	path := filepath.Join(t.TempDir(), store.FileName)
	s, before, most := openFile(t, path), uint64(0), uint64(0)
	for commit := range 110 * sites / group {
		var batches []store.Batch
		for n := range group {
			i := (commit*group + n) % sites
			batches = append(batches, step(fmt.Sprint(i), put(fmt.Sprintf("s/%d\x00s", i), fmt.Sprint(commit))))
		}
		write(t, s, batches...)
		must(t, s.Close())
		inside(t, path, func(chunks *bolt.Bucket) error {
			// Each fold leaves an entry of its own.
			most, before = max(most, chunks.Sequence()-before-group), chunks.Sequence()
			return nil
		})
		s = openFile(t, path)
	}
	if must(t, s.Close()); most == 0 || most > group/10 || entriesIn(t, path) > 40*sites {
		t.Errorf("a commit of %d sites folded %d, and the journal has %d entries", group, most, entriesIn(t, path))
	}
}

func TestACommitThatFailsLeavesNothingInTheJournal(t *testing.T) {
	path := filepath.Join(t.TempDir(), store.FileName)
	s := openFile(t, path)
	expect := func(when string, want ...string) {
		t.Helper()
		if got, err := read(s, store.Prefix([]byte("s/"))); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", when, got, err)
		}
	}
	write(t, s, step("a", put("s/a\x00s", "kept")), step("b", put("s/b\x00s", "kept")))
	foldsB, invalid := store.Batch{Put: []store.Pair{put("s/b\x00c", "lost")}}, store.Batch{Put: []store.Pair{put("", "no key")}}
	if s.Write([]store.Batch{step("a", put("s/a\x00s", "lost")), foldsB, invalid})[0].Err == nil {
		t.Fatal("the commit succeeded")
	}
	expect("after it", `"s/a\x00s"=kept`, `"s/b\x00s"=kept`)
	write(t, s, step("c", put("s/c\x00s", "in the same place")))
	want := []string{`"s/a\x00s"=kept`, `"s/b\x00s"=kept`, `"s/c\x00s"=in the same place`}
	expect("after the next", want...)
	must(t, s.Close())
	s = openFile(t, path)
	expect("after a start", want...)
}

func TestAReadBesideTheWriterSeesOneWholeCommit(t *testing.T) {
	const commits = 2000
	s := openFile(t, filepath.Join(t.TempDir(), store.FileName))
	var done atomic.Int64
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() {
			for least := int64(0); least < commits; least = done.Load() {
				var seen []int64
				err := s.Read(func(p store.Pair) error {
					seen = append(seen, int64(binary.BigEndian.Uint64(p.Value)))
					return nil
				}, store.Prefix([]byte("s/")))
				if err != nil || least > 0 && (len(seen) != 2 || seen[0] != seen[1] || seen[0] < least) {
					t.Errorf("after commit %d, read %v, %v", least, seen, err)
					return
				}
			}
		})
	}
	for n := range uint64(commits) {
		value := string(number(n + 1))
		a, b := step("a", put("s/a\x00s", value)), step("b", put("s/b\x00s", value))
		if n%5 == 0 {
			b.Anchor = nil // which folds it
		}
		if err := s.Write([]store.Batch{a, b})[0].Err; err != nil {
			t.Error(err)
		}
		done.Add(1)
	}
	readers.Wait()
}

// journaled returns a closed store with a chunk for each entry: 1 to 3 are site a's, 4 is b's, 5 is c's, and 6 folds b.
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
	for name, damage := range map[string]func(chunks *bolt.Bucket) error{
		"a changed entry":          func(chunks *bolt.Bucket) error { return flip(chunks, number(2)) },
		"a changed folded entry":   func(chunks *bolt.Bucket) error { return flip(chunks, number(4)) },
		"a chunk cut short":        func(chunks *bolt.Bucket) error { return chunks.Put(number(2), chunks.Get(number(2))[:3]) },
		"an emptied chunk":         func(chunks *bolt.Bucket) error { return chunks.Put(number(2), nil) },
		"a lost first chunk":       func(chunks *bolt.Bucket) error { return chunks.Delete(number(1)) },
		"a lost chunk in between":  func(chunks *bolt.Bucket) error { return chunks.Delete(number(3)) },
		"a lost last chunk":        func(chunks *bolt.Bucket) error { return chunks.Delete(number(6)) },
		"a chunk in another's key": func(chunks *bolt.Bucket) error { return chunks.Put(number(3), chunks.Get(number(2))) },
		"no journal":               func(chunks *bolt.Bucket) error { return chunks.Tx().DeleteBucket([]byte("journal")) },
	} {
		path := journaled(t)
		inside(t, path, damage)
		before, err := os.ReadFile(path)
		must(t, err)
		s, err := store.OpenBolt(path, boltfile.Synced)
		if err == nil {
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
