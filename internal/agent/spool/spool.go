// Package spool keeps reports on disk until the controller has acknowledged them.
package spool

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	bolt "go.etcd.io/bbolt"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
)

// FileName is the spool's name in its folder.
const FileName = "spool.db"

var format = boltfile.Format{
	Kind:    "sbs-agent spool",
	Version: 2,
	Program: "sbs-agent",
	// Format 2 only adds kinds of record, which the first release would take for damage.
	Migrations: map[int]boltfile.Migration{1: func(*bolt.Bucket) error { return nil }},
}

// A key starts with one of these. Each value but a draft or a memory is a ReportBatch of one report.
const (
	draftKind   = 'd' // then site, a zero byte, and a number, big-endian
	eventsKind  = 'e' // then site, a zero byte, and cell: the events that wait for its next report
	memoryKind  = 'm' // then the same: what the agent knows of the cell
	latestKind  = 'l' // then site, a zero byte, and cell: its latest report, acknowledged or not
	pendingKind = 'p' // then a sequence number, big-endian
)

// An Entry is a report that waits for its acknowledgement.
type Entry struct {
	Sequence uint64
	Site     string
	Report   *sonv1.Report
}

func (e Entry) key() []byte { return binary.BigEndian.AppendUint64([]byte{pendingKind}, e.Sequence) }

func (e Entry) record() *sonv1.ReportBatch {
	return &sonv1.ReportBatch{Site: e.Site, Reports: []*sonv1.Report{e.Report}}
}

func latestKey(site, cell string) string { return cellKey(latestKind, site, cell) }

// A Spool is safe for concurrent use. If the disk fails, it says so and goes on in memory.
type Spool struct {
	// Added is signalled after each Add.
	Added chan struct{}

	file  *boltfile.File
	limit int

	mu         sync.Mutex
	pending    []Entry // by sequence
	sequence   uint64
	latest     map[string]*sonv1.Report
	drafts     map[string][]Draft             // by site, as they were found on opening
	memories   map[string][]byte              // by key
	events     map[string][]*sonv1.PowerEvent // by key
	overflowed bool
}

// Open opens or makes the spool in a folder. It will hold at most limit reports.
func Open(dir string, limit int, durability boltfile.Durability) (*Spool, error) {
	file, err := boltfile.Open(filepath.Join(dir, FileName), format, durability)
	if err != nil {
		return nil, err
	}
	s := &Spool{
		Added:    make(chan struct{}, 1),
		file:     file,
		limit:    limit,
		latest:   map[string]*sonv1.Report{},
		drafts:   map[string][]Draft{},
		memories: map[string][]byte{},
		events:   map[string][]*sonv1.PowerEvent{},
	}
	if err := file.View(func(b *bolt.Bucket) error { return b.ForEach(s.load) }); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	s.overflowed = len(s.pending) >= limit
	return s, nil
}

func (s *Spool) load(key, value []byte) error {
	switch key[0] {
	case draftKind:
		return s.loadDraft(key, value)
	case memoryKind:
		return s.loadMemory(key, value)
	}
	batch := &sonv1.ReportBatch{}
	if err := boltfile.Decode(key, value, batch); err != nil {
		return err
	}
	switch one := len(batch.GetReports()) == 1; {
	case one && key[0] == latestKind:
		s.latest[string(key)] = batch.GetReports()[0]
	case one && key[0] == eventsKind:
		s.events[string(key)] = batch.GetReports()[0].GetEvents()
	case one && key[0] == pendingKind && len(key) == 9:
		s.sequence = binary.BigEndian.Uint64(key[1:])
		s.pending = append(s.pending, Entry{s.sequence, batch.GetSite(), batch.GetReports()[0]})
	default:
		return fmt.Errorf("%w: record %.100q is of no known kind", boltfile.ErrDamaged, key)
	}
	return nil
}

// Add stores reports, with the events that wait for them, and in the same commit removes the drafts
// that they were made from. When the spool is full it drops the oldest, and says how many.
func (s *Spool) Add(site string, reports []*sonv1.Report, drafts ...uint64) (dropped int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var added []Entry
	for _, r := range reports {
		s.handEvents(site, r)
		s.sequence++
		added = append(added, Entry{s.sequence, site, r})
		s.latest[latestKey(site, r.GetCell())] = r
	}
	s.pending = append(s.pending, added...)
	lost := s.dropExcess(len(added))
	rewound := s.rewindLatest(lost)
	err = s.file.Update(func(b *bolt.Bucket) (err error) {
		for _, e := range added {
			err = errors.Join(err, boltfile.Put(b, e.key(), e.record()), putLatest(b, e))
			if e.Report.GetEvents() != nil {
				err = errors.Join(err, s.putEvents(b, site, e.Report.GetCell()))
			}
		}
		for _, number := range drafts {
			err = errors.Join(err, b.Delete(draftKey(site, number)))
		}
		return errors.Join(err, erase(b, lost), putLatest(b, rewound...))
	})
	select {
	case s.Added <- struct{}{}:
	default:
	}
	return len(lost), err
}

