package main

import (
	"cmp"
	"embed"
	"errors"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/inventory"
	"sond/internal/cli/newfiles"
	"sond/internal/link"
	"sond/internal/policy"
	"sond/internal/site"
)

//go:embed templates
var templates embed.FS

type initValues struct {
	Name, Policy string
	Cells        []initCell
	Sim          bool
}

type initCell struct {
	Name, Neighbor string
	X              int // on the simulated floor
}

// cellPitch is the distance between simulated cells, in metres.
const cellPitch = 24

// Width is the simulated floor's.
func (v initValues) Width() int { return cellPitch * len(v.Cells) }

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init [DIR]",
		Short: "Write a commented site file and a matching agent file, or a whole fleet's",
		Long: `Write site.yaml and agent.yaml into DIR, or here. No file is overwritten.

The agent file runs three scripts, written beside it for you to fill in. With
--sim it runs simulated cells in short slots instead, and works as it is.

With --inventory it writes DIR/sites and DIR/agents, from a table with a row for
each cell. That needs the columns site, cell and power_dbm, and may have
neighbors, min_dbm, max_dbm, cap_dbm, agent, device, objects, element, time_zone,
outsiders_per_hour, labels, and a label:KEY for each label.`,
		Example: "  sond init --name office --cells east,west\n  sond init --sim try\n  sond init --inventory cells.xlsx fleet",
		Args:    cli.Args(0, 1),
	}
	v := initValues{Policy: policy.Default}
	cmd.Flags().StringVar(&v.Name, "name", "warehouse", "the site's `NAME`")
	cmd.Flags().BoolVar(&v.Sim, "sim", false, "simulate the cells")
	cells := cmd.Flags().StringSlice("cells", []string{"north", "south"}, "the cells' `NAMES`; each is made a neighbour of the next")
	table := cmd.Flags().String("inventory", "", "a CSV `FILE` or workbook with a row for each cell of a fleet")
	sheet := cmd.Flags().String("sheet", "", "the workbook's sheet of this `NAME` (default: the likeliest)")
	cmd.MarkFlagsMutuallyExclusive("inventory", "name")
	cmd.MarkFlagsMutuallyExclusive("inventory", "cells")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir := cmp.Or(append(args, ".")...)
		if cmd.Flags().Changed("inventory") {
			inv, err := inventory.Read(*table, *sheet)
			if err != nil {
				return err
			}
			return initFleet(cmd, inv, dir, v.Sim)
		}
		if *sheet != "" {
			return errors.New("--sheet is of no use without --inventory")
		}
		if err := v.setCells(*cells); err != nil {
			return err
		}
		names := []string{"site.yaml", "agent.yaml", "set-power", "get-power", "get-counts"}
		if v.Sim {
			names = []string{"site.yaml", "agent.yaml", "scenario.yaml"}
		}
		if err := v.write(dir, names); err != nil {
			return err
		}
		var p printout
		for _, name := range names {
			p.linef("wrote %s", filepath.Join(dir, name))
		}
		if v.Sim {
			p.linef("\nNext, with the first and fourth in terminals of their own:")
		} else {
			p.linef("\nFill in the three scripts, and the powers, outsiders_per_hour and time_zone in site.yaml. Then:")
		}
		p.linef("  sond serve\n  sond apply %s\n  sond join %s --out %s\n  sbs-agent run %s\n  sond status %[2]s",
			filepath.Join(dir, names[0]), v.Name, filepath.Join(dir, link.AgentFile), filepath.Join(dir, names[1]))
		if !v.Sim {
			p.linef("\nThat changes real powers. To only watch at first, set watch_only in agent.yaml; " +
				"to approve each change, advisory in site.yaml.")
		}
		return p.writeTo(cmd.OutOrStdout())
	}
	return cmd
}

func (v *initValues) setCells(names []string) error {
	spec := &sonv1.Site{Name: v.Name}
	for k, name := range names {
		cell := initCell{Name: name, X: cellPitch*k + cellPitch/2}
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: name})
		if k+1 < len(names) {
			cell.Neighbor, spec.Cells[k].Neighbors = names[k+1], names[k+1:k+2]
		}
		v.Cells = append(v.Cells, cell)
	}
	_, err := site.Configure(spec)
	return err
}

func (v *initValues) write(dir string, names []string) error {
	all, err := template.New("").Funcs(template.FuncMap{
		"add": func(a, b int) int { return a + b },
		// A name such as null or 010 must stay text in YAML.
		"text": func(name string) string { return `"` + name + `"` },
	}).ParseFS(templates, "templates/*")
	if err != nil {
		return err
	}
	var files []newfiles.File
	for _, name := range names {
		var text strings.Builder
		if err := all.ExecuteTemplate(&text, name, v); err != nil {
			return err
		}
		files = append(files, newfiles.File{Path: name, Text: text.String()})
	}
	return newfiles.Write(dir, files)
}
