// Package store keeps a fleet's records durably, in bbolt or in another Backend.
package store

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/field"
	"sond/internal/record"
)

// ErrNotFound means that the store has no such site.
var ErrNotFound = errors.New("no such site")

// A Store is safe for concurrent use.
type Store struct {
	Backend
	Retention Retention
}

// Names lists the sites in order. History costs it nothing.
// A site whose entry in the index is damaged is listed, and Load then tells of the damage.
func (s *Store) Names() (names []string, err error) {
	err = s.Read(func(p Pair) error {
		name := string(p.Key[len(listingPrefix):])
		listing := &record.Listing{}
		err := boltfile.Decode(p.Key, p.Value, listing)
		if err != nil && field.Name("name", name) != nil {
			return err // the damage is in the name, so there is no telling whose entry it is
		}
		if err != nil || !listing.GetDeleted() {
			names = append(names, name)
		}
		return nil
	}, Prefix([]byte(listingPrefix)))
	return names, err
}

// Load returns what a site needs to go on, and the base of its next change.
// With [boltfile.ErrBadRecord] it still returns the base, so that such a site can be deleted.
func (s *Store) Load(site string) (*record.Snapshot, Base, error) {
	var base Base
	stateKey := key(site, stateKind)
	learned := KeyRange{From: key(site, configKind), To: key(site, historyKind)}
	waiting := Prefix(key(site, waitingKind))
	records := &Site{Name: site}
	err := s.Read(func(p Pair) error {
		if bytes.Equal(p.Key, stateKey) {
			base.Version = p.Version
		} else if waiting.holds(p.Key) {
			base.note(p)
		}
		m, _, err := decode(p)
		records.add(p.Key, m)
		return err
	}, only(stateKey), only(listingKey(site)), learned, waiting)
	state := records.Snapshot.GetState()
	switch {
	case err != nil:
		return nil, base, err
	case records.Snapshot == nil && (records.listing == nil || records.listing.GetDeleted()):
		return nil, base, ErrNotFound
	case state == nil:
		return nil, base, fmt.Errorf("%w %q is missing", boltfile.ErrBadRecord, stateKey)
	}
	base.generation = state.GetWaitingGeneration()
	if err := records.joinWaiting(); err != nil {
		return nil, base, err
	}
	if slots, needed := historyToLoad(state); needed {
		records.History, err = s.History(site, slots)
		if err != nil {
			return nil, base, err
		}
		records.dropUnclosed()
	}
	return records.Whole(), base, nil
}

// historyToLoad returns the closed slots that a site needs to go on.
func historyToLoad(state *record.State) (slots Range, needed bool) {
	if lacksSummaries(state) {
		return Range{}, true
	}
	// The state says how far to read, as the release that wrote it may have had another MaxReplay.
	from := state.GetReplayFrom()
	return Range{From: from, Limit: int(max(1, state.GetLast().GetSlot()+1-from))}, from > 0
}

// A Range selects up to Limit records, from slot From onward, or backward.
type Range struct {
	From     int64
	Backward bool
	Limit    int
}

// History returns closed slots in the order of the range.
func (s *Store) History(site string, r Range) ([]*sonv1.SlotRecord, error) {
	keys := Prefix(key(site, historyKind))
	keys.Backward = r.Backward
	keys.Limit = r.Limit
	if r.Backward {
		keys.To = only(key(site, historyKind, r.From)).To
	} else {
		keys.From = key(site, historyKind, r.From)
	}
	return readAll[*sonv1.SlotRecord](s, keys)
}

// Slot returns the record of one closed slot, or nil if there is none.
func (s *Store) Slot(site string, slot int64) (*sonv1.SlotRecord, error) {
	return readOne[*sonv1.SlotRecord](s, key(site, historyKind, slot))
}

// An AuditKey is the place of an audit entry.
type AuditKey struct{ Incarnation, Sequence int64 }

// Newest comes after every audit entry.
var Newest = AuditKey{math.MaxInt64, math.MaxInt64}

// Audit returns up to limit of a site's audit entries, from one back to older ones.
func (s *Store) Audit(site string, from AuditKey, limit int) ([]*sonv1.AuditEntry, error) {
	to := only(key(site, auditKind, from.Incarnation, from.Sequence)).To
	return readAll[*sonv1.AuditEntry](s, KeyRange{From: key(site, auditKind), To: to, Backward: true, Limit: limit})
}

func readAll[M proto.Message](s *Store, keys KeyRange) (messages []M, err error) {
	err = s.Read(func(p Pair) error {
		m, _, err := decode(p)
		if typed, ok := m.(M); ok || err != nil {
			messages = append(messages, typed)
			return err
		}
		return fmt.Errorf("%w %.100q is out of place", boltfile.ErrBadRecord, p.Key)
	}, keys)
	if err != nil {
		return nil, err
	}
	return messages, nil
}

// Probe writes some bytes and removes them, to learn whether the store has room again.
func (s *Store) Probe(size int) error {
	key := []byte(probeKey)
	if err := s.write(Batch{Put: []Pair{{Key: key, Value: make([]byte, size)}}}); err != nil {
		return err
	}
	return s.write(Batch{Delete: []KeyRange{only(key)}})
}

func (s *Store) write(b Batch) error { return s.Write([]Batch{b})[0].Err }
