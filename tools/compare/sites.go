package main

import (
	"fmt"
	"path/filepath"

	"sond/internal/sim"
	"sond/internal/sim/buildings"
	"sond/internal/sim/scenario"
	"sond/internal/sim/survey"
)

// A group is some sites of one kind. They are made one at a time, as each holds megabytes of shadowing.
type group struct {
	name  string
	sites []func() (*sim.Case, error)
}

func drawn(name string, seed uint64, kinds ...buildings.Kind) group {
	g := group{name: name}
	for i, kind := range kinds {
		g.sites = append(g.sites, func() (*sim.Case, error) { return buildings.Draw(kind, 1000*seed+uint64(i)) })
	}
	return g
}

// sized gives a kind each of the numbers of cells.
func sized(kind buildings.Kind, cells ...int) (kinds []buildings.Kind) {
	for _, kind.Cells = range cells {
		kinds = append(kinds, kind)
	}
	return kinds
}

func changing(seed uint64) group {
	var kinds []buildings.Kind
	for i, cells := range []int{1, 2, 4, 1, 2, 4, 1, 2, 4} {
		kind := buildings.Kind{Cells: cells}
		if i/3 != 1 {
			kind.RadioKeys = append(kind.RadioKeys, fmt.Sprintf("changes: [{slot: %d, macro_db: %d}]", 1000+120*i, []int{9, -9}[i%2]))
		}
		if i/3 != 0 {
			kind.RadioKeys = append(kind.RadioKeys, "traffic: {"+buildings.Daily+"}")
		}
		kinds = append(kinds, kind)
	}
	return drawn("changing", seed, kinds...)
}

// surveyed makes a site of each of the first two zones of each file, cast as 'sond survey' would.
func surveyed(dir string) (group, error) {
	g := group{name: "survey"}
	paths, err := filepath.Glob(filepath.Join(dir, "*.csv"))
	if err != nil || len(paths) == 0 {
		return g, fmt.Errorf("%s has no CSV files", dir)
	}
	for _, path := range paths {
		for zone := range 2 {
			g.sites = append(g.sites, func() (*sim.Case, error) { return cast(path, zone) })
		}
	}
	return g, nil
}

func cast(path string, zone int) (*sim.Case, error) {
	table, err := survey.Open(path)
	if err != nil {
		return nil, err
	}
	layout, err := survey.Guess(table, survey.Layout{})
	if err != nil {
		return nil, err
	}
	s, err := survey.Read(table, layout)
	if err != nil {
		return nil, err
	}
	if len(s.Zones.List) < 2 {
		return nil, fmt.Errorf("%s needs two zones", path)
	}
	walk := survey.Walk{Survey: s, Inside: make([]bool, len(s.Zones.List))}
	walk.Inside[zone] = true
	draft := scenario.Draft{File: path, Layout: layout, Inside: s.Zones.List[zone : zone+1]}
	draft.Cells, draft.Macro = survey.Summarize(walk).Cast()
	return sim.Parse("draft", draft.YAML())
}
