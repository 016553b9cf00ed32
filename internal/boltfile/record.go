package boltfile

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

// Encode returns a message, followed by a checksum of it and its key.
func Encode(key []byte, m proto.Message) ([]byte, error) {
	body, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(make([]byte, 0, proto.Size(m)+crc32.Size), m)
	return Seal(key, body), err
}

// Seal appends to a body the checksum of it and its key.
func Seal(key, body []byte) []byte { return binary.BigEndian.AppendUint32(body, checksum(key, body)) }

// Put stores what Encode returns.
func Put(b *bolt.Bucket, key []byte, m proto.Message) error {
	value, err := Encode(key, m)
	if err != nil {
		return err
	}
	return b.Put(key, value)
}

// Check tells whether a value is as Encode or Seal returned it.
func Check(key, value []byte) error {
	end := len(value) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(value[end:]) != checksum(key, value[:end]) {
		return fmt.Errorf("%w: record %.100q fails its checksum", ErrDamaged, key)
	}
	return nil
}

// Decode reads what Encode returned.
func Decode(key, value []byte, m proto.Message) error {
	if err := Check(key, value); err != nil {
		return err
	}
	if err := proto.Unmarshal(value[:len(value)-crc32.Size], m); err != nil {
		return fmt.Errorf("%w: record %.100q: %w", ErrDamaged, key, err)
	}
	return nil
}
