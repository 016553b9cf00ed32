package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"sond/internal/cli/inventory"
	"sond/internal/cli/newfiles"
	"sond/internal/cli/sitefile"
	"sond/internal/field"
)

// initFleet writes the files of an inventory's sites and agents into dir.
func initFleet(cmd *cobra.Command, inv *inventory.Inventory, dir string, sim bool) error {
	fleet, err := inv.Files(sim)
	for _, note := range inv.Notes {
		_ = sayf(cmd.ErrOrStderr(), "note: %s", note)
	}
	if err != nil {
		return err
	}
	if err := newfiles.Write(dir, fleet.Files); err != nil {
		return err
	}
	sitesDir := filepath.Join(dir, inventory.SitesDir)
	agentsDir := filepath.Join(dir, inventory.AgentsDir)
	sites, cells := inv.Size()
	var p printout
	p.linef("wrote %s: %s with %s, and their defaults", sitesDir, field.Plural(sites, "site"), field.Plural(cells, "cell"))
	p.linef("wrote %s: %s", agentsDir, field.Plural(len(fleet.Agents), "agent"))
	if sim {
		p.linef("\nNext, with the first and fourth in terminals of their own:")
	} else {
		p.linef("\nGo through the guards in %s, and the equipment in the agents' files.",
			filepath.Join(sitesDir, sitefile.DefaultsName+".yaml"))
		p.linef("Fill in the scripts beside those: %s. Then:", field.List(fleet.Scripts))
	}
	firstAgent := filepath.Join(agentsDir, fleet.Agents[0])
	if len(fleet.Agents) > 1 {
		firstAgent += "   # and likewise the others"
	}
	p.linef("  sond serve\n  sond apply %s\n  sond join --agents %s\n  sbs-agent run %s\n  sond status",
		sitesDir, agentsDir, firstAgent)
	return p.writeTo(cmd.OutOrStdout())
}