// dropExcess takes out the oldest entries beyond the limit. Those with events outlast the others, but for those
// just added: the audit trail needs them however late they come.
func (s *Spool) dropExcess(added int) (lost []Entry) {
	excess := len(s.pending) - s.limit
	if excess <= 0 {
		return nil
	}
	s.overflowed = true
	firstAdded := s.sequence + 1 - uint64(added)
	s.pending = slices.DeleteFunc(s.pending, func(e Entry) bool {
		drop := len(lost) < excess && e.Report.GetEvents() == nil && e.Sequence < firstAdded
		if drop {
			lost = append(lost, e)
		}
		return drop
	})
	rest := excess - len(lost)
	lost = append(lost, s.pending[:rest]...)
	s.pending = s.pending[rest:]
	return lost
}

// Overflowed says whether the spool has dropped a report, or was full when it was opened.
func (s *Spool) Overflowed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.overflowed
}

// Slots returns the slots of a site's reports that wait, by cell.
func (s *Spool) Slots(site string, incarnation int64) map[string][]int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	slots := map[string][]int64{}
	for _, e := range s.pending {
		// A report that gives no incarnation stands for any.
		if e.Site == site && cmp.Or(e.Report.GetIncarnation(), incarnation) == incarnation {
			slots[e.Report.GetCell()] = append(slots[e.Report.GetCell()], e.Report.GetSlot())
		}
	}
	return slots
}

// rewindLatest takes a cell's latest slot back by one if its report is among the lost, so that the slot
// is reported again: a lockstep site would wait for it for ever. It returns what is to be stored.
func (s *Spool) rewindLatest(lost []Entry) (latest []Entry) {
	for _, e := range lost {
		key := latestKey(e.Site, e.Report.GetCell())
		if r := s.latest[key]; r.GetSlot() == e.Report.GetSlot() && r.GetIncarnation() == e.Report.GetIncarnation() {
			s.latest[key] = &sonv1.Report{Cell: r.GetCell(), Slot: r.GetSlot() - 1, Incarnation: r.GetIncarnation()}
			latest = append(latest, Entry{Site: e.Site, Report: s.latest[key]})
		}
	}
	return latest
}

func putLatest(b *bolt.Bucket, entries ...Entry) (err error) {
	for _, e := range entries {
		err = errors.Join(err, boltfile.Put(b, []byte(latestKey(e.Site, e.Report.GetCell())), e.record()))
	}
	return err
}

func erase(b *bolt.Bucket, entries []Entry) (err error) {
	for _, e := range entries {
		err = errors.Join(err, b.Delete(e.key()))
	}
	return err
}

// After returns the oldest entries beyond a sequence number, at most limit of them.
func (s *Spool) After(sequence uint64, limit int) []Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, _ := slices.BinarySearchFunc(s.pending, sequence+1, func(e Entry, n uint64) int {
		return cmp.Compare(e.Sequence, n)
	})
	return slices.Clone(s.pending[first:min(len(s.pending), first+limit)])
}

// Acknowledge removes entries, given their verdicts by sequence.
func (s *Spool) Acknowledge(verdicts map[uint64]sonv1.Verdict) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var done, refused []Entry
	s.pending = slices.DeleteFunc(s.pending, func(e Entry) bool {
		verdict, answered := verdicts[e.Sequence]
		if answered {
			done = append(done, e)
		}
		if verdict == sonv1.Verdict_VERDICT_REFUSED {
			refused = append(refused, e)
		}
		return answered
	})
	if done == nil {
		return nil
	}
	rewound := s.rewindLatest(refused)
	return s.file.Update(func(b *bolt.Bucket) error { return errors.Join(erase(b, done), putLatest(b, rewound...)) })
}

// Latest returns the slot of a cell's latest report, even from before a restart, or 0 if there is none.
// If that report was refused or dropped, it is the slot before.
func (s *Spool) Latest(site, cell string, incarnation int64) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.latest[latestKey(site, cell)]; r.GetIncarnation() == incarnation {
		return r.GetSlot()
	}
	return 0
}

// Len returns how many reports wait.
func (s *Spool) Len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.pending)
}

// Close lets go of the file.
func (s *Spool) Close() error { return s.file.Close() }
