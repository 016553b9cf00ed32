package radio

// negligibleShare of a spot's phones is left out of a cell's slopes, which spares most of the work on a large site.
const negligibleShare = 0.005

// AddSlopes adds a multiple of the slopes of Phones(g) in the weights. It applies
// the chain rule to Receive, from the end backwards.
func (r *Reception) AddSlopes(slopes []float64, times float64, g Group) {
	m := r.model
	var byPass, byFail [hazards]float64 // the slopes in the two tests' coefficients
	for i := range m.spots {
		s, got := &m.spots[i], &r.spots[i]
		var share float64
		for j, cell := range s.heard {
			share += g.Cells[cell] * got.levels[j] * got.levels[j]
		}
		if g.Cells[s.region] == 0 && share < negligibleShare {
			continue
		}
		pass := m.passing(got, g.Pass)
		fail := m.passing(got, g.Fail)
		crowd := times * s.crowd
		// These are the slopes in each test's odds of failure, and then in the logarithm of each hazard's base.
		byPassOdds := -crowd * share * pass * pass
		byFailOdds := crowd * share * fail * fail
		var byBase [dead]float64
		for h, hazard := range got.hazards {
			byPass[h] += byPassOdds * hazard
			byFail[h] += byFailOdds * hazard
			byHazard := byPassOdds*m.coefficients[g.Pass][h] + byFailOdds*m.coefficients[g.Fail][h]
			byBase[h] = byHazard * hazard * m.steepness[h]
			slopes[JamSteepness+h] += byBase[h] * got.logs[h] * m.Deviation[JamSteepness+h]
		}
		byPass[dead] += byPassOdds
		byFail[dead] += byFailOdds

		phones := crowd * (pass - fail)
		byX := byBase[jammed] / got.x
		byBest := -byX*(got.x+1) - byBase[drowned] - byBase[weak] - 2*phones*share
		for j, cell := range s.heard {
			level := got.levels[j]
			m.addLink(slopes, cell, &s.links[j], byX*level+(byBest+2*phones*g.Cells[cell])*level*level)
		}
		m.addRegion(slopes, s, phones*share, byX*got.macro+byBase[drowned])
	}
	bySite := m.coefficientSlopes()
	for i := range bySite {
		for h := range hazards {
			slopes[i] += byPass[h]*bySite[i][g.Pass][h] + byFail[h]*bySite[i][g.Fail][h]
		}
	}
}

// addLink passes on a slope in ln of the level at which a spot hears a cell.
func (m *Model) addLink(slopes []float64, cell int, l *link, byLevel float64) {
	own := slopes[SiteParameters+CellParameters*cell:][:CellParameters]
	own[CellX] += byLevel * l.byX
	own[CellY] += byLevel * l.byY
	own[CellGain] += byLevel * m.Cell[CellGain]
	slopes[PathExponent] += byLevel * l.byExponent
}

// addRegion passes on slopes in ln of a spot's crowd, and of its macro level.
func (m *Model) addRegion(slopes []float64, s *spot, byCrowd, byMacro float64) {
	own := slopes[SiteParameters+CellParameters*s.region:][:CellParameters]
	own[CellCrowd] += byCrowd * m.Cell[CellCrowd]
	own[CellMacro] += byMacro * m.Cell[CellMacro]
	slopes[MacroLevel] += byMacro * m.Deviation[MacroLevel]
	slopes[MacroSlopeX] += byMacro * real(s.at) * m.Deviation[MacroSlopeX]
	slopes[MacroSlopeY] += byMacro * imag(s.at) * m.Deviation[MacroSlopeY]
}

// coefficientSlopes takes finite differences, which are cheap and exact enough for so few numbers.
func (m *Model) coefficientSlopes() *[SiteParameters]coefficients {
	const nudge = 1e-6
	if m.bySite != nil {
		return m.bySite
	}
	m.bySite = new([SiteParameters]coefficients)
	for i := PathGain; i < SiteParameters; i++ {
		site := m.site
		site[i] += nudge * m.Deviation[i]
		nudged := coefficientsOf(&site, m.Setup)
		for test := range nudged {
			for h, c := range nudged[test] {
				m.bySite[i][test][h] = (c - m.coefficients[test][h]) / nudge
			}
		}
	}
	return m.bySite
}
