// Package radio is a model of a site that nobody has drawn: cells on a plane, phones at spots around
// them, and a macro cell. It need not be the real building. It only has to move phones between cells,
// and in and out of service, as the real one does, and so carry what one setting showed to others.
//
// A spot hears Rⱼ from cell j and M from the macro cell. Fading is averaged out:
//
//	best = √ΣRⱼ²,   cell k's share of the phones = Rₖ² / best²,   x = (ΣRⱼ + M) / best − 1.
package radio

import "math"

// The site's parameters, all as natural logarithms but for the macro cell's slopes.
const (
	MacroLevel = iota // against what a spot halfway between two cells hears of one, at the centre power
	MacroSlopeX
	MacroSlopeY
	PathExponent // half the power of the distance by which a signal falls
	PathGain     // the RSRP halfway between two cells, in mW for each mW of power
	JamSteepness
	MacroSteepness
	WeakSteepness
	MacroFading // how often the macro cell drowns a phone that usually passes
	DeadSpots   // the odds of a phone that no power reaches
	ServedSINR  // the least SINR at which a phone stays on a small cell
	Handover    // the least that it must hear of a small cell, against the macro cell
	CoveredSINR // the operator's thresholds, where no histogram names them
	CoveredRSRP
	SINROffset // the error of the histograms' scale
	SiteParameters
)

// Each cell's parameters.
const (
	CellX = iota
	CellY
	CellGain
	CellCrowd // the phones in the cell's region
	CellMacro // the macro cell's level there
	CellParameters
)

// blur is the least distance between a cell and a spot.
const blur = 0.05

// A Prior gives each parameter's mean and standard deviation. Those of a cell have a mean of zero.
type Prior struct {
	Mean, Deviation [SiteParameters]float64
	Cell            [CellParameters]float64
}

// A Setup is all that a fit does not change.
type Setup struct {
	*Plan
	Prior
	// CenterDBm is the power that a level of 1 stands for.
	CenterDBm float64
	// Counted is the test that the phones in the reports have passed: Everyone or Served.
	Counted    Test
	Rule       Rule
	Histograms bool
}

func (s *Setup) tests() Test {
	if s.Histograms {
		return allTests
	}
	return FirstSINR
}

// A Model is a Setup with weights: the site's parameters and then each cell's, in deviations from the prior mean.
type Model struct {
	*Setup
	site         [SiteParameters]float64
	spots        []spot
	steepness    [dead]float64 // by hazard
	coefficients coefficients
	// bySite holds the coefficients' slopes in the site's weights, once they are needed.
	bySite *[SiteParameters]coefficients
}

type spot struct {
	*place
	crowd, macro float64
	links        []link // as in heard
}

// A link is the path from a cell to a spot: its gain, and the slopes of ln of that in three weights.
type link struct{ gain, byX, byY, byExponent float64 }

// New returns the model with the given weights.
func New(setup *Setup, weights []float64) *Model {
	m := &Model{Setup: setup, spots: make([]spot, len(setup.spots))}
	for i := range m.site {
		m.site[i] = setup.Mean[i] + setup.Deviation[i]*weights[i]
	}
	m.steepness = [dead]float64{
		jammed:  math.Exp(m.site[JamSteepness]),
		drowned: math.Exp(m.site[MacroSteepness]),
		weak:    math.Exp(m.site[WeakSteepness]),
	}
	m.coefficients = coefficientsOf(&m.site, setup)
	of := func(cell, i int) float64 { return setup.Cell[i] * weights[SiteParameters+CellParameters*cell+i] }
	exponent := math.Exp(m.site[PathExponent])
	for i := range m.spots {
		p := &setup.spots[i]
		macro := m.site[MacroLevel] + m.site[MacroSlopeX]*real(p.at) + m.site[MacroSlopeY]*imag(p.at)
		macro += of(p.region, CellMacro)
		s := spot{p, math.Exp(of(p.region, CellCrowd)), math.Exp(macro), make([]link, len(p.heard))}
		for j, cell := range p.heard {
			away := p.at - setup.cells[cell]
			dx := real(away) - of(cell, CellX)
			dy := imag(away) - of(cell, CellY)
			square := dx*dx + dy*dy + blur*blur
			// The loss is zero halfway between two cells, so the exponent does not move the usual level.
			loss := exponent * math.Log(4*square)
			s.links[j] = link{
				gain:       math.Exp(of(cell, CellGain) - loss),
				byX:        setup.Cell[CellX] * 2 * exponent * dx / square,
				byY:        setup.Cell[CellY] * 2 * exponent * dy / square,
				byExponent: -setup.Deviation[PathExponent] * loss,
			}
		}
		m.spots[i] = s
	}
	return m
}

