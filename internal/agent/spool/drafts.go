package spool

import (
	"bytes"
	"encoding/binary"
	"fmt"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"sond/internal/boltfile"
)

// A Draft is what is known of an ended slot whose reports cannot be made yet.
type Draft struct {
	Number uint64 // orders a site's drafts
	Body   []byte
}

func draftKey(site string, number uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(string(draftKind)+site+"\x00"), number)
}

func (s *Spool) loadDraft(key, value []byte) error {
	body := &wrapperspb.BytesValue{}
	if err := boltfile.Decode(key, value, body); err != nil {
		return err
	}
	site, number, _ := bytes.Cut(key[1:], []byte{0})
	if len(number) != 8 {
		return fmt.Errorf("%w: record %.100q is of no known kind", boltfile.ErrDamaged, key)
	}
	s.drafts[string(site)] = append(s.drafts[string(site)], Draft{binary.BigEndian.Uint64(number), body.GetValue()})
	return nil
}

// Hold stores a draft, until Add removes it.
func (s *Spool) Hold(site string, d Draft) error {
	return s.file.Update(func(b *bolt.Bucket) error {
		return boltfile.Put(b, draftKey(site, d.Number), wrapperspb.Bytes(d.Body))
	})
}

// Held returns, in order, the drafts that a site had when the spool was opened.
func (s *Spool) Held(site string) []Draft { return s.drafts[site] }
