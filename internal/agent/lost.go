package agent

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
)

// lostBatches is the first id of the batches that stand in for lost reports. The spool's numbers stay below it.
const lostBatches = 1 << 63

func lostDraft(c Cell, why string) *cellDraft {
	return &cellDraft{Name: c.Name, WatchOnly: c.WatchOnly, Faults: faults{sonv1.FaultKind_FAULT_KIND_SLOT_LOST: why}}
}

// fillGaps sends an empty report for each open slot that the agent has reported and no longer has: the spool may have
// dropped it, or the controller may have been restored from a backup. They need no place in the spool, which may be
// full, as each stream sends them anew.
func (s *stream) fillGaps(o *outbox, a *sonv1.Assignment) {
	oldest := a.GetTiming().GetOldestOpenSlot()
	before, seen := s.oldestOpen[o.site]
	s.oldestOpen[o.site] = oldest
	// The first release's controller would count an empty repeat as a refusal.
	unwelcome := a.GetWriteRules() == nil && !s.spool.Overflowed()
	if oldest == 0 || seen && oldest >= before || unwelcome {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for reports := range slices.Chunk(o.gaps(a), sonv1.MaxBatch) {
		s.fillers = append(s.fillers, &sonv1.ReportBatch{Site: o.site, Reports: reports, Id: lostBatches + s.filled})
		s.filled++
		signal(s.wake)
	}
}

func (s *stream) takeFillers() []*sonv1.ReportBatch {
	s.mu.Lock()
	defer s.mu.Unlock()
	fillers := s.fillers
	s.fillers = nil
	return fillers
}

// gaps returns empty reports for the open slots that have left the outbox, and are not in the spool.
func (o *outbox) gaps(a *sonv1.Assignment) (reports []*sonv1.Report) {
	o.mu.Lock()
	defer o.mu.Unlock()
	waiting := o.spool.Slots(o.site, a.GetIncarnation())
	for slot := max(a.GetTiming().GetOldestOpenSlot(), a.GetSlot()-maxOpenSlots); slot < a.GetSlot(); slot++ {
		d := &draft{Incarnation: a.GetIncarnation(), Slot: slot}
		for _, c := range o.cells {
			_, inSite := a.GetPowersDbm()[c.Name]
			reported := slot <= o.spool.Latest(o.site, c.Name, d.Incarnation)
			if inSite && reported && !slices.Contains(waiting[c.Name], slot) {
				d.Cells = append(d.Cells, lostDraft(c.Cell, "the agent no longer has its report"))
			}
		}
		reports = append(reports, d.reports()...)
	}
	return reports
}
