package store

import (
	"bytes"
	"slices"

	bolt "go.etcd.io/bbolt"

	"sond/internal/boltfile"
)

// FileName is the store's name in the data folder.
const FileName = "sond.db"

var format = boltfile.Format{
	Kind:       "sond store",
	Version:    Format,
	Program:    "sond",
	Migrations: map[int]boltfile.Migration{1: foldJournal},
}

// exists is the version of every key in a file, whose lock keeps out other writers.
const exists Version = 1

// pageFill is how full a page is left when it splits. Keys are mostly added at the end of a
// site's history, so the first half would get no more, and bbolt's default would waste it.
const pageFill = 0.9

type boltBackend struct{ file *boltfile.File }

// OpenBolt opens the embedded backend in a file, or makes it. It migrates a file of an earlier format.
func OpenBolt(path string, durability boltfile.Durability) (Backend, error) {
	file, err := boltfile.Open(path, format, durability)
	if err != nil {
		return nil, err
	}
	return boltBackend{file}, nil
}

// ReadBolt opens a file that exists, to be dumped, and never writes to it.
// A file of an earlier format reads as it would after its migration.
func ReadBolt(path string) (Backend, error) {
	file, err := boltfile.OpenReadOnly(path, format)
	if err != nil {
		return nil, err
	}
	if file.Version() == 1 {
		return withJournal(boltBackend{file})
	}
	return boltBackend{file}, nil
}

func (b boltBackend) Read(visit func(Pair) error, ranges ...KeyRange) error {
	return b.file.View(func(records *bolt.Bucket) error {
		for _, keys := range ranges {
			if err := readRange(records.Cursor(), keys, visit); err != nil {
				return err
			}
		}
		return nil
	})
}

func readRange(cursor *bolt.Cursor, keys KeyRange, visit func(Pair) error) error {
	key, value := cursor.Seek(keys.From)
	step := cursor.Next
	if keys.Backward {
		_, _ = cursor.Seek(keys.To)
		step = cursor.Prev
		key, value = step()
	}
	for n := 0; keys.holds(key) && (keys.Limit == 0 || n < keys.Limit); n++ {
		if err := visit(Pair{key, value, exists}); err != nil {
			return err
		}
		key, value = step()
	}
	return nil
}

func (r KeyRange) holds(key []byte) bool {
	return key != nil && bytes.Compare(r.From, key) <= 0 && bytes.Compare(key, r.To) < 0
}

// Write makes one transaction of all the batches, so that they share its syncs.
func (b boltBackend) Write(batches []Batch) []Outcome {
	outcomes := make([]Outcome, len(batches))
	err := b.file.Update(func(records *bolt.Bucket) error {
		for i, batch := range batches {
			if batch.Anchor != nil && batch.After == 0 && records.Get(batch.Anchor) != nil {
				outcomes[i].Err = ErrFenced
				continue
			}
			if err := apply(records, batch); err != nil {
				return err
			}
			outcomes[i].Version = exists
		}
		return nil
	})
	if err != nil {
		return slices.Repeat([]Outcome{{Err: err}}, len(batches))
	}
	return outcomes
}

func apply(records *bolt.Bucket, batch Batch) error {
	records.FillPercent = pageFill
	for _, keys := range batch.Delete {
		cursor := records.Cursor()
		// Next can skip a key after a Delete. Seeking the deleted key does not, and unlike
		// seeking the range's start it does not walk again over the pages already emptied.
		for key, _ := cursor.Seek(keys.From); keys.holds(key); key, _ = cursor.Seek(key) {
			if err := cursor.Delete(); err != nil {
				return err
			}
		}
	}
	for _, p := range batch.Put {
		if err := records.Put(p.Key, p.Value); err != nil {
			return err
		}
	}
	return nil
}

func (b boltBackend) Close() error { return b.file.Close() }
