package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

func write(t *testing.T, b store.Backend, batches ...store.Batch) {
	t.Helper()
	for _, outcome := range b.Write(batches) {
		testkit.Must(t, outcome.Err)
	}
}

func read(b store.Backend, ranges ...store.KeyRange) (pairs []string, err error) {
	err = b.Read(func(p store.Pair) error {
		pairs = append(pairs, fmt.Sprintf("%q=%s", p.Key, p.Value))
		return nil
	}, ranges...)
	return pairs, err
}

func put(key, value string) store.Pair { return store.Pair{Key: []byte(key), Value: []byte(value)} }

// A model is what a backend should hold.
type model map[string]string

func (m model) keys(s store.KeyRange) []string {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(m)), func(k string) bool { return k < string(s.From) || k >= string(s.To) })
	if s.Backward {
		slices.Reverse(keys)
	}
	if s.Limit > 0 {
		return keys[:min(len(keys), s.Limit)]
	}
	return keys
}

func (m model) read(ranges ...store.KeyRange) (pairs []string) {
	for _, s := range ranges {
		for _, k := range m.keys(s) {
			pairs = append(pairs, fmt.Sprintf("%q=%s", k, m[k]))
		}
	}
	return pairs
}

func (m model) apply(b store.Batch) {
	for _, s := range b.Delete {
		for _, k := range m.keys(s) {
			delete(m, k)
		}
	}
	for _, p := range b.Put {
		m[string(p.Key)] = string(p.Value)
	}
}

// dice make keys shaped like a site's, few enough that they meet.
type dice struct{ *rand.Rand }

var siteNames = []string{"a", "a-1", "ab"}

func (d dice) key(site string) []byte {
	k := fmt.Appendf(nil, "s/%s\x00%c", site, "acdehs"[d.IntN(6)])
	if kind := k[len(k)-1]; kind == 'a' || kind == 'e' || kind == 'h' {
		k = append(k, 0, 0, 0, 0, 0, 0, byte(d.IntN(2)), byte(d.IntN(16)*17))
	}
	return k
}

func (d dice) keyRange(site, other string) store.KeyRange {
	ends := [][]byte{d.key(site), append(d.key(other), 0)}
	slices.SortFunc(ends, bytes.Compare)
	return store.KeyRange{From: ends[0], To: ends[1]}
}

func (d dice) batch(site string) (b store.Batch) {
	for range d.IntN(5) / 2 {
		b.Delete = append(b.Delete, d.keyRange(site, site))
	}
	for range d.IntN(80) {
		if k := d.key(site); !slices.ContainsFunc(b.Put, func(p store.Pair) bool { return bytes.Equal(p.Key, k) }) {
			b.Put = append(b.Put, store.Pair{Key: k, Value: bytes.Repeat([]byte{'a' + byte(d.IntN(26))}, 1+d.IntN(300))})
		}
	}
	return b
}

func TestABackendIsAnOrderedMapThatOutlivesItsProcess(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s, want, d := open("x"), model{}, dice{rand.New(rand.NewPCG(testkit.Seed(t), 2))}
		for round := range 120 {
			var batches []store.Batch
			for _, site := range siteNames[d.IntN(len(siteNames)):] {
				batches = append(batches, d.batch(site))
				want.apply(batches[len(batches)-1])
			}
			if write(t, s, batches...); round%25 == 24 {
				testkit.Must(t, s.Close())
				s = open("x")
			}
			some := d.keyRange(siteNames[d.IntN(3)], siteNames[d.IntN(3)])
			some.Backward, some.Limit = d.IntN(2) == 0, d.IntN(6)
			last := store.KeyRange{From: []byte("s"), To: []byte("z"), Backward: true, Limit: 2}
			ranges := []store.KeyRange{some, last, store.Prefix([]byte("s/"))}
			if got, err := read(s, ranges...); err != nil || !slices.Equal(got, want.read(ranges...)) {
				t.Fatalf("round %d, reading %q first: %v\ngot  %.40q\nwant %.40q", round, some.From, err, got, want.read(ranges...))
			}
		}
	})
}

func TestOneWriteTakesManyBatchesAndLargeOnes(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s, want := open("x"), model{}
		batches := make([]store.Batch, 700)
		for i := range batches {
			pairs := 2
			if i == 300 {
				pairs = 1100
			}
			for k := range pairs {
				batches[i].Put = append(batches[i].Put, put(fmt.Sprintf("s/%d\x00e%d", i, k), strings.Repeat("v", 100+3000*(i%2))))
			}
			want.apply(batches[i])
		}
		write(t, s, batches...)
		all := store.Prefix([]byte("s/"))
		if got, err := read(s, all); err != nil || !slices.Equal(got, want.read(all)) {
			t.Errorf("got %d pairs of %d, %v", len(got), len(want), err)
		}
	})
}

func TestAnAnchorRefusesItsOwnBatchWholeAndNoOther(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := open("x")
		write(t, s, store.Batch{Put: []store.Pair{put("t/a", "first"), put("t/b", "first")}})
		outcomes := s.Write([]store.Batch{
			{Anchor: []byte("t/a"), Put: []store.Pair{put("t/a", "second")}, Delete: []store.KeyRange{store.Prefix([]byte("t/b"))}},
			{Anchor: []byte("t/c"), Put: []store.Pair{put("t/c", "second")}},
		})
		if !errors.Is(outcomes[0].Err, store.ErrFenced) || outcomes[1].Err != nil {
			t.Errorf("the outcomes are %v", outcomes)
		}
		write(t, s, store.Batch{Anchor: []byte("t/c"), After: outcomes[1].Version, Put: []store.Pair{put("t/c", "third")}})
		want := []string{`"t/a"=first`, `"t/b"=first`, `"t/c"=third`}
		if got, err := read(s, store.Prefix([]byte("t/"))); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func TestAReadSeesOneMoment(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := open("x")
		keys := []string{"s/a\x00c", "s/a\x00h\x00\x00\x00\x00\x00\x00\x00\x01", "s/a\x00s"}
		var both errgroup.Group
		both.Go(func() (err error) {
			for n := 0; n < 200 && err == nil; n++ {
				value := fmt.Sprint(n)
				err = s.Write([]store.Batch{{Put: []store.Pair{put(keys[0], value), put(keys[1], value), put(keys[2], value)}}})[0].Err
			}
			return err
		})
		for range 200 {
			values := map[string]bool{}
			testkit.Must(t, s.Read(func(p store.Pair) error { values[string(p.Value)] = true; return nil },
				store.Prefix([]byte(keys[0])), store.Prefix([]byte(keys[1])), store.Prefix([]byte(keys[2]))))
			if len(values) > 1 {
				t.Errorf("one read saw the writes %v", values)
			}
		}
		testkit.Must(t, both.Wait())
	})
}

func TestAVisitorsErrorEndsTheReadAndNamesTheStore(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s, enough, visits := open("fleet-7"), errors.New("enough"), 0
		write(t, s, store.Batch{Put: []store.Pair{put("t/a", "1"), put("t/b", "2")}})
		err := s.Read(func(store.Pair) error { visits++; return enough }, store.Prefix([]byte("t/")))
		if visits != 1 || !errors.Is(err, enough) || !strings.Contains(err.Error(), "fleet-7") {
			t.Errorf("got %v after %d visits", err, visits)
		}
	})
}
