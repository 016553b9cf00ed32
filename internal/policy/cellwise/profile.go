package cellwise

import (
	"context"
	"math"
	"slices"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/power"
)

// mostProfilePoints bounds the work for a cell that has very many levels.
const mostProfilePoints = 16

// A ProfilePoint is the PIF expected with one cell at one power, and a 90 % interval for it.
type ProfilePoint struct{ DBm, PIF, Low, High float64 }

// Profiles returns each cell's expected PIF over its powers. The other cells stay as in around, as
// far as the neighbour rule lets them. There are none before the first slot. It changes no decision.
func (l *Learner) Profiles(ctx context.Context, around power.Setting) ([][]ProfilePoint, error) {
	if l.state.Slots == 0 {
		return nil, nil
	}
	state, grid := l.State(), l.site.Grid
	m, err := fitAnew(l.site, &state)
	if err != nil {
		return nil, err
	}
	profiles := make([][]ProfilePoint, grid.Cells())
	for cell := range profiles {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for _, dbm := range profileLevels(grid, cell, around[cell]) {
			wanted := slices.Clone(around)
			wanted[cell] = dbm
			p := m.profilePoint(m.at(grid.Fit(wanted, cell)))
			if p.DBm = dbm; !dense.Finite(p.Low + p.High) {
				return nil, dense.ErrNumerical
			}
			profiles[cell] = append(profiles[cell], p)
		}
	}
	return profiles, nil
}

func profileLevels(grid *power.Grid, cell int, present float64) (levels []float64) {
	low, high := grid.Range(cell)
	all := slices.DeleteFunc(slices.Clone(grid.Levels()), func(dbm float64) bool { return dbm < low || dbm > high })
	stride := (len(all) + mostProfilePoints - 1) / mostProfilePoints
	anchor := slices.Index(all, present)
	for i, dbm := range all {
		if (i-anchor)%stride == 0 {
			levels = append(levels, dbm)
		}
	}
	return levels
}

// profilePoint draws the interval in log odds, since a share near zero
// can be far higher than expected, but not far lower.
func (m *model) profilePoint(e *estimate) ProfilePoint {
	var below, above float64
	for part, variance := range m.covariance(e, e).variance {
		p, weight := &e.parts[part], e.weights[part]
		factor := math.Exp(min(20, z90*math.Sqrt(max(0, variance))/max(1e-12, weight*p.share*(1-p.share))))
		below = math.Hypot(below, weight*(p.odds*factor/(1+p.odds*factor)-p.share))
		above = math.Hypot(above, weight*(p.share-p.odds/(p.odds+factor)))
	}
	return ProfilePoint{PIF: e.pif, Low: e.pif - below, High: e.pif + above}
}
