package site

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
)

// unreachableSlots is how long a cell may send no report before its power is taken to be beyond changing.
const unreachableSlots = 4

// servedOnly reports whether the site or any cell says that only served phones are counted.
func (s *Site) servedOnly() bool {
	return s.config.Spec.GetPif().GetServedOnly() ||
		slices.ContainsFunc(s.state.GetSightings(), (*record.Sighting).GetServedOnly)
}

// noteCounting notes whom each cell counted in a slot.
func (s *Site) noteCounting(o *record.OpenSlot) {
	for k, cell := range s.config.Cells {
		if r := sonv1.ReportOf(o.GetReports(), cell); r != nil && r.Covered != nil {
			s.state.GetSightings()[k].ServedOnly = r.GetServedOnly()
		}
	}
	s.followCounting()
}

// followCounting sets aside what was concluded of coverage, if the reports no longer count whom they were taken to.
func (s *Site) followCounting() {
	if s.servedOnly() == s.state.GetServedOnly() {
		return
	}
	model := s.model()
	s.state.ServedOnly = s.servedOnly()
	s.dropEvidence()
	s.state.LastScore = nil
	s.state.Suspicions = nil
	s.guard().Standings = nil
	if s.guard().GetCrowd() != nil {
		s.crowd().ForgetResponse()
	}
	s.buildPolicy(model)
	s.startOver()
}

// stayedIn tells the cells that are known to have had their assigned power in a slot, though they did not report it.
func (s *Site) stayedIn(o *record.OpenSlot) func(cell int) bool {
	return func(cell int) bool { return s.lastSeenAt(cell, o.GetAssignedDbm()[cell]) }
}

// lastSeenAt reports whether a cell was on the air at a power when it was last heard of.
func (s *Site) lastSeenAt(cell int, dbm float64) bool {
	seen := s.state.GetSightings()[cell]
	return seen.KnownDbm != nil && s.config.readsAs(seen.GetKnownDbm(), dbm)
}

// unreachable reports whether a cell has stopped reporting while a policy with a model goes on without it.
func (s *Site) unreachable(cell int) bool {
	seen := s.state.GetSightings()[cell]
	if s.modeler() == nil || seen.KnownDbm == nil {
		return false
	}
	return seen.GetKnownSlot()+unreachableSlots < s.state.GetOpen()[0].GetSlot()
}

// movesUnreachable reports whether a setting asks a change of a cell that would not hear of it.
func (s *Site) movesUnreachable(setting power.Setting) bool {
	for cell := range s.state.GetSightings() {
		if s.unreachable(cell) && setting[cell] != s.Setting()[cell] {
			return true
		}
	}
	return false
}

// awaits reports whether a slot lacks the report of a cell that may yet come back.
func (s *Site) awaits(o *record.OpenSlot) bool {
	for k, cell := range s.config.Cells {
		if isMissing(sonv1.ReportOf(o.GetReports(), cell)) && !s.unreachable(k) {
			return true
		}
	}
	return false
}
