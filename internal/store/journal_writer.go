package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	bolt "go.etcd.io/bbolt"
)

const (
	// foldEvery is how many entries the journal keeps for each site. More would save writes, and fewer would
	// shorten a start, which reads them all. A site that has reached its retention is folded as often anyway.
	foldEvery = trimEvery
	// foldPace is the fewest entries between two folds of old chains: a little faster than they fall due.
	foldPace = foldEvery * 7 / 8
	// longestChain bounds the entries that a read of one busy site goes through.
	longestChain = 2 * foldEvery
	// largestChunk fills four pages, with their headers. bbolt writes those with one system call.
	largestChunk = 16<<10 - 64
	// largestEntry is about where a batch fills pages of its own, and gains nothing from the journal.
	largestEntry = largestChunk / 2
)

// A room is where a chunk is put together.
type room [largestChunk]byte

var spareRooms = sync.Pool{New: func() any { return new(room) }}

// A writer makes one transaction's changes.
type writer struct {
	journal
	index *index
	// The open chunk is the one that the next entry may join.
	key, open []byte
	folded    [][]byte // sites
	rooms     []*room  // bbolt reads them until the commit
}

func (w *writer) writeAll(records *bolt.Bucket, batches []Batch, outcomes []Outcome) (err error) {
	if w.journal = journalOf(records); w.chunks == nil {
		w.chunks, err = records.Tx().CreateBucket(journalBucket)
		if err := errors.Join(err, records.SetSequence(1)); err != nil {
			return err
		}
	}
	// Keys are added at the end of the log or of a site's history, so a page that splits will get no more.
	w.chunks.FillPercent, w.records.FillPercent = 1, 0.9
	before := w.last()
	for i, batch := range batches {
		if outcomes[i], err = w.write(batch); err != nil {
			return err
		}
	}
	if err := w.tidy(before); err != nil {
		return err
	}
	return w.flush()
}

func (w *writer) write(b Batch) (Outcome, error) {
	if e := (entry{siteOf(b.Anchor), b.Put}); w.takes(b, e) {
		return Outcome{Version: exists}, w.add(e)
	}
	if err := w.foldFor(b); err != nil {
		return Outcome{}, err
	}
	if b.Anchor != nil && b.After == 0 && w.records.Get(b.Anchor) != nil {
		return Outcome{Err: ErrFenced}, nil
	}
	return Outcome{Version: exists}, apply(w.records, b)
}

// takes reports whether a batch belongs in the journal, as the given entry.
func (w *writer) takes(b Batch, e entry) bool {
	return e.site != nil && b.After != 0 && len(b.Delete) == 0 && len(b.Put) > 0 && e.size() <= largestEntry &&
		!slices.ContainsFunc(b.Put, func(p Pair) bool { return !bytes.HasPrefix(p.Key, e.site) }) &&
		w.index.length(e.site) < longestChain
}

func (w *writer) add(e entry) error {
	if len(w.open)+e.size() > largestChunk {
		if err := w.flush(); err != nil {
			return err
		}
	}
	number, err := w.chunks.NextSequence()
	if len(w.open) == 0 {
		r := spareRooms.Get().(*room)
		w.key, w.open, w.rooms = chunkKey(number), r[:0], append(w.rooms, r)
	}
	w.index.add(e.site, place{binary.BigEndian.Uint64(w.key), int32(len(w.open)), len(e.pairs) == 0})
	w.open = e.appendTo(w.key, w.open)
	return err
}

func (w *writer) flush() (err error) {
	if len(w.open) > 0 {
		err = w.chunks.Put(w.key, w.open)
	}
	w.open = nil
	return err
}

// leave must follow the end of the transaction.
func (w *writer) leave() {
	for _, r := range w.rooms {
		spareRooms.Put(r)
	}
}

// fold moves a site's pairs into the records. Their entries stay until they are the oldest.
func (w *writer) fold(site []byte) (err error) {
	c := w.index.chain(site, w.last())
	if len(c) == 0 {
		return nil
	}
	if bytes.Equal(chunkKey(c[len(c)-1].chunk), w.key) {
		if err := w.flush(); err != nil {
			return err
		}
	}
	pairs, err := w.pairs(c)
	if err == nil {
		err = apply(w.records, Batch{Put: pairs})
	}
	if err != nil {
		return err
	}
	w.folded = append(w.folded, site)
	return w.add(entry{site: site})
}

// foldFor folds the sites that a batch touches, so that it can be applied to the records alone.
func (w *writer) foldFor(b Batch) error {
	sites := [][]byte{siteOf(b.Anchor)}
	for _, span := range b.Delete {
		sites = append(sites, w.index.sites(span)...)
	}
	for _, p := range b.Put {
		sites = append(sites, siteOf(p.Key))
	}
	for _, site := range slices.CompactFunc(sites, bytes.Equal) {
		if err := w.fold(site); err != nil {
			return err
		}
	}
	return nil
}

// tidy folds the old chains, and drops the chunks that no chain needs any more. Sites that began
// together fall due together, and all others would wait for that commit, so it keeps to a steady pace.
func (w *writer) tidy(before uint64) error {
	sites := uint64(len(w.index.trails))
	if w.last()/foldPace == before/foldPace {
		return nil
	}
	for turn := before / foldPace; ; turn++ {
		last := w.last()
		start, found := w.index.oldest(last)
		if !found {
			return w.retire(last)
		}
		if turn == last/foldPace || start.chunk+foldEvery*sites > last {
			return w.retire(start.chunk)
		}
		if err := w.fold([]byte(start.site)); err != nil {
			return err
		}
	}
}

// retire drops the chunks before the one with a given entry.
func (w *writer) retire(needed uint64) error {
	for cursor := w.chunks.Cursor(); ; {
		key, _ := cursor.Seek(chunkKey(w.first()))
		next, _ := cursor.Next()
		if next == nil || binary.BigEndian.Uint64(next) > needed {
			return nil
		}
		if err := errors.Join(w.chunks.Delete(key), w.records.SetSequence(binary.BigEndian.Uint64(next))); err != nil {
			return err
		}
	}
}

func apply(bucket *bolt.Bucket, batch Batch) error {
	for _, span := range batch.Delete {
		c := bucket.Cursor()
		// Next can skip a key after a Delete. Seeking the deleted key does not, and unlike
		// seeking the span's start it does not walk again over the pages already emptied.
		for k, _ := c.Seek(span.From); span.holds(k); k, _ = c.Seek(k) {
			if err := c.Delete(); err != nil {
				return err
			}
		}
	}
	for _, p := range batch.Put {
		if err := bucket.Put(p.Key, p.Value); err != nil {
			return err
		}
	}
	return nil
}
