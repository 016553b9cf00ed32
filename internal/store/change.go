package store

import (
	"cmp"
	"math"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/power"
	"sond/internal/record"
)

// A Retention says how much of each site's past is kept. What a site has learned is no part of that.
type Retention struct {
	HistorySlots int64 // 0 keeps all
	AuditEntries int64 // 0 keeps all
}

const (
	// trimEvery is how many records are dropped at once, so that most commits touch no old page.
	trimEvery = 32
	// LeastHistory keeps the slots that a restart replays, with room to spare.
	LeastHistory = 4 * record.MaxReplay
)

// Batch encodes a change, with what it pushes out of the retention.
// The batch holds only if the site's last change had the given version.
func (s *Store) Batch(c *record.Change, after Version) (Batch, error) {
	e := &encoder{site: c.Site, Batch: Batch{Anchor: key(c.Site, stateKind), After: after}}
	e.putHistory(c.History)
	e.putAudit(c.Audit)
	e.trimHistory(c.History, s.Retention.HistorySlots)
	e.trimAudit(c.Audit, s.Retention.AuditEntries)
	if c.Delete {
		e.delete(key(c.Site, configKind), Prefix(sitePrefix(c.Site)).To)
		e.put(listingKey(c.Site), &record.Listing{Deleted: true})
		return e.Batch, e.err
	}
	if c.Config != nil {
		e.put(listingKey(c.Site), &record.Listing{})
		e.put(key(c.Site, configKind), c.Config)
		// An import that was cut short may have left history beyond the last slot.
		e.delete(key(c.Site, historyKind, oldestOpen(c.State)), Prefix(key(c.Site, historyKind)).To)
	}
	if c.Model != nil {
		e.putBytes(key(c.Site, modelKind), c.Model)
	} else if c.DropModel {
		e.Delete = append(e.Delete, only(key(c.Site, modelKind)))
	}
	if c.DropTallies {
		e.Delete = append(e.Delete, Prefix(key(c.Site, tallyKind)))
	}
	for _, t := range c.Tallies {
		e.put(append(key(c.Site, tallyKind), power.Setting(t.GetSettingDbm()).Key()...), t)
	}
	e.put(e.Anchor, c.State)
	return e.Batch, e.err
}

type encoder struct {
	Batch
	site string
	err  error
}

func (e *encoder) put(key []byte, m proto.Message) {
	value, err := boltfile.Encode(key, m)
	e.Put = append(e.Put, Pair{Key: key, Value: value})
	e.err = cmp.Or(e.err, err)
}

func (e *encoder) delete(from, to []byte) { e.Delete = append(e.Delete, KeyRange{From: from, To: to}) }

func (e *encoder) putBytes(key, body []byte) {
	e.Put = append(e.Put, Pair{Key: key, Value: boltfile.Seal(key, body)})
}

func (e *encoder) putHistory(records []*sonv1.SlotRecord) {
	for _, r := range records {
		e.put(key(e.site, historyKind, r.GetSlot()), r)
	}
}

func (e *encoder) putAudit(entries []*sonv1.AuditEntry) {
	for _, a := range entries {
		e.put(key(e.site, auditKind, a.GetIncarnation(), a.GetSequence()), a)
	}
}

func (e *encoder) trimHistory(added []*sonv1.SlotRecord, keep int64) {
	if len(added) == 0 || keep == 0 {
		return
	}
	newest := added[len(added)-1]
	last := newest.GetSlot() + newest.GetSlots() - 1
	if due(added[0].GetSlot(), last, keep) {
		e.delete(key(e.site, historyKind), key(e.site, historyKind, last+1-keep))
	}
}

// trimAudit drops the entries of a deleted site of the same name with the oldest of this one's.
func (e *encoder) trimAudit(added []*sonv1.AuditEntry, keep int64) {
	if len(added) == 0 || keep == 0 {
		return
	}
	last := added[len(added)-1]
	if due(added[0].GetSequence(), last.GetSequence(), keep) {
		e.delete(key(e.site, auditKind), key(e.site, auditKind, last.GetIncarnation(), last.GetSequence()+1-keep))
	}
}

// due reports whether the numbers from first to last pass a multiple of trimEvery, beyond those to keep.
func due(first, last, keep int64) bool { return last > keep && last/trimEvery > (first-1)/trimEvery }

func oldestOpen(state *record.State) int64 {
	if open := state.GetOpen(); len(open) > 0 {
		return open[0].GetSlot()
	}
	return math.MaxInt64
}
