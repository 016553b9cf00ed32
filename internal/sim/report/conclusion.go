package report

import (
	"fmt"
	"slices"

	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/sim"
)

// Conclusion says in three paragraphs which policy did best, what the building gains, and what that is measured in.
func Conclusion(c *sim.Comparison) []string {
	ranking := c.Rank()
	gains := gainsWith(c, ranking.Best)
	if own := featured(c); own != ranking.Best {
		gains += fmt.Sprintf(" With the site's own policy, %s, %s.", own.Name, shares(own.Final()))
	}
	alpha := c.Config.Alpha
	return []string{
		whichDidBest(ranking, c.Options.Runs),
		gains,
		fmt.Sprintf("PIF is the site's score: %.3g × the share covered − %.3g × the share disturbed, in percent. "+
			"Regret is the PIF missed by not being at the best powers, summed over the slots. "+
			"Net loss is regret plus the cost of switching, and policies are ranked by it.", alpha, 1-alpha),
	}
}

// featured is the result that is shown in depth: the site's own policy or, if that did not run, the best.
func featured(c *sim.Comparison) *sim.Result {
	if i := slices.IndexFunc(c.Results, func(r *sim.Result) bool { return r.Name == c.Config.Policy.Name }); i >= 0 {
		return c.Results[i]
	}
	return c.Rank().Best
}

func whichDidBest(r sim.Ranking, runs int) string {
	if len(r.Others) == 0 {
		return fmt.Sprintf("Only the policy %s ran, with a net loss of %s.", r.Best.Name, WithMargin(r.Best.NetLoss()))
	}
	next := r.Others[0]
	lead := r.Best.LeadOver(next)
	if lead.Value == 0 {
		return fmt.Sprintf("No policy did best: %s and %s both have a net loss of %.0f.",
			r.Best.Name, next.Name, r.Best.NetLoss().Value)
	}
	best := fmt.Sprintf("The policy %s did best, with a net loss of %.0f against %.0f for the next, %s.",
		r.Best.Name, r.Best.NetLoss().Value, next.NetLoss().Value, next.Name)
	switch {
	case runs == 1:
		return best + " One run cannot tell whether that is chance."
	case r.Sure():
		return best + fmt.Sprintf(" The difference is sure: over %d runs it is %s, at 95 %% confidence.",
			runs, WithMargin(lead))
	}
	var names []string
	for _, other := range r.Close {
		names = append(names, other.Name)
	}
	return best + fmt.Sprintf(" The difference is not sure: %d runs cannot tell it from %s.", runs, field.List(names))
}

// ends returns the scores of the initial powers and of the best, in the last slot.
func ends(c *sim.Comparison) (initial, best pif.Score) {
	era := c.Radio.EraAt(c.Options.Slots)
	return era.Expected(c.Config.Initial), era.Expected(c.OptimumAt(c.Options.Slots).Setting)
}

func gainsWith(c *sim.Comparison, r *sim.Result) string {
	initial, best := ends(c)
	final, gain := r.Final(), r.TrueGain()
	text := fmt.Sprintf("With %s, %s of the people inside end up covered, against %s at the initial powers, "+
		"and %s of the passers-by are disturbed, against %s.",
		r.Name, inPercent(final.Coverage), inPercent(initial.Coverage),
		inPercent(final.Leakage), inPercent(initial.Leakage))
	possible := best.PIF(c.Config.Alpha) - initial.PIF(c.Config.Alpha)
	switch {
	case possible <= sim.ConvergedGap:
		return text + " There is next to nothing to gain here: the initial powers are about as good as the best."
	case gain.Value < 0:
		return text + fmt.Sprintf(" That loses %.1f PIF, where the best powers would gain %.1f.", -gain.Value, possible)
	}
	return text + fmt.Sprintf(" That gains %.1f PIF, where the best powers would gain %.1f.", gain.Value, possible)
}

func inPercent(share float64) string { return fmt.Sprintf("%.1f %%", share) }

func shares(s pif.Score) string {
	return fmt.Sprintf("%s are covered and %s disturbed", inPercent(s.Coverage), inPercent(s.Leakage))
}

// Outcomes is the table of what the people get from each policy in the end, between the initial powers and the best.
func Outcomes(c *sim.Comparison) Table {
	row := func(name string, s pif.Score) []string {
		return []string{name, inPercent(s.Coverage), inPercent(s.Leakage)}
	}
	initial, best := ends(c)
	rows := [][]string{{"Powers", "People covered", "Passers-by disturbed"}, row("the initial", initial)}
	for _, r := range c.Results {
		rows = append(rows, row("found by "+r.Name, r.Final()))
	}
	return Table{Rows: append(rows, row("the "+c.OptimumAt(c.Options.Slots).Name(), best))}
}
