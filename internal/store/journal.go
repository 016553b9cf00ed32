package store

import (
	"bytes"
	"encoding/binary"
	"slices"

	bolt "go.etcd.io/bbolt"
)

var journalBucket = []byte("journal")

// A journal lets the small writes of many sites share pages. In its own place among the records, each
// would have bbolt rewrite a leaf and a branch. Here it is added to one log, as the newest entry of its
// site's chain. Now and then the chain is folded into the records, all at once.
//
// It lives in the same file as the records, so bbolt's transactions cover both. This is one transaction's view.
type journal struct {
	records *bolt.Bucket // its sequence is the number of the oldest entry kept; 0 until the file is first written to
	chunks  *bolt.Bucket // its sequence is the number of the last entry; nil until then
}

func journalOf(records *bolt.Bucket) journal {
	return journal{records, records.Tx().Bucket(journalBucket)}
}

func (j journal) first() uint64 { return j.records.Sequence() }

func (j journal) last() uint64 {
	if j.chunks == nil {
		return 0
	}
	return j.chunks.Sequence()
}

// pairs returns the last value that a chain has for each key, in the order of the keys.
func (j journal) pairs(c chain) ([]Pair, error) {
	if len(c) == 0 {
		return nil, nil
	}
	pairs, cursor, key := make([]Pair, 0, len(c)+2), j.chunks.Cursor(), chunkKey(0)
	chunks := make([][]byte, 0, longestChain)
	for _, at := range c {
		binary.BigEndian.PutUint64(key, at.chunk)
		_, chunk := cursor.Seek(key)
		chunks = append(chunks, chunk)
	}
	var e entry
	for i, at := range slices.Backward(c) {
		binary.BigEndian.PutUint64(key, at.chunk)
		if _, err := e.decode(key, chunks[i], int(at.offset)); err != nil {
			return nil, err
		}
		for _, p := range slices.Backward(e.pairs) {
			if i, newer := slices.BinarySearchFunc(pairs, p.Key, func(p Pair, key []byte) int { return bytes.Compare(key, p.Key) }); !newer {
				pairs = slices.Insert(pairs, i, p)
			}
		}
	}
	slices.Reverse(pairs)
	return pairs, nil
}

// pending returns the pairs of a span that are newer than the records, given the chains of its sites in order.
func (j journal) pending(s Span, chains []chain) (all []Pair, err error) {
	for _, c := range chains {
		pairs, err := j.pairs(c)
		if err != nil {
			return nil, err
		}
		all = append(all, slices.DeleteFunc(pairs, func(p Pair) bool { return !s.holds(p.Key) })...)
	}
	return all, nil
}
