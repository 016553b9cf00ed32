package boltfile

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum is what follows a body that is stored under a key, big-endian.
func Checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

// generated is a message that buf.gen.yaml gives an encoder of its own. That does not check
// that strings are UTF-8, which Decode demands, so text from outside must be checked where it comes in.
type generated interface {
	SizeVT() int
	MarshalToSizedBufferVT([]byte) (int, error)
}

// Encode returns a message, followed by a checksum of it and its key.
func Encode(key []byte, m proto.Message) ([]byte, error) {
	if fast, ok := m.(generated); ok {
		size := fast.SizeVT()
		body := make([]byte, size, size+crc32.Size)
		_, err := fast.MarshalToSizedBufferVT(body)
		return seal(key, body), err
	}
	body, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(make([]byte, 0, proto.Size(m)+crc32.Size), m)
	return seal(key, body), err
}

func seal(key, body []byte) []byte { return binary.BigEndian.AppendUint32(body, Checksum(key, body)) }

// Body returns the message in what Encode returned.
func Body(value []byte) []byte { return value[:len(value)-crc32.Size] }

// Put stores what Encode returns.
func Put(b *bolt.Bucket, key []byte, m proto.Message) error {
	value, err := Encode(key, m)
	if err != nil {
		return err
	}
	return b.Put(key, value)
}

// Check tells whether a value is as Encode returned it.
func Check(key, value []byte) error {
	end := len(value) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(value[end:]) != Checksum(key, value[:end]) {
		return fmt.Errorf("%w: record %.100q fails its checksum", ErrDamaged, key)
	}
	return nil
}

// Decode reads what Encode returned.
func Decode(key, value []byte, m proto.Message) error {
	if err := Check(key, value); err != nil {
		return err
	}
	if err := proto.Unmarshal(Body(value), m); err != nil {
		return fmt.Errorf("%w: record %.100q: %w", ErrDamaged, key, err)
	}
	return nil
}
