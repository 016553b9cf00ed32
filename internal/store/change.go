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

// Batch encodes a change, with what it pushes out of the retention. The batch holds only if the site's last change had the given version.
func (s *Store) Batch(c *record.Change, after Version) (Batch, error) {
	e := &encoder{site: c.Site, Batch: Batch{Anchor: key(c.Site, stateKind), After: after}}
	e.putHistory(c.History)
	e.putAudit(c.Audit)
	e.trim(s.Retention, c)
	if c.Delete {
		e.Delete = append(e.Delete, Span{From: key(c.Site, configKind), To: Prefix(sitePrefix(c.Site)).To})
		e.put(listingKey(c.Site), &record.Listing{Deleted: true})
		return e.Batch, e.err
	}
	if c.Config != nil {
		e.put(listingKey(c.Site), &record.Listing{})
		e.put(key(c.Site, configKind), c.Config)
		// An import that was cut short may have left history beyond the last slot.
		e.Delete = append(e.Delete, Span{From: key(c.Site, historyKind, oldestOpen(c.State)), To: Prefix(key(c.Site, historyKind)).To})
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
	e.Put, e.err = append(e.Put, Pair{Key: key, Value: value}), cmp.Or(e.err, err)
}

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

func (e *encoder) trim(keep Retention, c *record.Change) {
	if n := len(c.History); n > 0 && keep.HistorySlots > 0 {
		first, last := c.History[0].GetSlot(), c.History[n-1].GetSlot()+c.History[n-1].GetSlots()-1
		if due(first, last, keep.HistorySlots) {
			e.Delete = append(e.Delete, Span{From: key(e.site, historyKind), To: key(e.site, historyKind, last+1-keep.HistorySlots)})
		}
	}
	if n := len(c.Audit); n > 0 && keep.AuditEntries > 0 {
		// The entries of a deleted site of this name go with the oldest of this one's.
		if last := c.Audit[n-1]; due(c.Audit[0].GetSequence(), last.GetSequence(), keep.AuditEntries) {
			e.Delete = append(e.Delete, Span{From: key(e.site, auditKind), To: key(e.site, auditKind, last.GetIncarnation(), last.GetSequence()+1-keep.AuditEntries)})
		}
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
