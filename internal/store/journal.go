package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/encoding/protowire"

	"sond/internal/boltfile"
)

// A file of format 1 keeps each site's latest writes in a journal, beside its records.
//
// The journal's entries are numbered from 1, and stored in chunks under the big-endian number of a chunk's first.
// The sequence of the records' bucket is the number of the oldest entry kept, and that of the journal's is the last.
// An entry is its length in four bytes; then its site, and each key and value, after their lengths; then a checksum.
// An entry with no pairs is a fold marker: its site's entries so far are in the records, and may be outdated by them.
var journalBucket = []byte("journal")

// foldJournal is the migration from format 1.
func foldJournal(records *bolt.Bucket) error {
	pairs, err := readJournal(records)
	if err != nil {
		return err
	}
	if err := apply(records, Batch{Put: pairs}); err != nil {
		return err
	}
	if records.Tx().Bucket(journalBucket) == nil {
		return nil
	}
	return records.Tx().DeleteBucket(journalBucket)
}

// readJournal returns the pairs that are newer than the records, in the order of their keys.
// It checks every entry, as one that was lost would set its site back without a word.
func readJournal(records *bolt.Bucket) ([]Pair, error) {
	chunks := records.Tx().Bucket(journalBucket)
	next := records.Sequence()
	if chunks == nil && next == 0 {
		return nil, nil // the file was never written to
	}
	lacking := func() error { return fmt.Errorf("%w: its journal lacks entry %d", boltfile.ErrDamaged, next) }
	if chunks == nil {
		return nil, lacking()
	}
	bySite := map[string]map[string][]byte{}
	err := chunks.ForEach(func(key, chunk []byte) error {
		if !bytes.Equal(key, binary.BigEndian.AppendUint64(nil, next)) {
			return lacking()
		}
		for ; len(chunk) > 0; next++ {
			fields, rest, ok := cutEntry(key, chunk)
			if !ok {
				return fmt.Errorf("%w: entry %d of its journal fails its checksum", boltfile.ErrDamaged, next)
			}
			chunk = rest
			site, pairs := string(fields[0]), fields[1:]
			if len(pairs) == 0 || bySite[site] == nil {
				bySite[site] = map[string][]byte{}
			}
			for pair := range slices.Chunk(pairs, 2) {
				bySite[site][string(pair[0])] = pair[1]
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if next != chunks.Sequence()+1 {
		return nil, lacking()
	}
	var pairs []Pair
	for _, site := range slices.Sorted(maps.Keys(bySite)) {
		for _, key := range slices.Sorted(maps.Keys(bySite[site])) {
			pairs = append(pairs, Pair{[]byte(key), bytes.Clone(bySite[site][key]), exists})
		}
	}
	return pairs, nil
}

// cutEntry returns the fields of a chunk's first entry, which are its site and then keys and values by turns.
func cutEntry(key, chunk []byte) (fields [][]byte, rest []byte, ok bool) {
	const lengthBytes = 4
	if len(chunk) < lengthBytes {
		return nil, nil, false
	}
	size := int(binary.BigEndian.Uint32(chunk))
	if size < lengthBytes+crc32.Size || size > len(chunk) {
		return nil, nil, false
	}
	body, err := boltfile.Unseal(key, chunk[:size])
	if err != nil {
		return nil, nil, false
	}
	for body = body[lengthBytes:]; len(body) > 0; {
		field, n := protowire.ConsumeBytes(body)
		if n < 0 {
			return nil, nil, false
		}
		fields = append(fields, field)
		body = body[n:]
	}
	return fields, chunk[size:], len(fields)%2 == 1
}

// An unfolded is a file of format 1 that may not be written to. Its journal is laid over its records as they are read.
type unfolded struct {
	boltBackend
	newer []Pair // by key
}

func withJournal(b boltBackend) (Backend, error) {
	u := &unfolded{boltBackend: b}
	err := b.file.View(func(records *bolt.Bucket) (err error) {
		u.newer, err = readJournal(records)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return u, nil
}

// Read takes only what a dump needs: whole ranges, forward.
func (u *unfolded) Read(visit func(Pair) error, ranges ...KeyRange) error {
	return u.file.View(func(records *bolt.Bucket) error {
		for _, keys := range ranges {
			if keys.Backward || keys.Limit > 0 {
				return errors.ErrUnsupported
			}
			if err := u.readMerged(records.Cursor(), keys, visit); err != nil {
				return err
			}
		}
		return nil
	})
}

// readMerged visits each newer pair of a range after the records before it, and in place of the one with its key.
func (u *unfolded) readMerged(cursor *bolt.Cursor, keys KeyRange, visit func(Pair) error) error {
	first, _ := slices.BinarySearchFunc(u.newer, keys.From, func(p Pair, key []byte) int {
		return bytes.Compare(p.Key, key)
	})
	for _, p := range u.newer[first:] {
		if !keys.holds(p.Key) {
			break
		}
		if err := readRange(cursor, KeyRange{From: keys.From, To: p.Key}, visit); err != nil {
			return err
		}
		if err := visit(p); err != nil {
			return err
		}
		keys.From = only(p.Key).To
	}
	return readRange(cursor, keys, visit)
}
