package site

import (
	"context"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
)

// Believer returns a function that works out what the site now believes of each cell's power. That takes
// as long as a decision, so it shares nothing with the site, which may go on meanwhile.
func (s *Site) Believer() func(context.Context) (*sonv1.Belief, error) {
	if s.idle() {
		return func(context.Context) (*sonv1.Belief, error) { return &sonv1.Belief{}, nil }
	}
	c, around := s.config, s.belief().Best
	if around == nil {
		around = s.Setting()
	}
	around = s.limited.Fit(around)
	problem := s.problem()
	problem.Grid = s.limited
	problem.Barred = nil
	problem.Model = s.model()
	problem.Evidence = s.evidence.Clone()
	return func(ctx context.Context) (*sonv1.Belief, error) {
		profiles, err := policy.Profiles(ctx, problem, around)
		belief := &sonv1.Belief{AroundPowersDbm: c.Powers(around)}
		for k, points := range profiles {
			cell := &sonv1.CellBelief{Name: c.Cells[k]}
			for _, p := range points {
				cell.Powers = append(cell.Powers, &sonv1.PowerBelief{
					PowerDbm: p.DBm,
					Pif:      &sonv1.Interval{Value: p.PIF, Low: p.Low, High: p.High},
					Slots:    slotsAt(problem.Evidence, k, p.DBm),
				})
			}
			belief.Cells = append(belief.Cells, cell)
		}
		return belief, err
	}
}

// slotsAt counts the slots that were learned from with one cell at a power.
func slotsAt(evidence *policy.Evidence, cell int, dbm float64) (slots int64) {
	for _, t := range evidence.Tallies() {
		if t.Setting[cell] == dbm {
			slots += t.All.Slots
		}
	}
	return slots
}
