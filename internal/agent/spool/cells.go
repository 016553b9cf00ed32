package spool

import (
	"errors"
	"slices"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/types/known/wrapperspb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
)

func cellKey(kind rune, site, cell string) string { return string(kind) + site + "\x00" + cell }

func (s *Spool) loadMemory(key, value []byte) error {
	body := &wrapperspb.BytesValue{}
	err := boltfile.Decode(key, value, body)
	s.memories[string(key)] = body.GetValue()
	return err
}

// Remember stores what the agent must still know of a cell after a restart, and in the same
// commit some events, which the cell's next reports will take.
func (s *Spool) Remember(site, cell string, memory []byte, events ...*sonv1.PowerEvent) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := cellKey(memoryKind, site, cell)
	s.memories[key] = memory
	s.queueEvents(site, cell, slices.Concat(s.events[cellKey(eventsKind, site, cell)], events))
	return s.file.Update(func(b *bolt.Bucket) error {
		return errors.Join(boltfile.Put(b, []byte(key), wrapperspb.Bytes(memory)), s.putEvents(b, site, cell))
	})
}

// Recall returns what was last remembered of a cell, or nil.
func (s *Spool) Recall(site, cell string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.memories[cellKey(memoryKind, site, cell)]
}

// ReturnEvents takes back the events of a report that was refused, for the cell's next.
func (s *Spool) ReturnEvents(e Entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	cell := e.Report.GetCell()
	s.queueEvents(e.Site, cell, slices.Concat(e.Report.GetEvents(), s.events[cellKey(eventsKind, e.Site, cell)]))
	return s.file.Update(func(b *bolt.Bucket) error { return s.putEvents(b, e.Site, cell) })
}

// maxWaitingEvents bounds a cell's events while all its reports are refused.
const maxWaitingEvents = 1024

func (s *Spool) queueEvents(site, cell string, events []*sonv1.PowerEvent) {
	s.events[cellKey(eventsKind, site, cell)] = events[max(0, len(events)-maxWaitingEvents):]
}

// handEvents moves a cell's waiting events into a report, unless that only stands in for a lost one.
func (s *Spool) handEvents(site string, r *sonv1.Report) {
	waiting := s.events[cellKey(eventsKind, site, r.GetCell())]
	if len(waiting) == 0 || sonv1.FaultOf(r, sonv1.FaultKind_FAULT_KIND_SLOT_LOST) != nil {
		return
	}
	taken := min(len(waiting), sonv1.MaxEvents)
	r.Events = slices.Clone(waiting[:taken])
	s.queueEvents(site, r.GetCell(), waiting[taken:])
}

func (s *Spool) putEvents(b *bolt.Bucket, site, cell string) error {
	key := cellKey(eventsKind, site, cell)
	if len(s.events[key]) == 0 {
		return b.Delete([]byte(key))
	}
	return boltfile.Put(b, []byte(key), Entry{Site: site, Report: &sonv1.Report{Events: s.events[key]}}.record())
}
