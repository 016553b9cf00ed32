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

// A Retention says how much of each site's past is kept. What a site has learned is no part of that,
// and nor are its daily summaries.
type Retention struct {
	HistorySlots int64 // 0 keeps all
	AuditEntries int64 // 0 keeps all
}

const (
	// trimEvery is how many records are dropped at once, so that most commits touch no old page.
	trimEvery = 32
	// LeastHistory keeps the slots that a restart replays, with room to spare.
	LeastHistory = 4 * record.MaxReplay
	// mostPartBytes bounds a batch's history, and its waiting records. By default, etcd takes six times that.
	mostPartBytes = 256 << 10
	// pairOverhead is about what a backend adds to a pair.
	pairOverhead = 100
)

// Batches encodes a change, with what it pushes out of the retention, and returns the base of the change after it,
// but for that one's version. The batches hold only if the site is still as base has it.
//
// Write them in order. Most changes have one. What would make that too large goes ahead of it, and counts for
// nothing until the last batch has replaced the site's state.
func (s *Store) Batches(c *record.Change, base Base) (batches []Batch, next Base, err error) {
	e := &encoder{site: c.Site, Batch: Batch{Anchor: key(c.Site, stateKind), After: base.Version}}
	e.putHistory(c.History)
	e.putDays(c.Days)
	if sizeOf(e.Put) > mostPartBytes {
		e.ahead = e.inParts(e.Put)
		e.Put = nil
	}
	e.putAudit(c.Audit)
	e.trimHistory(c.History, s.Retention.HistorySlots)
	e.trimAudit(c.Audit, s.Retention.AuditEntries)
	e.trimDays(c.Days)
	if c.Delete {
		e.delete(key(c.Site, configKind), Prefix(sitePrefix(c.Site)).To)
		e.put(listingKey(c.Site), &record.Listing{Deleted: true})
		return []Batch{e.Batch}, Base{}, e.err
	}
	if c.Config != nil {
		e.put(listingKey(c.Site), &record.Listing{})
		e.put(key(c.Site, configKind), c.Config)
		// An import that was cut short may have left history beyond the last slot, and days beyond the last.
		e.delete(key(c.Site, historyKind, oldestOpen(c.State)), Prefix(key(c.Site, historyKind)).To)
		e.delete(key(c.Site, dayKind, presentDay(c.State)), Prefix(key(c.Site, dayKind)).To)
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
	next = e.putState(c.State, base)
	return append(e.ahead, e.Batch), next, e.err
}

type encoder struct {
	Batch
	ahead []Batch
	site  string
	err   error
}

func (e *encoder) pair(key []byte, m proto.Message) Pair {
	value, err := boltfile.Encode(key, m)
	e.err = cmp.Or(e.err, err)
	return Pair{Key: key, Value: value}
}

func (e *encoder) put(key []byte, m proto.Message) { e.Put = append(e.Put, e.pair(key, m)) }

// inParts shares pairs among batches that any backend takes, each under the encoder's anchor.
func (e *encoder) inParts(pairs []Pair) (batches []Batch) {
	size := 0
	for i, p := range pairs {
		size += sizeOf(pairs[i : i+1])
		if batches == nil || size > mostPartBytes {
			batches = append(batches, Batch{Anchor: e.Anchor, After: e.After})
			size = sizeOf(pairs[i : i+1])
		}
		last := &batches[len(batches)-1]
		last.Put = append(last.Put, p)
	}
	return batches
}

func sizeOf(pairs []Pair) (size int) {
	for _, p := range pairs {
		size += len(p.Key) + len(p.Value) + pairOverhead
	}
	return size
}

func (e *encoder) delete(from, to []byte) { e.Delete = append(e.Delete, KeyRange{From: from, To: to}) }

func (e *encoder) putBytes(key, body []byte) {
	e.Put = append(e.Put, Pair{Key: key, Value: boltfile.Seal(key, body)})
}

func (e *encoder) putHistory(records []*sonv1.SlotRecord) {
	for _, r := range records {
		e.put(key(e.site, historyKind, r.GetSlot()), r)
		if r.GetSlots() > 1 {
			// A change that was cut short may have written some of these slots ahead.
			e.delete(key(e.site, historyKind, r.GetSlot()+1), key(e.site, historyKind, r.GetSlot()+r.GetSlots()))
		}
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
		e.delete(key(e.site, historyKind), key(e.site, historyKind, min(newest.GetSlot(), last+1-keep)))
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
