package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sond/internal/cli/sitefile"
	"sond/internal/sim"
	"sond/internal/sim/scenario"
)

const defaultScenario = "warehouse-4"

// A caseChoice is what the command line asks to play. What it leaves empty is the default, or as the scenario has it.
type caseChoice struct{ scenario, sitePath, view string }

func (choice *caseChoice) viewFlag(cmd *cobra.Command) {
	usage := "the `VIEW` that the cells have of the phones: " + strings.Join(scenario.ViewNames(), ", ") +
		" (default: the scenario's)"
	cmd.Flags().StringVar(&choice.view, "view", "", usage)
}

// load returns the case, and passes on what its reader left out or warns of.
func (choice *caseChoice) load(cmd *cobra.Command) (*sim.Case, error) {
	s, err := choice.loadScenario()
	if err != nil {
		return nil, err
	}
	if choice.view != "" {
		if err := s.SetView(scenario.View(choice.view)); err != nil {
			return nil, fmt.Errorf("--view: %w", err)
		}
	}
	c, err := caseOf(s, choice.sitePath)
	for _, note := range s.Notes {
		cmd.PrintErrln("note:", note)
	}
	printWarnings(cmd, s.Warnings)
	return c, err
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("warning:", warning)
	}
}

func (choice *caseChoice) loadScenario() (*scenario.Scenario, error) {
	if choice.scenario == "" {
		return scenario.Builtin(defaultScenario)
	}
	return scenario.Load(choice.scenario)
}

func caseOf(s *scenario.Scenario, sitePath string) (*sim.Case, error) {
	if sitePath == "" {
		return sim.NewCase(s)
	}
	set, err := sitefile.Read(sitePath)
	if err != nil {
		return nil, err
	}
	if len(set.Sites) > 1 {
		return nil, fmt.Errorf("--site: %s has %d sites, and must have one", sitePath, len(set.Sites))
	}
	s.Warnings = append(s.Warnings, set.Sites[0].Warnings...)
	c, err := sim.NewCaseFor(s, set.Sites[0].Config)
	if err != nil {
		return nil, set.Sites[0].Locate(err)
	}
	return c, nil
}
