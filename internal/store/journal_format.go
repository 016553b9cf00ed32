package store

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"google.golang.org/protobuf/encoding/protowire"

	"sond/internal/boltfile"
)

// An entry is the pairs of one batch. One with no pairs says that its site's entries so far are folded.
//
// Entries are numbered from 1, and stored in chunks under the big-endian number of a chunk's first. Each is
// its length in four bytes; then the site, each key and each value, after its length; then a checksum.
type entry struct {
	site  []byte
	pairs []Pair
}

const lengthBytes = 4

func chunkKey(number uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), number) }

func (e entry) size() int {
	size := lengthBytes + protowire.SizeBytes(len(e.site)) + crc32.Size
	for _, p := range e.pairs {
		size += protowire.SizeBytes(len(p.Key)) + protowire.SizeBytes(len(p.Value))
	}
	return size
}

func (e entry) appendTo(key, chunk []byte) []byte {
	start := len(chunk)
	chunk = protowire.AppendBytes(binary.BigEndian.AppendUint32(chunk, uint32(e.size())), e.site)
	for _, p := range e.pairs {
		chunk = protowire.AppendBytes(protowire.AppendBytes(chunk, p.Key), p.Value)
	}
	return binary.BigEndian.AppendUint32(chunk, boltfile.Checksum(key, chunk[start:]))
}

// decode reads the entry at an offset of a chunk, and returns the next one's. It reuses the list of pairs, whose bytes are the chunk's.
func (e *entry) decode(key, chunk []byte, offset int) (end int, err error) {
	if offset+lengthBytes <= len(chunk) {
		end = offset + int(binary.BigEndian.Uint32(chunk[offset:]))
	}
	whole := end > offset+lengthBytes+crc32.Size && end <= len(chunk) && boltfile.Check(key, chunk[offset:end]) == nil
	if whole {
		rest := chunk[offset+lengthBytes : end-crc32.Size]
		next := func() []byte {
			field, n := protowire.ConsumeBytes(rest)
			rest, whole = rest[max(0, n):], whole && n > 0
			return field
		}
		e.site, e.pairs = next(), e.pairs[:0]
		for whole && len(rest) > 0 {
			e.pairs = append(e.pairs, Pair{next(), next(), exists})
		}
	}
	if !whole {
		return 0, fmt.Errorf("%w: chunk %.16x of its journal fails its checksum", boltfile.ErrDamaged, key)
	}
	return end, nil
}
