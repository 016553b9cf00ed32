package store

import (
	"bytes"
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
	return boltBackend{file}, nil
}

func (b boltBackend) Read(visit func(Pair) error, spans ...Span) error {
	return b.file.View(func(bucket *bolt.Bucket) error {
		c := bucket.Cursor()
		for _, span := range spans {
			k, v := c.Seek(span.From)
			step := c.Next
			if span.Backward {
				_, _ = c.Seek(span.To)
				step = c.Prev
				k, v = step()
			}
			for n := 0; span.holds(k) && (span.Limit == 0 || n < span.Limit); k, v = step() {
				if err := visit(Pair{k, v, exists}); err != nil {
					return err
				}
				n++
			}
		}
		return nil
	})
}

func (s Span) holds(key []byte) bool {
	return key != nil && bytes.Compare(s.From, key) <= 0 && bytes.Compare(key, s.To) < 0
}

// Write makes one transaction of all the batches, so that they share its syncs.
func (b boltBackend) Write(batches []Batch) []Outcome {
	outcomes := slices.Repeat([]Outcome{{Version: exists}}, len(batches))
	err := b.file.Update(func(bucket *bolt.Bucket) error {
		// Most keys are added at the end of a site's history, so a page that splits will get no more.
		bucket.FillPercent = 0.9
		for i, batch := range batches {
			if batch.Anchor != nil && batch.After == 0 && bucket.Get(batch.Anchor) != nil {
				outcomes[i] = Outcome{Err: ErrFenced}
			} else if err := apply(bucket, batch); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return slices.Repeat([]Outcome{{Err: err}}, len(batches))
	}
	return outcomes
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
