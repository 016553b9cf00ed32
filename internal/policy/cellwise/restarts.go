package cellwise

import (
	"math"
	"math/rand/v2"
	"slices"

	"sond/internal/pif"
	"sond/internal/policy/cellwise/dense"
	"sond/internal/power"
)

const (
	// samePeakDB is the contrast within which two settings are taken to be on one peak.
	samePeakDB = 10
	// nearMirror is how close a measured setting must come to the mirror image, as a share
	// of the leader's distance from it, before the model is believed there.
	nearMirror = 0.15
	// mostCellsToRoam is the size up to which a climb is cheap enough to repeat from afar.
	mostCellsToRoam = 8
	// A pattern is new if its contrast with each measured one is newPatternDB.
	// One step of 5 dB by one of three cells is just that.
	newPatternDB = 4
	// A site scouts only if its leader leaves over ruggedShare of the phones uncovered.
	ruggedShare = 0.05
	// A site looks at up to scoutsPerCell new patterns for each cell,
	// and finds each by a walk of scoutingSteps for each.
	scoutsPerCell, scoutingSteps = 3, 100
)

// beforeSettling looks at other peaks when nothing else is worth a try, and returns
// the leader if they offer nothing either. Where cells mostly disturb each other, it
// matters more that they differ than which is the stronger, so a second peak often lies at
// the leader's mirror image. A floor fitted on one peak can be confidently wrong about
// the other, so that image gets one slot whatever the model says.
func (a *acquisition) beforeSettling() candidate {
	best := candidate{estimate: a.leader}
	image := mirror(a.leader.setting, a.site.Grid)
	away := contrast(image, a.leader.setting)
	seen := slices.ContainsFunc(a.state.Records, func(r Record) bool {
		return r.Age == 0 && contrast(r.Setting, image) < nearMirror*away
	})
	if away > samePeakDB && !seen && a.mayLookAt(image) {
		return candidate{estimate: a.at(image), slots: 1}
	}
	if a.site.cells() > mostCellsToRoam {
		return best
	}
	for _, start := range []power.Setting{image, a.runnerUp()} {
		if o := a.climb(a.weigh(start, math.Inf(-1))); o.index > best.index {
			best = o
		}
	}
	return best
}

// mayLookAt reports whether a setting may be tried whatever its index.
func (a *acquisition) mayLookAt(setting power.Setting) bool {
	e := a.at(setting)
	return !a.overtried && !a.site.bars(setting) && !a.risksDarkness(e, a.difference(e, a.leader))
}

// scout returns the most promising setting whose pattern of strong and weak cells is unlike all that were
// measured, or nil.
// The model is smooth, and the PIF of cells that disturb each other is not, so its word is not taken for a pattern
// that it has never seen. It may be as far wrong as the leader is below the highest PIF.
func (a *acquisition) scout() (best *estimate) {
	state, moves := a.state, a.site.moves
	small := a.site.cells() > 2 && a.site.cells() <= mostCellsToRoam
	rugged := small && a.leader.parts[uncoveredPart].share > ruggedShare
	if !rugged || state.Scouted >= scoutsPerCell*int64(a.site.cells()) || !a.fairSample() {
		return nil
	}
	unlike := func(setting power.Setting) bool {
		return !slices.ContainsFunc(state.Records, func(r Record) bool {
			return contrast(r.Setting, setting) < newPatternDB
		})
	}
	least := 2*a.leader.pif - pif.Highest(a.site.Alpha)
	rng := rand.New(rand.NewPCG(a.site.Seed, uint64(state.Slots)))
	walker := a.leader
	for range scoutingSteps * a.site.cells() {
		// This is a Metropolis walk, which keeps to the settings within about that distance of the leader's PIF.
		next := a.at(moves[rng.IntN(len(moves))].from(walker.setting, a.site.Grid))
		promising := next.pif > least && (best == nil || next.pif > best.pif)
		if promising && unlike(next.setting) && a.mayLookAt(next.setting) {
			best = next
		}
		if next.pif > walker.pif-rng.ExpFloat64()*(a.leader.pif-least)/2 {
			walker = next
		}
	}
	if state.Scouted++; best == nil {
		state.Scouted = scoutsPerCell * int64(a.site.cells())
	}
	return best
}

// runnerUp returns the best measured setting on another peak, or else the leader.
func (a *acquisition) runnerUp() power.Setting {
	setting, best := a.leader.setting, math.Inf(-1)
	for _, r := range a.state.Records {
		if r.PIF > best && contrast(r.Setting, a.leader.setting) > samePeakDB {
			setting, best = r.Setting, r.PIF
		}
	}
	return a.site.Grid.Nearest(setting)
}

// mirror makes a setting's strong cells weak and its weak cells strong, around the same mean.
func mirror(setting power.Setting, grid *power.Grid) power.Setting {
	wanted := make([]float64, len(setting))
	mean := dense.Sum(setting) / float64(len(setting))
	for cell, dbm := range setting {
		wanted[cell] = 2*mean - dbm
	}
	return grid.Fit(wanted)
}

// contrast is the distance between two settings in dB, apart from a change of all cells alike.
func contrast(a, b power.Setting) float64 {
	distance := a.Distance(b)
	shift := dense.Sum(a) - dense.Sum(b)
	return math.Sqrt(max(0, distance*distance-shift*shift/float64(len(a))))
}
