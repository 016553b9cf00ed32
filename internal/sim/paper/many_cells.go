package paper

import (
	"fmt"
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/report"
)

var blockPolicies = []string{"cbpa-sc", "bpa-sc", "uipa-sc"}

// gamma is the paper's switching cost for each dB.
const gamma = 0.2

// withAndWithoutCost plays the three plain policies with no switching cost, and their block forms with it.
func (l *lab) withAndWithoutCost(
	name string, vary func(c *sim.Case, policies []string) []entry,
) (free, costly *sim.Comparison, err error) {
	c, err := l.builtin(name)
	if err != nil {
		return nil, nil, err
	}
	free, err = l.compare(c, nil, vary(c, threePolicies)...)
	if err != nil {
		return nil, nil, err
	}
	c, err = c.With(costing(gamma))
	if err != nil {
		return nil, nil, err
	}
	costly, err = l.compare(c, nil, vary(c, blockPolicies)...)
	return free, costly, err
}

// optimumClaims sets the optimum beside the paper's table. A percentage reproduces if it is within two points.
func optimumClaims(id, cells string, c *sim.Comparison, published power.Setting, score pif.Score) []Claim {
	best := c.OptimumAt(1)
	there := c.Radio.EraAt(1).Expected(published)
	return []Claim{
		claim(id+"-optimum", best.Setting.Equal(published),
			fmt.Sprintf("With %s cells, the optimum is %v dBm", cells, published),
			fmt.Sprintf("it is %v, with PIF %.1f; %v has %.1f",
				best.Setting, best.PIF, published, c.PIF(published, 1))),
		claim(id+"-percentages",
			math.Abs(there.Coverage-score.Coverage) < 2 && math.Abs(there.Leakage-score.Leakage) < 2,
			fmt.Sprintf("%v dBm has coverage %.1f %% and leakage %.1f %%", published, score.Coverage, score.Leakage),
			fmt.Sprintf("%.1f %% and %.1f %%", there.Coverage, there.Leakage)),
	}
}

func costClaims(id, cells string, free, costly []*sim.Result) []Claim {
	raises := true
	for i := range free {
		raises = raises && less(free[i], costly[i])
	}
	return []Claim{
		claim(id+"-cost-raises", raises,
			"With "+cells+" cells, switching cost raises every policy's loss", losses(slices.Concat(free, costly)...)),
		claim(id+"-cost-flattens", all(costly, flattens),
			"With "+cells+" cells and switching cost, loss still flattens", lateShares(costly...)),
	}
}

func twoCells(l *lab) (Finding, error) {
	free, costly, err := l.withAndWithoutCost("warehouse-2", func(c *sim.Case, policies []string) []entry {
		return entries(policies, "", goodPrior(c))
	})
	if err != nil {
		return Finding{}, err
	}
	r := free.Results
	findsOptimum := func(r *sim.Result) bool { return r.Found.Equal(free.OptimumAt(1).Setting) }
	return Finding{
		Section: report.Section{
			Title: "Two cells",
			Text: append(report.Headline(free)[1:],
				"19 settings, and the good prior. The block forms pay 0.2 for each dB that they switch."),
			Tables: report.Summary(slices.Concat(r, costly.Results)),
			Figures: []report.Figure{
				report.Loss("two-cells", "No switching cost", r),
				report.Loss("two-cells-cost", "With switching cost", costly.Results),
			},
		},
		Claims: slices.Concat(
			optimumClaims("two", "two", free, power.Setting{0, 5}, pif.Score{Coverage: 91.506, Leakage: 5.691}),
			[]Claim{claim("two-finds", all(r, findsOptimum),
				"With two cells, the policies find the optimum", "most often found: "+found(r...))},
			costClaims("two", "two", r, costly.Results),
		),
	}, nil
}

func found(results ...*sim.Result) string {
	return list(results, func(r *sim.Result) string { return r.Found.String() })
}

