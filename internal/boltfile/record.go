package boltfile

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/proto"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum covers a record's key too, so that a record under another key is noticed.
func Checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

// Seal returns the value to store under a key: the body, followed by a checksum.
func Seal(key, body []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(body), Checksum(key, body))
}

// Unseal checks what Seal returned, and returns the part of it that is the body.
func Unseal(key, value []byte) ([]byte, error) {
	end := len(value) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(value[end:]) != Checksum(key, value[:end]) {
		return nil, fmt.Errorf("%w %.100q fails its checksum", ErrBadRecord, key)
	}
	return value[:end], nil
}

// Check tells whether a value is as Seal returned it.
func Check(key, value []byte) error {
	_, err := Unseal(key, value)
	return err
}

// Encode seals a message.
func Encode(key []byte, m proto.Message) ([]byte, error) {
	body, err := proto.Marshal(m)
	if err != nil {
		return nil, err
	}
	return Seal(key, body), nil
}

// Decode reads what Encode returned.
func Decode(key, value []byte, m proto.Message) error {
	body, err := Unseal(key, value)
	if err != nil {
		return err
	}
	if err := proto.Unmarshal(body, m); err != nil {
		return fmt.Errorf("%w %.100q: %w", ErrBadRecord, key, err)
	}
	return nil
}

// Put stores what Encode returns.
func Put(b *bolt.Bucket, key []byte, m proto.Message) error {
	value, err := Encode(key, m)
	if err != nil {
		return err
	}
	return b.Put(key, value)
}
