package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"

	"sond/internal/sim"
)

// leastLoss keeps one site where a policy starts at the optimum from deciding a geometric mean.
const leastLoss = 10

// A standing is one entrant's figures over a group of sites.
type standing struct {
	name                string
	loss                float64 // a geometric mean; the next three are plain ones
	switches, dips, gap float64
	losses              []float64 // by site
	runs, alarms        float64
	gains, held         float64 // runs that left the initial powers, and those whose interval held
}

// standings plays the entrants of each site, and TPE under each budget.
func standings(ctx context.Context, g group, o sim.Options, entrantsOf func(*sim.Case) ([]sim.Entrant, error), tpe []budget) ([]*standing, error) {
	var all []*standing
	for i, makeSite := range g.sites {
		fmt.Fprintf(os.Stderr, "%s: site %d of %d\n", g.name, i+1, len(g.sites))
		c, err := makeSite()
		if err != nil {
			return nil, err
		}
		entrants, err := entrantsOf(c)
		if err != nil {
			return nil, err
		}
		o.Seed++
		comparison, err := compareOn(ctx, c, entrants, tpe, o)
		if err != nil {
			return nil, err
		}
		for j, r := range comparison.Results {
			if i == 0 {
				all = append(all, &standing{name: r.Name, loss: 1})
			}
			all[j].add(r, comparison.OptimumAt(o.Slots).PIF, comparison.PIF(c.Config.Initial, o.Slots), 1/float64(len(g.sites)))
		}
	}
	return all, nil
}

func compareOn(ctx context.Context, c *sim.Case, entrants []sim.Entrant, tpe []budget, o sim.Options) (*sim.Comparison, error) {
	trajectories, err := sim.Play(ctx, c, entrants, o)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, e := range entrants {
		names = append(names, e.Name)
	}
	for _, b := range tpe {
		played, err := playTPE(ctx, c, b, o)
		if err != nil {
			return nil, err
		}
		names, trajectories = append(names, fmt.Sprintf("TPE, %d trials of %d slots", b.trials, b.slots)), append(trajectories, played)
	}
	return sim.Judge(ctx, c, names, trajectories, o)
}

func (s *standing) add(r *sim.Result, best, initial, weight float64) {
	loss := max(leastLoss, r.NetLoss().Value)
	s.loss, s.losses = s.loss*math.Pow(loss, weight), append(s.losses, loss)
	s.switches += weight * r.Switches().Value
	s.dips += weight * r.Dips().Value
	s.gap += weight * (best - r.FinalPIF().Value)
	for _, v := range r.Runs {
		s.runs, s.alarms = s.runs+1, s.alarms+float64(v.Alarms)
		if v.FinalPIF == initial {
			continue
		}
		if s.gains++; v.GainHeld {
			s.held++
		}
	}
}

// printTable prints Markdown.
func printTable(rows [][]string) {
	for i, row := range rows {
		fmt.Println("| " + strings.Join(row, " | ") + " |")
		if i == 0 {
			fmt.Println(strings.Repeat("| --- ", len(row)) + "|")
		}
	}
	fmt.Println()
}
