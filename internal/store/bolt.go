package store

import (
	"bytes"
	"errors"
	"slices"

	bolt "go.etcd.io/bbolt"

	"sond/internal/boltfile"
)

// FileName is the store's name in the data folder.
const FileName = "sond.db"

var format = boltfile.Format{Kind: "sond store", Version: Format, Program: "sond"}

// exists is the version of every key in a file, whose lock keeps out other writers.
const exists Version = 1

type boltBackend struct{ file *boltfile.File }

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
	b := boltBackend{file}
	if err := transact(file.View, journal.check); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func transact(in func(func(*bolt.Bucket) error) error, do func(journal) error) error {
	return in(func(records *bolt.Bucket) error {
		j, err := journalOf(records)
		if err != nil {
			return err
		}
		return do(j)
	})
}

func (b boltBackend) Read(visit func(Pair) error, spans ...Span) error {
	return transact(b.file.View, func(j journal) error {
		walked := map[string][]Pair{}
		for _, span := range spans {
			newer, err := j.pending(span, walked)
			if err == nil {
				err = merge(j.records.Cursor(), newer, span, visit)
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
func (b boltBackend) Write(batches []Batch) []Outcome {
	outcomes := slices.Repeat([]Outcome{{Version: exists}}, len(batches))
	err := transact(b.file.Update, func(j journal) error {
		before := j.entries.Sequence()
		for i, batch := range batches {
			if err := write(j, batch); errors.Is(err, ErrFenced) {
				outcomes[i] = Outcome{Err: err}
			} else if err != nil {
				return err
			}
		}
		return j.retire(j.entries.Sequence() - before)
	})
	if err != nil {
		return slices.Repeat([]Outcome{{Err: err}}, len(batches))
	}
	return outcomes
}

func write(j journal, batch Batch) error {
	if site := j.takes(batch); site != nil {
		return j.add(site, batch.Put)
	}
	if err := j.foldFor(batch); err != nil {
		return err
	}
	if batch.Anchor != nil && batch.After == 0 && j.records.Get(batch.Anchor) != nil {
		return ErrFenced
	}
	return apply(j.records, batch)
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

func (b boltBackend) Close() error { return b.file.Close() }
