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
//
// Records of format 1 are read as they are. Format 2 has no journal in its file, and its records
// have fields that the first release would misread.
const Format = 2

// A key starts with one of these, or with a prefix in access.go.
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
	waitingKind = 'o' // then the generation and the slot, big-endian, and for a report its cell
	stateKind   = 's'
	dayKind     = 'y' // then the day's sequence, big-endian
)

func listingKey(site string) []byte { return []byte(listingPrefix + site) }

func sitePrefix(site string) []byte { return []byte(sitesPrefix + site + "\x00") }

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
	m, site = messageFor(p.Key)
	switch m := m.(type) {
	case nil:
		return nil, "", fmt.Errorf("%w %.100q is of no known kind", boltfile.ErrBadRecord, p.Key)
	case *model:
		body, err := boltfile.Unseal(p.Key, p.Value)
		m.Value = bytes.Clone(body)
		return m, site, err
	default:
		return m, site, boltfile.Decode(p.Key, p.Value, m)
	}
}

// SiteOf returns the name of the site that a key belongs to, or "" for a key of the whole fleet.
func SiteOf(key []byte) string {
	_, site := messageFor(key)
	return site
}

// messageFor returns an empty message of the type that a key holds, or nil.
func messageFor(key []byte) (m proto.Message, site string) {
	if string(key) == authorityKey {
		return &record.Authority{}, ""
	}
	if bytes.HasPrefix(key, []byte(credentialPrefix)) {
		return &record.Credential{}, ""
	}
	if name, ok := bytes.CutPrefix(key, []byte(listingPrefix)); ok {
		return &record.Listing{}, string(name)
	}
	rest, ok := bytes.CutPrefix(key, []byte(sitesPrefix))
	name, kind, _ := bytes.Cut(rest, []byte{0})
	if !ok || len(kind) == 0 {
		return nil, ""
	}
	return siteMessage(kind), string(name)
}

// siteMessage takes a key from its kind on.
func siteMessage(kind []byte) proto.Message {
	switch kind[0] {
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
	case waitingKind:
		if len(kind) > 1+2*binary.Size(int64(0)) {
			return &sonv1.Report{}
		}
		return &record.OpenSlot{}
	case stateKind:
		return &record.State{}
	case dayKind:
		return &record.Day{}
	}
	return nil
}
