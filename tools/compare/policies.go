package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
	"sond/internal/sim/buildings"
	"sond/internal/sim/report"
)

const (
	tunedName = "cbpa-sc, tuned"
	tpeName   = "TPE, tuned"
)

// everyEntrant is each policy with its defaults, and CBPA-SC with a range of sigmas, both with a flat prior and after a sweep.
func everyEntrant(c *sim.Case) (entrants []sim.Entrant, err error) {
	for _, name := range sim.Policies() {
		e, err := c.Entrant(name)
		if err != nil {
			return nil, err
		}
		entrants = append(entrants, e)
	}
	for _, sigma := range []float64{0.4, 0.75, 1.5} {
		for _, p := range []struct {
			prior  string
			config *sonv1.PolicyConfig
		}{
			{"flat at 50", &sonv1.PolicyConfig{PriorMean: new(50.0)}}, {"flat at 70", &sonv1.PolicyConfig{}},
			{"swept", &sonv1.PolicyConfig{SelfConfiguration: &sonv1.SelfConfiguration{}}},
		} {
			p.config.Name, p.config.Sigma = "cbpa-sc", &sigma
			tuned, err := c.With(func(s *sonv1.Site) { s.Policy = p.config })
			if err != nil {
				return nil, err
			}
			entrants = append(entrants, sim.Entrant{Name: fmt.Sprintf("cbpa-sc, %s, sigma %g", p.prior, sigma), Config: tuned.Config})
		}
	}
	return entrants, nil
}

// keepBest replaces the variants whose names have a prefix by the one that lost least, and says which that was.
func keepBest(all []*standing, prefix, name string) (kept []*standing, choice string) {
	isVariant := func(s *standing) bool { return strings.HasPrefix(s.name, prefix) }
	variants := slices.DeleteFunc(slices.Clone(all), func(s *standing) bool { return !isVariant(s) })
	best := *slices.MinFunc(variants, func(a, b *standing) int { return cmp.Compare(a.loss, b.loss) })
	choice, best.name = strings.TrimPrefix(best.name, prefix), name
	return append(slices.DeleteFunc(all, isVariant), &best), choice
}

func comparePolicies(ctx context.Context, o sim.Options, surveys, picture string) error {
	groups := []group{
		drawn("small", o.Seed, sized(buildings.Kind{}, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3, 4)...),
		drawn("large", o.Seed, sized(buildings.Kind{}, 6, 8, 9, 12, 16)...), changing(o.Seed),
	}
	if surveys != "" {
		g, err := surveyed(surveys)
		if err != nil {
			return err
		}
		groups = append(groups, g)
	}
	results := make([][]*standing, len(groups))
	own := [][]string{{"Sites", "Share of tuned CBPA-SC's loss", "On its worst site", "Switches", "Final gap", "Dips", "Alarms", "CBPA-SC's tuning", "TPE's"}}
	for i, g := range groups {
		all, err := standings(ctx, g, o, everyEntrant, budgets)
		if err != nil {
			return err
		}
		all, tuning := keepBest(all, "cbpa-sc, ", tunedName)
		all, spending := keepBest(all, "TPE, ", tpeName)
		ours, baseline, worst := all[0], all[len(all)-2], 0.0
		for site, loss := range ours.losses {
			worst = max(worst, loss/baseline.losses[site])
		}
		results[i], own = all, append(own, []string{
			fmt.Sprintf("%d %s", len(g.sites), g.name), fmt.Sprintf("%.2f", ours.loss/baseline.loss), fmt.Sprintf("%.2f", worst), fmt.Sprintf("%.0f", ours.switches),
			fmt.Sprintf("%.2f", ours.gap), fmt.Sprintf("%.1f", ours.dips), fmt.Sprint(ours.alarms), tuning, spending,
		})
	}
	printTable(lossTable(groups, results))
	printTable(own)
	if picture == "" {
		return nil
	}
	image, err := draw(groups, results).Image(report.SVG)
	if err != nil {
		return err
	}
	return os.WriteFile(picture, image, 0o644) //nolint:gosec // it is for the README
}

func lossTable(groups []group, results [][]*standing) [][]string {
	rows := [][]string{{"Net loss (switches)"}}
	for _, g := range groups {
		rows[0] = append(rows[0], g.name)
	}
	for j, s := range results[0] {
		row := []string{s.name}
		for _, all := range results {
			row = append(row, fmt.Sprintf("%.0f (%.0f)", all[j].loss, all[j].switches))
		}
		rows = append(rows, row)
	}
	return rows
}

func draw(groups []group, results [][]*standing) report.Figure {
	var names []string
	for _, g := range groups {
		names = append(names, g.name)
	}
	var series []report.Series
	for _, name := range []string{results[0][0].name, tunedName, "spectral", tpeName, "step"} {
		s := report.Series{Name: name}
		for _, all := range results {
			s.Values = append(s.Values, all[slices.IndexFunc(all, func(s *standing) bool { return s.name == name })].loss)
		}
		series = append(series, s)
	}
	return report.Bars("Net loss over 3,000 slots, by kind of site", "PIF lost; less is better", names, series)
}
