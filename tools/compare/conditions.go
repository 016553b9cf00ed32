package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/sim"
	"sond/internal/sim/buildings"
)

// compareConditions runs the conditions whose names hold the given text.
func compareConditions(ctx context.Context, o sim.Options, only string) error {
	small := func(name string, kind buildings.Kind) group {
		return drawn(name, o.Seed, sized(kind, 1, 2, 2, 3, 4, 4)...)
	}
	traffic := func(keys string) buildings.Kind {
		return buildings.Kind{RadioKeys: []string{"traffic: {" + keys + "}"}}
	}
	assumed := traffic("outside_total: false")
	assumed.SiteKeys = []string{"pif: {outsiders_per_hour: 800}"}
	plain := small("200 reports a slot", buildings.Kind{})

	rows := [][]string{{"Condition", "Net loss", "CBPA-SC's", "Switches", "CBPA-SC's", "Final gap", "CBPA-SC's", "Alarms"}}
	for _, g := range []group{
		plain,
		small("10 reports a slot", traffic("inside_reports: 10, outsiders: 10")),
		small("10,000 reports a slot", traffic("inside_reports: 10000, outsiders: 10000")),
		small("Empty nights", traffic(buildings.Daily)),
		small("Five phones that report again and again", traffic("phones: 5")),
		small("No `outside_total`", assumed),
		small("Attempts only for the whole site", traffic("attempts_by_cell: false")),
		small("1 dB steps", buildings.Kind{StepDB: 1}),
		small("One cell loses 10 dB halfway", buildings.Kind{RadioKeys: []string{"changes: [{slot: 1501, cells_db: {c0: -10}}]"}}),
		withPrior("The right floor plan as a prior", plain, plain),
		withPrior("Another building's floor plan", plain, drawn("", o.Seed+1, sized(buildings.Kind{}, 1, 2, 2, 3, 4, 4)...)),
		drawn("64 cells, on one site", o.Seed, buildings.Kind{Cells: 64}),
	} {
		if !strings.Contains(g.name, only) {
			continue
		}
		all, err := standings(ctx, g, o, bothEntrants, nil)
		if err != nil {
			return err
		}
		ours, paper := all[0], all[1]
		rows = append(rows, []string{
			g.name, fmt.Sprintf("%.0f", ours.loss), fmt.Sprintf("%.0f", paper.loss), fmt.Sprintf("%.0f", ours.switches), fmt.Sprintf("%.0f", paper.switches),
			fmt.Sprintf("%.2f", max(0, ours.gap)), fmt.Sprintf("%.2f", paper.gap), fmt.Sprintf("%g in %g", ours.alarms, ours.runs*float64(o.Slots)),
		})
	}
	printTable(rows)
	return nil
}

// checkIntervals needs far more sites than the tables have, as one site's runs err alike.
func checkIntervals(ctx context.Context, o sim.Options) error {
	o.Slots = 1000
	rows := [][]string{{"Sites", "Intervals that held"}}
	for _, g := range []group{
		drawn("of 1 to 4 cells", o.Seed, sized(buildings.Kind{}, slices.Repeat([]int{1, 2, 3, 4}, 25)...)...),
		drawn("of 6 to 12 cells", o.Seed, sized(buildings.Kind{}, slices.Repeat([]int{6, 8, 9, 12}, 5)...)...),
	} {
		all, err := standings(ctx, g, o, func(c *sim.Case) ([]sim.Entrant, error) { return []sim.Entrant{{Config: c.Config}}, nil }, nil)
		if err != nil {
			return err
		}
		rows = append(rows, []string{fmt.Sprint(len(g.sites), " ", g.name), fmt.Sprintf("%g of %g", all[0].held, all[0].gains)})
	}
	printTable(rows)
	return nil
}

func bothEntrants(c *sim.Case) ([]sim.Entrant, error) {
	ours, err := c.Entrant(policy.Default)
	if err != nil {
		return nil, err
	}
	paper, err := c.Entrant("cbpa-sc")
	return []sim.Entrant{ours, paper}, err
}

// withPrior gives each site the floor plan of its counterpart in another group as its prior.
func withPrior(name string, sites, plans group) group {
	g := group{name: name}
	for i, makeSite := range sites.sites {
		g.sites = append(g.sites, func() (*sim.Case, error) {
			c, err := makeSite()
			if err != nil {
				return nil, err
			}
			plan, err := plans.sites[i]()
			if err != nil {
				return nil, err
			}
			return c.With(func(s *sonv1.Site) { s.Policy.Prior = sim.Prior(c.Config, plan.Scenario) })
		})
	}
	return g
}