// A Reception is what the phones get at one setting.
type Reception struct {
	model *Model
	spots []signal
	// phones is the number that pass each test, by cell.
	phones [][allTests]float64
}

// A signal is what one spot gets.
type signal struct {
	levels        []float64 // Rⱼ / best, as in heard
	macro         float64   // M / best
	x             float64
	logs, hazards [dead]float64 // each hazard's base as a logarithm, and its power
}

// leastInterference keeps ln x finite where one cell is all that a spot hears.
const leastInterference = 1e-9

// Receive works out a setting, given each cell's linear power against the centre power.
func (m *Model) Receive(powers []float64) *Reception {
	r := &Reception{model: m, spots: make([]signal, len(m.spots)), phones: make([][allTests]float64, len(powers))}
	heard := len(m.spots[0].heard)
	levels := make([]float64, len(m.spots)*heard)
	for i := range m.spots {
		s, got := &m.spots[i], &r.spots[i]
		got.levels = levels[i*heard:][:heard]
		m.hear(s, powers, got)
		for test := Everyone; test < m.tests(); test++ {
			passing := s.crowd * m.passing(got, test)
			for j, level := range got.levels {
				r.phones[s.heard[j]][test] += passing * level * level
			}
		}
	}
	return r
}

func (m *Model) hear(s *spot, powers []float64, got *signal) {
	total, squares := s.macro, 0.0
	for j, cell := range s.heard {
		level := s.links[j].gain * powers[cell]
		got.levels[j] = level
		total += level
		squares += level * level
	}
	best := math.Sqrt(squares)
	for j := range got.levels {
		got.levels[j] /= best
	}
	got.macro = s.macro / best
	got.x = total/best - 1 + leastInterference
	got.logs = [dead]float64{jammed: math.Log(got.x), drowned: math.Log(got.macro), weak: -math.Log(best)}
	for h, base := range got.logs {
		got.hazards[h] = math.Exp(m.steepness[h] * base)
	}
}

// passing is the share of a spot's phones that pass a test.
func (m *Model) passing(got *signal, test Test) float64 {
	if test == Nobody {
		return 0
	}
	c := &m.coefficients[test]
	h := &got.hazards
	return 1 / (1 + c[jammed]*h[jammed] + c[drowned]*h[drowned] + c[weak]*h[weak] + c[dead])
}

// A Group is the phones that pass one test and fail another, each weighed by its cell.
type Group struct {
	Cells      []float64
	Pass, Fail Test
}

// fewestPhones keeps the logarithm of a group finite.
const fewestPhones = 1e-9

// Phones is the size of a group, in units of the usual crowd at a spot.
func (r *Reception) Phones(g Group) float64 {
	total := fewestPhones
	for cell, weight := range g.Cells {
		if weight != 0 {
			total += weight * r.CellPhones(cell, g.Pass, g.Fail)
		}
	}
	return total
}

// CellPhones is the size of one cell's part of a group.
func (r *Reception) CellPhones(cell int, pass, fail Test) float64 {
	return max(fewestPhones, r.phones[cell][pass]-r.phones[cell][fail])
}
