package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"sond/internal/field"
	"sond/internal/sim"
)

// ServedOnlyNote goes with the figures of a site whose reports are served-only.
const ServedOnlyNote = "The cells hear only the phones that they serve. The figures are the truth, from every phone."

// Headline says in sentences what was simulated, and what there was to find.
func Headline(c *sim.Comparison) []string {
	o := c.Options
	lines := []string{fmt.Sprintf("Site %s. Runs: %d, of %d slots each, from seed %d. Powers are in dBm, for %s.",
		c.Site.GetName(), o.Runs, o.Slots, o.Seed, field.List(c.Cells))}
	if c.ServedOnly() {
		lines = append(lines, ServedOnlyNote)
	}
	if c.Review != nil {
		lines = append(lines, c.Review.Sentences()...)
	}
	for _, era := range c.Radio.Eras() {
		if era.FirstSlot > o.Slots {
			break
		}
		opening := "The"
		if era.FirstSlot > 1 {
			opening = fmt.Sprintf("From slot %d, the", era.FirstSlot)
		}
		best := c.OptimumAt(era.FirstSlot)
		lines = append(lines, fmt.Sprintf("%s %s is %v, with PIF %.2f. The initial powers have %.2f.",
			opening, best.Name(), best.Setting, best.PIF, c.PIF(c.Config.Initial, era.FirstSlot)))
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

// Summary has two tables for people to read, each with a row for each result: the way there, and the end.
func Summary(results []*sim.Result) []Table {
	way := [][]string{
		{"Policy", "Net loss", "Geometric mean", "Worst run", "Switches", "Dips", "Harm", "Half converged by"},
	}
	end := [][]string{{
		"Policy", "Final PIF", "Worst run", "True gain",
		"Stated gain", "Gain error", "Interval held", "Most often found",
	}}
	for _, r := range results {
		way = append(way, []string{
			r.Name,
			WithMargin(r.NetLoss()),
			fmt.Sprintf("%.0f", r.GeometricLoss()),
			fmt.Sprintf("%.0f", r.WorstLoss()),
			WithMargin(r.Switches()),
			WithMargin(r.Dips()),
			fmt.Sprintf("%.1f %%", 100*r.Harm().Value),
			SlotOrNever(r.MedianConvergence()),
		})
		end = append(end, slices.Concat(
			[]string{r.Name, inPIF(r.FinalPIF().Value), inPIF(r.WorstFinalPIF()), inPIF(r.TrueGain().Value)},
			statedColumns(r),
			[]string{fmt.Sprintf("%v in %d of %d", r.Found, r.FoundRuns, len(r.Runs))},
		))
	}
	return []Table{{Rows: way}, {Rows: end}}
}

func inPIF(value float64) string { return fmt.Sprintf("%.2f", value) }

// statedColumns are empty for a policy that states no gain.
func statedColumns(r *sim.Result) []string {
	stated, held := r.GainsStated()
	if stated == 0 {
		return []string{"-", "-", "-"}
	}
	return []string{inPIF(r.StatedGain().Value), inPIF(r.GainError().Value), fmt.Sprintf("%d of %d", held, stated)}
}

func runsData(results []*sim.Result) [][]string {
	rows := [][]string{{
		"policy", "run", "net_loss", "switches", "dips", "final_pif", "converged_slot",
		"harm", "true_gain", "stated_gain", "final_coverage_percent", "final_leakage_percent",
	}}
	for _, r := range results {
		for i, v := range r.Runs {
			stated := ""
			if v.GainStated {
				stated = Number(v.StatedGain)
			}
			rows = append(rows, []string{
				r.Name, strconv.Itoa(i + 1), Number(v.NetLoss), strconv.Itoa(v.Switches), Number(float64(v.Dips)),
				Number(v.FinalPIF), Number(v.Converged), Number(v.Harm), Number(v.TrueGain), stated,
				Number(v.Final.Coverage), Number(v.Final.Leakage),
			})
		}
	}
	return rows
}

var legend = []string{
	"Net loss is regret, the PIF missed by not being at the best powers, plus the cost of switching. " +
		"Dips are slots with coverage over 10 points below that of both the initial and the last setting. " +
		"Harm is the share of people's time spent that far below both the initial and the best setting. " +
		"Margins are 95 % confidence intervals of the mean.",
	"Final PIF is the expected score of the setting that a policy ends up believing best. " +
		"Its true gain is over the initial powers, and its stated gain is what the site's status would say. " +
		"Gain error is the mean distance between them. The stated 90 % interval should hold the truth in most runs.",
}

// Of returns the report of a comparison.
func Of(c *sim.Comparison) *Document {
	sections := []Section{
		{
			Title:   "What the building gains",
			Text:    []string{"These are the shares at the end, as means over the runs."},
			Tables:  []Table{Outcomes(c)},
			Figures: Maps(c, featured(c)),
		},
		worstRunSection(c),
	}
	if changes := c.ChangeSlots(c.Options.Slots); changes != nil {
		sections = append(sections, changeSection(c, changes))
	}
	sections = append(sections,
		Section{Title: "What was simulated", Text: Headline(c)},
		Section{
			Title:  "The policies in detail",
			Text:   legend,
			Tables: append(Summary(c.Results), Table{Name: "runs", Rows: runsData(c.Results), Hidden: true}),
			Figures: []Figure{
				Loss("loss", "Loss over time", c.Results),
				Convergence("convergence", "Convergence times", c.Results),
				Switches("switches", "Switches", c.Results),
				Landscape("settings", c),
			},
		})
	return &Document{
		Title:      "What sond would do at " + c.Site.GetName(),
		Conclusion: Conclusion(c),
		Warnings:   c.Warnings,
		Intro:      c.Notes,
		Sections:   sections,
	}
}
