package site

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
)

// unreachableSlots is how long a cell may send no report before its power is taken to be beyond changing.
const unreachableSlots = 4

// servedOnly reports whether the site or any cell says that only served phones are counted.
func (s *Site) servedOnly() bool {
	return s.config.Spec.GetPif().GetServedOnly() || slices.ContainsFunc(s.state.GetSightings(), (*record.Sighting).GetServedOnly)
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
	model, g := s.model(), s.guard()
	s.state.ServedOnly, s.unsaved.allTallies = s.servedOnly(), true
	s.evidence = policy.NewEvidence(nil)
	g.Standings, s.state.Suspicions = nil, nil
	if g.GetCrowd() != nil {
		g.Crowd.Raised, g.Crowd.Lowered = nil, nil
	}
	s.buildPolicy(model)
	s.startOver()
}

// lastSeenAt reports whether a cell's latest report gave a power.
func (s *Site) lastSeenAt(cell int, dbm float64) bool {
	seen := s.state.GetSightings()[cell]
	level, ok := s.config.Grid.Snap(seen.GetAppliedDbm())
	return seen.AppliedDbm != nil && ok && level == dbm
}

// unreachable reports whether a cell has stopped reporting while a policy with a model goes on without it.
func (s *Site) unreachable(cell int) bool {
	seen := s.state.GetSightings()[cell]
	return s.modeler() != nil && seen.AppliedDbm != nil && seen.GetSlot()+unreachableSlots < s.state.GetOpen()[0].GetSlot()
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
		if sonv1.ReportOf(o.GetReports(), cell) == nil && !s.unreachable(k) {
			return true
		}
	}
	return false
}
