package main

import (
	"fmt"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/site"
	"sond/internal/yamlfile"
)

// A siteFile is a site file, or a scenario.
type siteFile struct {
	file     *yamlfile.File
	scenario *scenario.Scenario // nil for a site file
	config   *site.Config
}

func decodeSiteFile(file *yamlfile.File) (f *siteFile, err error) {
	f = &siteFile{file: file}
	var spec *sonv1.Site
	switch {
	case isAgentFile(file):
		return nil, fmt.Errorf("%s is an agent file, for 'sbs-agent run'", file.Name)
	case file.Has("site") || file.Has("radio"):
		f.scenario, err = scenario.Decode(file)
		if err == nil {
			spec = f.scenario.Site
		}
	default:
		spec, err = yamlfile.Decode[sonv1.Site](file)
	}
	if err != nil {
		return nil, err
	}
	f.config, err = sim.Configure(spec, file)
	return f, f.locate(err)
}

func (f *siteFile) locate(err error) error {
	if f.scenario != nil {
		err = field.Under("site", err)
	}
	return f.file.Locate(err)
}

func isAgentFile(f *yamlfile.File) bool { return f.Has("sites") || f.Has("controller") }

func describeSite(c *site.Config) string {
	const countable = 10_000
	settings := fmt.Sprintf("over %d settings", countable)
	if all, ok := c.Limited.List(countable); ok {
		settings = field.Plural(len(all), "setting")
	}
	slots := "lockstep"
	if !c.Timing.Lockstep {
		slots = c.Spec.GetSlot().GetLength()
	}
	return fmt.Sprintf("site %s, with %s, %s, %s slots and policy %s", c.Spec.GetName(), field.Plural(len(c.Cells), "cell"), settings, slots, c.Policy.Name)
}

func readSiteFiles(paths []string) (files []*siteFile, err error) {
	seen := map[string]string{}
	for _, path := range paths {
		parsed, err := yamlfile.Read(path)
		if err != nil {
			return nil, err
		}
		f, err := decodeSiteFile(parsed)
		if err != nil {
			return nil, err
		}
		if other, twice := seen[f.config.Spec.GetName()]; twice {
			return nil, fmt.Errorf("%s and %s both describe site %q", other, path, f.config.Spec.GetName())
		}
		seen[f.config.Spec.GetName()] = path
		files = append(files, f)
	}
	return files, nil
}

// locateRemote gives the controller's refusal the line of the key that it names.
func (f *siteFile) locateRemote(err error) error {
	path, problem, ok := strings.Cut(err.Error(), ": ")
	if !ok || strings.Contains(path, " ") {
		return err
	}
	return f.locate(&field.Error{Path: path, Problem: problem})
}
