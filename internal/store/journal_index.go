package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"sond/internal/boltfile"
)

// A place is where an entry is.
type place struct {
	chunk  uint64
	offset int32
	folds  bool // the entry has no pairs
}

// A chain is the places of a site's entries that are not folded, oldest first.
type chain []place

// A trail is the places of a site's entries that any transaction may need. Readers share them, so none is ever overwritten.
type trail struct {
	places []place
	folded int // how many of them the writer has folded
}

// asOf returns the chain that a transaction sees, given the number of its last entry.
func (t *trail) asOf(last uint64) chain {
	c := t.places
	for len(c) > 0 && c[len(c)-1].chunk > last {
		c = slices.Clip(c[:len(c)-1])
	}
	for i, p := range slices.Backward(c[:min(len(c), t.folded)]) {
		if p.folds {
			return c[i+1:]
		}
	}
	return c
}

// An index finds each site's entries. It lives in memory alone, and is made from the journal at each start.
//
// The writer adds to it before a commit, and drops from it only afterwards. So it serves any transaction that begins under its lock.
type index struct {
	sync.RWMutex
	trails map[string]*trail // by site prefix
	// starts are where the chains begin, oldest first, among some that are folded since. They are the writer's alone.
	starts []start
}

// indexOf checks every entry, as one that was lost would set its site back without a word.
func indexOf(j journal) (*index, error) {
	x, number := &index{trails: map[string]*trail{}}, max(1, j.first())
	var e entry
	addChunk := func(key, chunk []byte) error {
		if !bytes.Equal(key, chunkKey(number)) {
			return errLacks(number)
		}
		for offset := 0; offset < len(chunk); number++ {
			end, err := e.decode(key, chunk, offset)
			if err != nil {
				return err
			}
			x.add(e.site, place{binary.BigEndian.Uint64(key), int32(offset), len(e.pairs) == 0})
			offset = end
		}
		return nil
	}
	if j.chunks != nil {
		if err := j.chunks.ForEach(addChunk); err != nil {
			return nil, err
		}
	}
	if number != j.last()+1 || (j.chunks == nil) != (j.first() == 0) {
		return nil, errLacks(number)
	}
	x.settleAll(j.last())
	return x, nil
}

func errLacks(number uint64) error {
	return fmt.Errorf("%w: its journal lacks entry %d", boltfile.ErrDamaged, number)
}

// chain needs the lock, unless the writer calls it.
func (x *index) chain(site []byte, last uint64) chain {
	if t := x.trails[string(site)]; t != nil {
		return t.asOf(last)
	}
	return nil
}

// length is that of a site's chain, for the writer.
func (x *index) length(site []byte) int {
	if t := x.trails[string(site)]; t != nil {
		return len(t.places) - t.folded
	}
	return 0
}

// sites returns, in order, those whose entries a span may reach into. It needs the lock, unless the writer calls it.
func (x *index) sites(s Span) (sites [][]byte) {
	if site := siteOf(s.From); site != nil {
		if bytes.Compare(s.To, Prefix(site).To) <= 0 {
			return [][]byte{site}
		}
		s.From = site
	}
	for site := range x.trails {
		if string(s.From) <= site && site < string(s.To) {
			sites = append(sites, []byte(site))
		}
	}
	slices.SortFunc(sites, bytes.Compare)
	return sites
}

// A start is where a site's chain begins.
type start struct {
	site string
	place
}

// oldest returns the start of the oldest chain, if there is one.
func (x *index) oldest(last uint64) (start, bool) {
	for ; len(x.starts) > 0; x.starts = x.starts[1:] {
		if s := x.starts[0]; slices.Index(x.chain([]byte(s.site), last), s.place) == 0 {
			return s, true
		}
	}
	return start{}, false
}

func (x *index) add(site []byte, p place) {
	x.Lock()
	defer x.Unlock()
	t := x.trails[string(site)]
	if t == nil {
		t = &trail{}
		x.trails[string(site)] = t
	}
	if len(t.places) == t.folded {
		x.starts = append(x.starts, start{string(site), p})
	}
	if t.places = append(t.places, p); p.folds {
		t.folded = len(t.places)
	}
}

// settle drops from a site's chain what no transaction will need that begins from now on.
func (x *index) settle(site []byte, last uint64) {
	x.Lock()
	defer x.Unlock()
	if c := x.chain(site, last); len(c) > 0 {
		*x.trails[string(site)] = trail{places: c}
	} else {
		delete(x.trails, string(site))
	}
}

// settleAll also forgets what came after a given entry.
func (x *index) settleAll(last uint64) {
	x.starts = nil
	for site, t := range x.trails {
		if c := t.asOf(last); len(c) > 0 {
			x.starts = append(x.starts, start{site, c[0]})
		}
		x.settle([]byte(site), last)
	}
	slices.SortFunc(x.starts, func(a, b start) int { return cmp.Or(cmp.Compare(a.chunk, b.chunk), cmp.Compare(a.offset, b.offset)) })
}
