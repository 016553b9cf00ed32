package store

import (
	"cmp"
	"fmt"
)

// checkComplete finds a record that has gone missing from a site's history, days or audit trail.
func (s *Site) checkComplete() error { return cmp.Or(s.checkHistory(), s.checkDays(), s.checkAudit()) }

// checkHistory asks for every slot up to the oldest open one. The history begins where a retention has left it.
func (s *Site) checkHistory() error {
	end := oldestOpen(s.Snapshot.GetState())
	next := int64(1)
	if end > LeastHistory+1 {
		next = end - 1
		if len(s.History) > 0 {
			next = s.History[0].GetSlot()
		}
	}
	for _, r := range s.History {
		if r.GetSlot() != next {
			break
		}
		next += r.GetSlots()
	}
	if next != end {
		return fmt.Errorf("its history lacks slot %d", next)
	}
	return nil
}

// checkAudit passes over earlier incarnations, as an import may have added to one with a gap between.
func (s *Site) checkAudit() error {
	state := s.Snapshot.GetState()
	var last int64
	for _, entry := range s.Audit {
		if entry.GetIncarnation() != state.GetIncarnation() {
			continue
		}
		if last != 0 && entry.GetSequence() != last+1 {
			return fmt.Errorf("its audit trail lacks entry %d", last+1)
		}
		last = entry.GetSequence()
	}
	if last < state.GetAudited() {
		return fmt.Errorf("its audit trail lacks entry %d", state.GetAudited())
	}
	return nil
}
