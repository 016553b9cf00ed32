package store

import (
	"bytes"
	"errors"
	"slices"
	"sync"

	bolt "go.etcd.io/bbolt"

	"sond/internal/boltfile"
)

// FileName is the store's name in the data folder.
const FileName = "sond.db"

var format = boltfile.Format{Kind: "sond store", Version: Format, Program: "sond"}

// exists is the version of every key in a file, whose lock keeps out other writers.
const exists Version = 1

type boltBackend struct {
	file  *boltfile.File
	index *index

	writing sync.Mutex // held until the index follows a commit
	// inDoubt is set while the index may hold entries of a commit that failed.
	inDoubt bool
}

// OpenBolt opens the embedded backend in a file, or makes it.
func OpenBolt(path string, durability boltfile.Durability) (Backend, error) {
	return wrap(boltfile.Open(path, format, durability))
}

// ReadBolt opens a file that exists, and never writes to it.
func ReadBolt(path string) (Backend, error) { return wrap(boltfile.OpenReadOnly(path, format)) }

func wrap(file *boltfile.File, err error) (Backend, error) {
	if err != nil {
		return nil, err
	}
	b := &boltBackend{file: file}
	err = file.View(func(records *bolt.Bucket) (err error) {
		b.index, err = indexOf(journalOf(records))
		return err
	})
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *boltBackend) Read(visit func(Pair) error, spans ...Span) error {
	b.index.RLock()
	unlock := sync.OnceFunc(b.index.RUnlock)
	defer unlock()
	return b.file.View(func(records *bolt.Bucket) error {
		j, chains := journalOf(records), make([][]chain, len(spans))
		for i, span := range spans {
			for _, site := range b.index.sites(span) {
				chains[i] = append(chains[i], b.index.chain(site, j.last()))
			}
		}
		unlock()
		for i, span := range spans {
			newer, err := j.pending(span, chains[i])
			if err == nil {
				err = merge(records.Cursor(), newer, span, visit)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// merge visits a span's records together with newer pairs, which replace those of the same key.
func merge(c *bolt.Cursor, newer []Pair, span Span, visit func(Pair) error) error {
	k, v := c.Seek(span.From)
	step, direction := c.Next, 1
	if span.Backward {
		_, _ = c.Seek(span.To)
		step, direction = c.Prev, -1
		k, v = step()
		slices.Reverse(newer)
	}
	for n := 0; (span.holds(k) || len(newer) > 0) && (span.Limit == 0 || n < span.Limit); n++ {
		p := Pair{k, v, exists}
		if len(newer) > 0 && (!span.holds(k) || direction*bytes.Compare(newer[0].Key, k) <= 0) {
			p, newer = newer[0], newer[1:]
		}
		if bytes.Equal(p.Key, k) {
			k, v = step()
		}
		if err := visit(p); err != nil {
			return err
		}
	}
	return nil
}

func (s Span) holds(key []byte) bool {
	return key != nil && bytes.Compare(s.From, key) <= 0 && bytes.Compare(key, s.To) < 0
}

// Write makes one transaction of all the batches, so that they share its syncs.
func (b *boltBackend) Write(batches []Batch) []Outcome {
	b.writing.Lock()
	defer b.writing.Unlock()
	w, outcomes := &writer{index: b.index}, make([]Outcome, len(batches))
	defer w.leave()
	var last uint64
	err := b.file.Update(func(records *bolt.Bucket) error {
		// Only the file knows whether a commit that failed was stored.
		if b.inDoubt {
			b.index.settleAll(journalOf(records).last())
		}
		err := w.writeAll(records, batches, outcomes)
		last = w.last()
		return err
	})
	if b.inDoubt = err != nil; err != nil {
		return slices.Repeat([]Outcome{{Err: err}}, len(batches))
	}
	for _, site := range w.folded {
		b.index.settle(site, last)
	}
	return outcomes
}

func (b *boltBackend) Close() error { return b.file.Close() }
