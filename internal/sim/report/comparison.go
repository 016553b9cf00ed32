package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"sond/internal/field"
	"sond/internal/sim"
)

// Headline says in sentences what was simulated, and what there was to find.
func Headline(c *sim.Comparison) []string {
	o := c.Options
	lines := []string{fmt.Sprintf("Site %s. Runs: %d, of %d slots each, from seed %d. Powers are in dBm, for %s.",
		c.Site.GetName(), o.Runs, o.Slots, o.Seed, field.List(c.Cells))}
	for _, era := range c.Radio.Eras() {
		if era.FirstSlot > o.Slots {
			break
		}
		best, when := c.OptimumAt(era.FirstSlot), "The"
		if era.FirstSlot > 1 {
			when = fmt.Sprintf("From slot %d, the", era.FirstSlot)
		}
		lines = append(lines, fmt.Sprintf("%s %s is %v, with PIF %.2f. The initial powers have %.2f.",
			when, best.Name(), best.Setting, best.PIF, c.PIF(c.Config.Initial, era.FirstSlot)))
	}
	return lines
}

// WithMargin writes a mean as "12 ± 3".
func WithMargin(m sim.Mean) string {
	if m.Margin < 0.5 {
		return fmt.Sprintf("%.0f", m.Value)
	}
	return fmt.Sprintf("%.0f ± %.0f", m.Value, m.Margin)
}

// SlotOrNever writes a convergence time.
func SlotOrNever(slot float64) string {
	if math.IsInf(slot, 1) {
		return "never"
	}
	return Number(slot)
}

// Summary has a row for each result, for people to read.
func Summary(results []*sim.Result) Table {
	rows := [][]string{{"Policy", "Net loss", "Switches", "Dips", "Final PIF", "Gain error", "Half converged by", "Most often found"}}
	for _, r := range results {
		rows = append(rows, []string{
			r.Name, WithMargin(r.NetLoss()), WithMargin(r.Switches()), WithMargin(r.Dips()),
			fmt.Sprintf("%.2f", r.FinalPIF().Value), fmt.Sprintf("%.2f", r.GainError().Value),
			SlotOrNever(r.MedianConvergence()), fmt.Sprintf("%v in %d of %d", r.Found, r.FoundRuns, len(r.Runs)),
		})
	}
	return Table{Rows: rows}
}

func runsData(results []*sim.Result) [][]string {
	rows := [][]string{{"policy", "run", "net_loss", "switches", "dips", "final_pif", "converged_slot", "gain_error"}}
	for _, r := range results {
		for i, v := range r.Runs {
			rows = append(rows, []string{
				r.Name, strconv.Itoa(i + 1), Number(v.NetLoss), strconv.Itoa(v.Switches), Number(float64(v.Dips)),
				Number(v.FinalPIF), Number(v.Converged), Number(v.GainError),
			})
		}
	}
	return rows
}

// Of returns the report of a comparison.
func Of(c *sim.Comparison) *Document {
	// The maps show the site's own policy or, if that did not run, the one that ended best.
	shown := slices.MaxFunc(c.Results, func(a, b *sim.Result) int { return cmp.Compare(a.FinalPIF().Value, b.FinalPIF().Value) })
	if i := slices.IndexFunc(c.Results, func(r *sim.Result) bool { return r.Name == c.Config.Policy.Name }); i >= 0 {
		shown = c.Results[i]
	}
	return &Document{
		Title: "What sond would do at " + c.Site.GetName(),
		Intro: append(Headline(c), c.Notes...),
		Sections: []Section{
			{
				Title: "Policies",
				Text: []string{"Net loss is the expected PIF lost to the optimum over all slots, plus switching cost. " +
					"Final PIF is the expected PIF of the setting that a policy ends up believing best. " +
					"Gain error is how far the gain that it states for that setting is from the true one. " +
					"Dips are slots with coverage over 10 points below that of both the initial and the last setting. " +
					"Margins are 95 % confidence intervals of the mean."},
				Tables: []Table{Summary(c.Results), {Name: "runs", Rows: runsData(c.Results), Hidden: true}},
				Figures: []Figure{
					Loss("loss", "Loss over time", c.Results), Convergence("convergence", "Convergence times", c.Results),
					Switches("switches", "Switches", c.Results), Landscape("settings", c),
				},
			},
			{Title: "Coverage and leakage", Figures: Maps(c, shown)},
		},
	}
}
