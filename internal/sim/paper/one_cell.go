package paper

import (
	"fmt"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
	"sond/internal/sim/report"
)

var threePolicies = []string{"cbpa", "bpa", "uipa"}

// sublinear is the most that a run's second half may lose, as a share of its
// first, for loss to count as flattening. Steady loss gives 1.
const sublinear = 0.9

func flattens(r *sim.Result) bool { return lateShare(r) < sublinear }

func priors(l *lab) (Finding, error) {
	c, err := l.builtin("warehouse-1")
	if err != nil {
		return Finding{}, err
	}
	good := entries(threePolicies, "", goodPrior(c))
	poor := entries(threePolicies[:2], " (poor)", poorPrior)
	result, err := l.compare(c, nil, slices.Concat(good, poor)...)
	if err != nil {
		return Finding{}, err
	}
	r := result.Results
	cbpa := r[0]
	bpa := r[1]
	uipa := r[2]
	poorCBPA := r[3]
	poorBPA := r[4]
	findsOptimum := func(r *sim.Result) bool {
		return result.OptimumAt(1).PIF-r.FinalPIF().Value <= sim.ConvergedGap && flattens(r)
	}
	gaps := func(results ...*sim.Result) string {
		return "final gap in PIF: " + list(results, func(r *sim.Result) string {
			return fmt.Sprintf("%.2f", result.OptimumAt(1).PIF-r.FinalPIF().Value)
		})
	}
	isClose := func(a, b *sim.Result) bool { return a.NetLoss().Value < 2*b.NetLoss().Value }
	isFastest := func(r *sim.Result) bool {
		return r.MedianConvergence() < min(bpa.MedianConvergence(), uipa.MedianConvergence())
	}
	return Finding{
		Section: report.Section{
			Title: "Good and poor priors",
			Text: append(report.Headline(result)[1:],
				"One cell. The good prior is each power's expected PIF, and the poor one is a flat 50. "+
					"uipa has no prior. "+
					"A flat prior below the real PIF makes every untried power look worse than the first one tried."),
			Tables: report.Summary(r),
			Figures: []report.Figure{
				report.Loss("prior-good", "Good prior", r[:3]),
				report.Loss("prior-poor", "Poor prior", []*sim.Result{poorCBPA, poorBPA, uipa}),
				report.Convergence("prior-convergence", "Convergence times", r),
				report.Landscape("one-cell-settings", result),
			},
		},
		Claims: []Claim{
			claim("good-converges", all(r[:3], findsOptimum),
				"With a good prior, all three converge to the optimum", gaps(r[:3]...)),
			claim("poor-converges", all(r[3:], findsOptimum), "With a poor prior, they still do", gaps(r[3:]...)),
			claim("cbpa-beats-bpa", less(cbpa, bpa), "With a good prior, CBPA loses less than BPA", losses(cbpa, bpa)),
			claim("bpa-beats-uipa", less(bpa, uipa), "With a good prior, BPA loses less than UiPA", losses(bpa, uipa)),
			claim("cbpa-fastest", isFastest(cbpa),
				"With a good prior, CBPA converges fastest", medians(r[:3]...)),
			claim("poor-hurts", less(cbpa, poorCBPA) && less(bpa, poorBPA),
				"A poor prior makes BPA and CBPA lose more", losses(cbpa, poorCBPA, bpa, poorBPA)),
			claim("poor-bpa-like-uipa", isClose(poorBPA, uipa) && isClose(uipa, poorBPA),
				"With a poor prior, BPA is close to UiPA, taken as within a factor of 2", losses(poorBPA, uipa)),
			claim("poor-cbpa-fastest", isFastest(poorCBPA),
				"CBPA with a poor prior converges faster than the others with a good one",
				medians(poorCBPA, bpa, uipa)),
		},
	}, nil
}

func industry(l *lab) (Finding, error) {
	f := Finding{Section: report.Section{
		Title: "The industry's heuristic",
		Text: []string{"step starts at 20 dBm, holds each power until its score is sure, and moves by 2 dB. " +
			"bpa and cbpa have the good prior."},
	}}
	fromTheTop := func(s *sonv1.Site) { s.Cells[0].InitialPowerDbm = s.GetPower().MaxDbm }
	for _, place := range [][2]string{{"warehouse-1", "warehouse"}, {"office", "small office"}} {
		c, err := l.builtin(place[0])
		if err != nil {
			return f, err
		}
		bandits := entries(threePolicies, "", goodPrior(c))
		heuristic := entries([]string{"step"}, "", fromTheTop)
		result, err := l.compare(c, nil, slices.Concat(bandits, heuristic)...)
		if err != nil {
			return f, err
		}
		r := result.Results
		f.Figures = append(f.Figures, report.Loss("industry-"+place[0], "In the "+place[1], r))
		allLoseLess := all(r[:3], func(ours *sim.Result) bool { return less(ours, r[3]) })
		f.Claims = append(f.Claims, claim("industry-"+place[0], allLoseLess,
			"In the "+place[1]+", all three lose less than the industry's heuristic", losses(r...)))
	}
	return f, nil
}