func fourCells(l *lab) (Finding, error) {
	free, costly, err := l.withAndWithoutCost("warehouse-4", func(c *sim.Case, policies []string) (list []entry) {
		for _, n := range []int32{20, 40} {
			clustered := func(s *sonv1.Site) { s.Policy.Clusters = &n }
			list = append(list, entries(policies, fmt.Sprintf(" (%d)", n), goodPrior(c), clustered)...)
		}
		return list
	})
	if err != nil {
		return Finding{}, err
	}
	r := free.Results
	few, many := r[:3], r[3:]
	const early = 100
	worseEarly, betterLate := true, true
	for i := range few {
		worseEarly = worseEarly && many[i].LossAt(early) > few[i].LossAt(early)
		betterLate = betterLate && less(many[i], few[i])
	}
	decays := func(r *sim.Result) bool { return lateShare(r) < 1 }
	return Finding{
		Section: report.Section{
			Title: "Four cells, in 20 and 40 clusters",
			Text: append(report.Headline(free)[1:],
				"149 settings, clustered by their powers and the good prior; "+
					"the number of clusters is in brackets. "+
					"A policy can do no better than its best medoid, "+
					"so loss grows steadily unless the optimum is one."),
			Tables: report.Summary(slices.Concat(r, costly.Results)),
			Figures: []report.Figure{
				report.LossPerSlot("four-cells", "No switching cost", r),
				report.LossPerSlot("four-cells-cost", "With switching cost", costly.Results),
			},
		},
		Claims: slices.Concat(
			optimumClaims("four", "four", free, power.Setting{0, 5, 10, 15},
				pif.Score{Coverage: 96.548, Leakage: 28.725}),
			[]Claim{
				claim("four-decays", all(r, decays),
					"With four cells, every policy's loss for each slot decays", lateShares(r...)),
				claim("clusters-early", worseEarly, "40 clusters lose more than 20 at first",
					fmt.Sprintf("by slot %d: ", early)+
						list(r, func(r *sim.Result) string { return fmt.Sprintf("%.0f", r.LossAt(early)) })),
				claim("clusters-late", betterLate, "40 clusters lose less than 20 in the end", losses(r...)),
				claim("clusters-20-output", few[0].Found.Equal(power.Setting{-5, 0, 5, 10}),
					"20 clusters give (-5, 0, 5, 10) dBm", found(few[0])),
				claim("clusters-40-output", many[0].Found.Equal(power.Setting{0, 5, 10, 15}),
					"40 clusters give (0, 5, 10, 15) dBm", found(many[0])),
			},
			costClaims("four", "four", r, costly.Results),
		),
	}, nil
}

func spectral(l *lab) (Finding, error) {
	c, err := l.builtin("warehouse-4")
	if err != nil {
		return Finding{}, err
	}
	rivals := []string{"cbpa", "spectral"}
	result, err := l.compare(c, nil, slices.Concat(entries(rivals, "", goodPrior(c)), entries(rivals, " (flat)"))...)
	if err != nil {
		return Finding{}, err
	}
	r := result.Results
	ratio := float64(r[1].SlotTime+r[3].SlotTime) / float64(r[0].SlotTime+r[2].SlotTime)
	cost := fmt.Sprintf("a slot of spectral takes %.1f of the time of one of cbpa", ratio)
	return Finding{
		Section: report.Section{
			Title: "Spectral bandits, which the paper leaves for later",
			Text: []string{"Four cells and all 149 settings, with the good prior and with sond's default flat one, " +
				"at the highest possible PIF. Both policies update the same kind of posterior. " +
				"spectral inverts one matrix at the start, and its width needs only the diagonal."},
			Tables: report.Summary(r),
			Figures: []report.Figure{
				report.Loss("spectral", "Loss", r),
				report.Switches("spectral-switches", "Switches", r),
			},
		},
		Claims: []Claim{
			{"spectral-loss", "How spectral bandits compare with CBPA in loss", losses(r...), Open},
			{"spectral-cost", "How they compare in cost", cost, Open},
		},
	}, nil
}
