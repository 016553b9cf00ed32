package cellwise

// A trendPrior gives the mean and standard deviation of each shared term's weight, in log odds.
type trendPrior struct{ mean, deviation [terms]float64 }

// A floorPrior does the same for the floor's parameters. Those of a cell have a mean of zero.
type floorPrior struct {
	mean, deviation [siteParameters]float64
	cell            [cellParameters]float64
	// blur is the least distance between a cell and a spot.
	blur float64
}

// A prior is what the model expects of a site before it has measured anything.
type prior struct {
	uncoveredTrend, leakedTrend trendPrior
	uncovered, covered, leaked  kernel
	floor                       floorPrior
}

// learnedPrior was found by raising the marginal likelihood of about 140 sites of 1 to 12 cells:
// simulated open floors and buildings with inner walls, and replayed surveys. Each site
// had its own roughness.
func learnedPrior() *prior {
	return &prior{
		uncoveredTrend: trendPrior{
			deviation: [terms]float64{
				constantTerm: 1.24, levelTerm: 0.35, lowBendTerm: 0.39, middleBendTerm: 0.37, highBendTerm: 0.07,
				neighborsTerm: 0.06, siteTerm: 0.14, spreadTerm: 0.13, earlierTerm: 0.10,
			},
		},
		leakedTrend: trendPrior{
			mean: [terms]float64{
				constantTerm: -3.22, levelTerm: 2.21, lowBendTerm: -0.38, middleBendTerm: -0.16, highBendTerm: -0.29,
				neighborsTerm: -0.10, siteTerm: 0.07, spreadTerm: -0.05,
			},
			deviation: [terms]float64{
				constantTerm: 1.87, levelTerm: 0.50, lowBendTerm: 0.02, middleBendTerm: 0.28, highBendTerm: 0.20,
				neighborsTerm: 0.06, siteTerm: 0.06, spreadTerm: 0.02, earlierTerm: 0.10,
			},
		},
		uncovered: kernel{
			own: [terms]float64{
				constantTerm: 0.25, levelTerm: 0.05, lowBendTerm: 0.05, middleBendTerm: 0.02, highBendTerm: 0.05,
				neighborsTerm: 0.05, siteTerm: 0.77, spreadTerm: 0.05,
			},
			slope: 0.41, bend: 0.38, curve: 0.14, curveLength: 0.70, rough: 0.25, roughLevel: 1.97, roughGap: 0.67,
		},
		covered: kernel{
			own: [terms]float64{
				constantTerm: 0.02, levelTerm: 0.02, lowBendTerm: 0.02, middleBendTerm: 0.02, highBendTerm: 0.02,
				neighborsTerm: 0.02, siteTerm: 0.27, spreadTerm: 0.02,
			},
			slope: 0.20, bend: 0.25, curve: 0.03, curveLength: 1.00, rough: 0.02, roughLevel: 24.50, roughGap: 0.73,
		},
		leaked: kernel{
			own: [terms]float64{
				constantTerm: 1.58, levelTerm: 0.52, lowBendTerm: 0.03, middleBendTerm: 0.18, highBendTerm: 0.10,
				neighborsTerm: 0.11, siteTerm: 0.34, spreadTerm: 0.07,
			},
			slope: 0.28, bend: 0.29, curve: 0.20, curveLength: 1.32, rough: 0.10, roughLevel: 1.30, roughGap: 1.79,
		},
		floor: floorPrior{
			mean: [siteParameters]float64{
				macroLevel: -2.06, pathExponent: 0.10, threshold: 0.38, steepness: 0.80, macroFading: -0.71,
			},
			deviation: [siteParameters]float64{
				macroLevel: 1.95, macroSlopeX: 0.30, macroSlopeY: 0.30, pathExponent: 0.24, threshold: 0.61,
				steepness: 0.37, macroFading: 1.66,
			},
			cell: [cellParameters]float64{
				cellX: 0.28, cellY: 0.28, cellGain: 0.71, cellCrowd: 0.38, cellMacro: 0.36,
			},
			blur: 0.05,
		},
	}
}
