package inventory

import (
	"embed"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"text/template"

	"sond/internal/cli/newfiles"
	"sond/internal/cli/sitefile"
	"sond/internal/field"
	"sond/internal/yamlfile"
)

// The folders of a fleet.
const (
	SitesDir     = "sites"
	AgentsDir    = "agents"
	scenariosDir = "scenarios"
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.New("").
	Funcs(template.FuncMap{"text": yamlfile.Text}).
	ParseFS(templateFiles, "templates/*"))

// A Fleet is the files that an inventory makes.
type Fleet struct {
	Files []newfiles.File
	// Agents and Scripts name those of the files, within AgentsDir.
	Agents, Scripts []string

	err error // of a template
}

func render[T any](f *Fleet, filePath, templateName string, values T) string {
	var text strings.Builder
	f.err = errors.Join(f.err, templates.ExecuteTemplate(&text, templateName, values))
	f.Files = append(f.Files, newfiles.File{Path: filePath, Text: text.String()})
	return text.String()
}

// defaultsFile is what the template of that name shows.
type defaultsFile struct {
	Sim, HasCounterFiles bool
	StepDB, GapDB        float64
}

// Files makes the fleet's files, with simulated cells or real ones, and checks the sites' as 'sond apply' would.
// Its error lists every fault of the inventory.
func (inv *Inventory) Files(sim bool) (*Fleet, error) {
	f := &Fleet{}
	agents := inv.agents(sim)
	if !sim {
		f.Scripts = scripts(agents)
	}
	for _, name := range f.Scripts {
		render(f, path.Join(AgentsDir, name), name, "")
	}
	render(f, path.Join(AgentsDir, ".gitignore"), "gitignore", "")
	defaults, err := f.addDefaults(sim)
	if err != nil {
		return nil, err
	}
	atFault := map[int]bool{}
	for _, fault := range inv.faults {
		atFault[fault.line] = true
	}
	for _, s := range inv.sites {
		// A row's own fault would only be told again, in other words.
		if !slices.ContainsFunc(s.cells, func(c *cell) bool { return atFault[c.line] }) {
			inv.addSite(f, s, defaults)
		}
		if sim {
			render(f, path.Join(scenariosDir, s.name+".yaml"), "scenario.yaml", hallOf(s))
		}
	}
	for _, a := range agents {
		f.Agents = append(f.Agents, a.Name+".yaml")
		text := render(f, path.Join(AgentsDir, a.Name+".yaml"), "agent.yaml", a)
		if len(text) > yamlfile.MaxBytes {
			inv.faultf(a.line, -1, "the file of agent %s would be over %d MiB; "+
				"share out its %d cells with a column named agent", a.Name, yamlfile.MaxBytes>>20, a.cells)
		}
	}
	return f, errors.Join(f.err, inv.allFaults())
}

func (f *Fleet) addDefaults(sim bool) (*sitefile.Defaults, error) {
	const name = sitefile.DefaultsName + ".yaml"
	text := render(f, path.Join(SitesDir, name), name, defaultsFile{
		Sim:             sim,
		HasCounterFiles: slices.Contains(f.Scripts, "get-attempts"),
		StepDB:          usualStepDB,
		GapDB:           usualGapDB,
	})
	file, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	return sitefile.DecodeDefaults(file)
}

func (inv *Inventory) addSite(f *Fleet, s *site, defaults *sitefile.Defaults) {
	name := path.Join(SitesDir, s.name+".yaml")
	text := "# What this leaves out is in " + sitefile.DefaultsName + ".yaml.\n" + yamlfile.Encode(s.spec())
	f.Files = append(f.Files, newfiles.File{Path: name, Text: text})
	err := checkSiteFile(name, text, defaults)
	if fault, ok := errors.AsType[*field.Error](err); ok {
		k := 0
		_, _ = fmt.Sscanf(fault.Path, "cells[%d]", &k) // another key is at the site's first row
		inv.faultf(s.cells[k].line, -1, "site %s: %v", s.name, fault)
	} else if err != nil {
		inv.faultf(s.line, -1, "%v", err)
	}
	for _, c := range s.cells {
		if err == nil && c.start() != c.powerDBm {
			inv.notef("%s:%d: %g dBm is outside the cell's limits, and sond will move it into them",
				inv.table.Name, c.line, c.powerDBm)
		}
	}
}

func checkSiteFile(name, text string, defaults *sitefile.Defaults) error {
	file, err := yamlfile.Parse(name, text)
	if err != nil {
		return err
	}
	_, err = sitefile.DecodeWith(file, defaults)
	return err
}
