package main

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/site"
	"sond/internal/yamlfile"
)

// A finding is what check says of one file.
type finding struct {
	File     string   `json:"file"`
	Valid    bool     `json:"valid"`
	Summary  string   `json:"summary,omitempty"`
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`

	site  *site.Config
	agent *agent.Config
	file  *yamlfile.File
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Check site, agent and scenario files, with no controller",
		Long: `Check site, agent and scenario files, with no controller.

It runs no command and changes no power. Given an agent file and its site
together, it also checks that they can work with each other: the names of the
cells, the agent's limits, and its wait for counter files.`,
		Example: "  sond check site.yaml agent.yaml",
		Args:    cli.Args(1, math.MaxInt),
	}
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		findings := make([]finding, len(paths))
		errs := make([]error, len(paths))
		for i, path := range paths {
			errs[i] = findings[i].check(path)
		}
		var p printout
		for i := range findings {
			f := &findings[i]
			if errs[i] == nil && f.agent != nil {
				errs[i] = f.file.Locate(f.fitSites(findings))
			}
			f.Valid = errs[i] == nil
			if !f.Valid {
				f.Summary = ""
				f.Error = errs[i].Error()
				continue
			}
			p.linef("%s: ok: %s", f.File, f.Summary)
			for _, w := range f.Warnings {
				p.linef("%s: note: %s", f.File, w)
			}
		}
		if *asJSON {
			return errors.Join(append(errs, cli.PrintJSON(cmd.OutOrStdout(), findings))...)
		}
		return errors.Join(append(errs, p.writeTo(cmd.OutOrStdout()))...)
	}
	return cmd
}

func (f *finding) check(path string) (err error) {
	f.File = path
	f.file, err = yamlfile.Read(path)
	if err != nil {
		return err
	}
	if isAgentFile(f.file) {
		f.agent, err = agent.Decode(f.file)
		if err != nil {
			return err
		}
		cells := 0
		for _, s := range f.agent.Sites {
			cells += len(s.Cells)
		}
		f.Summary = fmt.Sprintf("an agent for %s in %s", field.Plural(cells, "cell"), field.Plural(len(f.agent.Sites), "site"))
		return nil
	}
	decoded, err := decodeSiteFile(f.file)
	if err != nil {
		return err
	}
	f.site = decoded.config
	f.Summary = describeSite(decoded.config)
	if s := decoded.scenario; s != nil {
		f.Summary += fmt.Sprintf("; a radio with %d places inside and %d outside", len(s.Radio.Inside), len(s.Radio.Outside))
		f.Warnings = s.Notes
	} else if f.site.OutsidersPerHour == 0 {
		f.Warnings = []string{"without pif.outsiders_per_hour, the site learns only from reports that have outside_total"}
	}
	if err := f.site.CheckStart(); err != nil {
		f.Warnings = append(f.Warnings, "only a site that exists already can take this: "+err.Error())
	}
	if p := f.site.Spec.GetPolicy(); p.GetName() == policy.Default &&
		!proto.Equal(p, &sonv1.PolicyConfig{Name: p.GetName(), Prior: p.GetPrior(), PriorFrom: p.GetPriorFrom()}) {
		f.Warnings = append(f.Warnings, p.GetName()+" needs no tuning, and ignores the keys under policy but prior and prior_from")
	}
	return nil
}

// fitSites holds an agent file to those of its sites that are among the files.
func (f *finding) fitSites(files []finding) error {
	for i, s := range f.agent.Sites {
		for _, other := range files {
			if other.site == nil || other.site.Spec.GetName() != s.Name {
				continue
			}
			notes, err := s.Fit(other.site.Spec)
			if fault, ok := errors.AsType[*field.Error](err); ok {
				lead := "with"
				if strings.HasSuffix(fault.Path, ".name") {
					lead = "not in"
				}
				return field.Errorf(field.Index("sites", i)+"."+fault.Path, "%s %s: %s", lead, other.File, fault.Problem)
			}
			f.Warnings = append(f.Warnings, notes...)
		}
	}
	return nil
}
