package store

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"google.golang.org/protobuf/encoding/protowire"

	"sond/internal/boltfile"
)

// A chain names the entries of one site that are not folded yet. It is stored as three
// big-endian numbers and a checksum. The zero value is a site with none.
type chain struct{ oldest, newest, length uint64 }

const chainBytes = 3*8 + crc32.Size

func (c chain) encode(site []byte) []byte {
	body := make([]byte, 0, chainBytes)
	for _, n := range [...]uint64{c.oldest, c.newest, c.length} {
		body = binary.BigEndian.AppendUint64(body, n)
	}
	return boltfile.Seal(site, body)
}

func decodeChain(site, value []byte) (chain, error) {
	if value == nil {
		return chain{}, nil
	}
	if len(value) != chainBytes || boltfile.Check(site, value) != nil {
		return chain{}, fmt.Errorf("%w: the journal of %.100q fails its checksum", boltfile.ErrDamaged, site)
	}
	number := binary.BigEndian.Uint64
	return chain{number(value), number(value[8:]), number(value[16:])}, nil
}

// An entry is the pairs of one batch. It is stored as the number of the entry before it in
// its chain, or 0; then the site, each key and each value, after its length; then a checksum.
type entry struct {
	site     []byte
	previous uint64
	pairs    []Pair
}

func entryKey(number uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), number) }

func (e entry) encode(number uint64) (key, value []byte) {
	size := 8 + protowire.SizeBytes(len(e.site)) + crc32.Size
	for _, p := range e.pairs {
		size += protowire.SizeBytes(len(p.Key)) + protowire.SizeBytes(len(p.Value))
	}
	body := protowire.AppendBytes(binary.BigEndian.AppendUint64(make([]byte, 0, size), e.previous), e.site)
	for _, p := range e.pairs {
		body = protowire.AppendBytes(protowire.AppendBytes(body, p.Key), p.Value)
	}
	key = entryKey(number)
	return key, boltfile.Seal(key, body)
}

// decode reuses the entry's list of pairs, whose bytes are those of the value.
func (e *entry) decode(key, value []byte) error {
	whole := len(key) == 8 && len(value) > 8+crc32.Size && boltfile.Check(key, value) == nil
	if whole {
		rest := value[8 : len(value)-crc32.Size]
		next := func() []byte {
			field, n := protowire.ConsumeBytes(rest)
			rest, whole = rest[max(0, n):], whole && n > 0
			return field
		}
		e.previous, e.site, e.pairs = binary.BigEndian.Uint64(value), next(), e.pairs[:0]
		for whole && len(rest) > 0 {
			e.pairs = append(e.pairs, Pair{next(), next(), exists})
		}
	}
	if !whole {
		return fmt.Errorf("%w: entry %.16x of its journal fails its checksum", boltfile.ErrDamaged, key)
	}
	return nil
}
