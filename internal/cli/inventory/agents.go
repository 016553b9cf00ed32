package inventory

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"sond/internal/agent"
)

const (
	// commonAgent runs the cells that name no agent.
	commonAgent = "fleet"
	// cellsPerAgent keeps the reports of a slot within one second of a credential's rate.
	// Cells that name no agent are shared out among as many as that takes.
	cellsPerAgent = 2000
	// spooledSlots are a day's.
	spooledSlots = 96
	maxSpooled   = 1_000_000
)

// An agentFile is what the template of that name shows.
type agentFile struct {
	Name  string
	Sim   bool
	Sites []*agentSite

	line     int // of its first cell
	cells    int
	anchored map[string]bool
}

// An agentSite is the cells of a site that one agent runs.
type agentSite struct {
	Name  string
	Cells []*agentCell
	// HasDevices calls for GenieACS, and HasObjects for counter files. Otherwise scripts do the work.
	HasDevices, HasObjects bool
}

// An agentCell has a cell's keys in an agent file.
type agentCell struct {
	Name, Device, Element string
	Objects               []string
}

// MaxReports sizes the spool.
func (a *agentFile) MaxReports() int {
	return min(max(agent.DefaultSpoolLimit, spooledSlots*a.cells), maxSpooled)
}

// First reports whether the file has yet to define an anchor, which the template then does.
func (a *agentFile) First(anchor string) bool {
	first := !a.anchored[anchor]
	a.anchored[anchor] = true
	return first
}

// agents shares out the cells, and keeps those of a site together unless the inventory parts them.
func (inv *Inventory) agents(sim bool) (all []*agentFile) {
	byName := map[string]*agentFile{} // in lower case, as each is a file's
	named := func(name string) *agentFile {
		key := strings.ToLower(name)
		if byName[key] == nil {
			byName[key] = &agentFile{Name: name, Sim: sim, anchored: map[string]bool{}}
			all = append(all, byName[key])
		}
		return byName[key]
	}
	common, number := commonAgent, 1
	for _, s := range inv.sites {
		if a := byName[common]; a != nil && a.cells+len(s.cells) > cellsPerAgent {
			number++
			common = commonAgent + "-" + strconv.Itoa(number)
		}
		for _, c := range s.cells {
			named(cmp.Or(c.agent, common)).add(s, c)
		}
	}
	return all
}

func (a *agentFile) add(s *site, c *cell) {
	if a.Sites == nil || a.Sites[len(a.Sites)-1].Name != s.name {
		a.Sites = append(a.Sites, &agentSite{Name: s.name})
	}
	a.line = cmp.Or(a.line, c.line)
	part := a.Sites[len(a.Sites)-1]
	keys := &agentCell{Name: c.name}
	if !a.Sim {
		keys.Device = c.device
		keys.Element = c.element
		keys.Objects = c.objects
	}
	part.Cells = append(part.Cells, keys)
	part.HasDevices = part.HasDevices || keys.Device != ""
	part.HasObjects = part.HasObjects || keys.Objects != nil || keys.Element != ""
	a.cells++
}

// scripts lists those that the agents run.
func scripts(agents []*agentFile) (names []string) {
	for _, a := range agents {
		for _, s := range a.Sites {
			if !s.HasDevices {
				names = append(names, "get-power", "set-power")
			}
			if s.HasObjects {
				names = append(names, "get-attempts")
			} else {
				names = append(names, "get-counts")
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
