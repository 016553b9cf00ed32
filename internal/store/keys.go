package store

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
)

// Format is the version of the keys and records, in a file, in etcd and in an archive.
const Format = 1

// A key starts with one of these.
const (
	authorityKey     = "k"
	listingPrefix    = "n/" // then the site's name
	probeKey         = "p"
	sitesPrefix      = "s/" // then the site's name, a zero byte, and a kind
	credentialPrefix = "t/" // then its name
)

// The kinds of a site's records. The newest history lies next to the state, so that writing both dirties few pages.
const (
	auditKind   = 'a' // then the incarnation and the sequence, big-endian
	configKind  = 'c'
	modelKind   = 'd'
	tallyKind   = 'e' // then the setting's key
	historyKind = 'h' // then the slot, big-endian
	stateKind   = 's'
)

func listingKey(site string) []byte { return []byte(listingPrefix + site) }

func sitePrefix(site string) []byte {
	const longestSuffix = 18
	return append(append(append(make([]byte, 0, len(sitesPrefix)+len(site)+longestSuffix), sitesPrefix...), site...), 0)
}

// siteOf returns the sitePrefix that a key starts with, or nil.
func siteOf(key []byte) []byte {
	if end := bytes.IndexByte(key, 0); end >= 0 && bytes.HasPrefix(key, []byte(sitesPrefix)) {
		return key[:end+1]
	}
	return nil
}

func key(site string, kind byte, numbers ...int64) []byte {
	k := append(sitePrefix(site), kind)
	for _, n := range numbers {
		k = binary.BigEndian.AppendUint64(k, uint64(max(0, n)))
	}
	return k
}

// A model holds the bytes in which a policy encoded its state. They are stored as they are.
type model = wrapperspb.BytesValue

// decode checks any record, and returns its message and, if it is a site's, that site's name.
func decode(p Pair) (m proto.Message, site string, err error) {
	switch name, kind, _ := bytes.Cut(bytes.TrimPrefix(p.Key, []byte(sitesPrefix)), []byte{0}); {
	case string(p.Key) == authorityKey:
		m = &record.Authority{}
	case bytes.HasPrefix(p.Key, []byte(credentialPrefix)):
		m = &record.Credential{}
	case bytes.HasPrefix(p.Key, []byte(listingPrefix)):
		m, site = &record.Listing{}, string(p.Key[len(listingPrefix):])
	case bytes.HasPrefix(p.Key, []byte(sitesPrefix)) && len(kind) > 0:
		m, site = siteMessage(kind[0]), string(name)
	}
	if m == nil {
		return nil, "", fmt.Errorf("%w: record %.100q is of no known kind", boltfile.ErrDamaged, p.Key)
	}
	if opaque, ok := m.(*model); ok {
		body, err := boltfile.Unseal(p.Key, p.Value)
		opaque.Value = bytes.Clone(body)
		return opaque, site, err
	}
	return m, site, boltfile.Decode(p.Key, p.Value, m)
}

func siteMessage(kind byte) proto.Message {
	switch kind {
	case auditKind:
		return &sonv1.AuditEntry{}
	case configKind:
		return &sonv1.Site{}
	case modelKind:
		return &model{}
	case tallyKind:
		return &record.Tally{}
	case historyKind:
		return &sonv1.SlotRecord{}
	case stateKind:
		return &record.State{}
	}
	return nil
}
