package site

import (
	"sond/internal/policy"
	"sond/internal/prefetch"
)

// Prefetch asks for what a usual slot reads of the site. Each object comes before those that it points to.
func (s *Site) Prefetch() {
	c, state := s.config, s.state
	prefetch.Value(s)
	prefetch.Value(c)
	prefetch.Value(state)
	prefetch.Value(s.evidence)
	prefetch.Value(s.allowed)
	prefetch.Slice(s.Setting())
	prefetch.Slice(s.behind)
	prefetch.Map(s.spelled.powers)

	prefetch.Value(c.Spec)
	prefetch.Slice(c.Cells)
	prefetch.Slice(state.GetOpen())
	prefetch.Slice(state.GetSightings())
	prefetch.Value(state.GetBlock())
	prefetch.Value(state.GetTotals())
	prefetch.Value(state.GetGuard())
	prefetch.Value(state.GetCreateTime())
	s.allowed.Prefetch()
	if modeler, ok := s.policy.(policy.Modeler); ok {
		modeler.Prefetch()
	}
	s.evidence.Prefetch()

	prefetch.String(c.Spec.GetName())
	prefetch.Value(state.GetOpen()[0])
	prefetch.String(state.GetBlock().GetReason())
	for _, seen := range state.GetSightings() {
		prefetch.Value(seen)
	}
	for _, cell := range c.Cells {
		prefetch.String(cell)
	}
	for range s.spelled.powers { // only a read reaches a map's entries
		break
	}
	for _, seen := range state.GetSightings() {
		prefetch.Value(seen.AppliedDbm)
	}
}
