package server

import (
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// A roster knows which agents are connected, and which cells they say they run.
type roster struct {
	mu     sync.Mutex
	bySite map[string][]agentCells
}

// agentCells are the cells of one site that one stream's agent runs.
type agentCells struct {
	hello *sonv1.Hello
	cells []string
}

func (r *roster) join(hello *sonv1.Hello) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.bySite == nil {
		r.bySite = map[string][]agentCells{}
	}
	for _, sc := range hello.GetSites() {
		r.bySite[sc.GetSite()] = append(r.bySite[sc.GetSite()], agentCells{hello, sc.GetCells()})
	}
	return func() { r.leave(hello) }
}

func (r *roster) leave(hello *sonv1.Hello) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, sc := range hello.GetSites() {
		site := sc.GetSite()
		r.bySite[site] = slices.DeleteFunc(r.bySite[site], func(c agentCells) bool { return c.hello == hello })
		if len(r.bySite[site]) == 0 {
			delete(r.bySite, site)
		}
	}
}

// describe adds to a status's cells the agents that run them.
func (r *roster) describe(status *sonv1.SiteStatus) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, cell := range status.GetCells() {
		for _, hello := range r.running(status.GetName(), cell.GetName()) {
			cell.Agents = append(cell.Agents, hello.GetAgent())
			if hello.GetVersion() == "" {
				continue
			}
			if cell.AgentVersions == nil {
				cell.AgentVersions = map[string]string{}
			}
			cell.AgentVersions[hello.GetAgent()] = hello.GetVersion()
		}
		slices.Sort(cell.GetAgents())
	}
}

// running returns one hello for each agent that runs a cell. An agent that has reconnected may still have two streams.
func (r *roster) running(site, cell string) (hellos []*sonv1.Hello) {
	for _, c := range r.bySite[site] {
		same := func(other *sonv1.Hello) bool {
			return other.GetAgent() == c.hello.GetAgent() && other.GetInstance() == c.hello.GetInstance()
		}
		if slices.Contains(c.cells, cell) && !slices.ContainsFunc(hellos, same) {
			hellos = append(hellos, c.hello)
		}
	}
	return hellos
}

// warn returns a status with a warning of the cells that two agents run. If there are none, it is the same status.
func (r *roster) warn(status *sonv1.SiteStatus) *sonv1.SiteStatus {
	shared := r.sharedCells(status)
	if shared == nil {
		return status
	}
	status = proto.CloneOf(status)
	status.Attention = max(status.GetAttention(), sonv1.Attention_ATTENTION_WARNING)
	status.Warnings = append(status.Warnings, &sonv1.Warning{
		Kind: sonv1.WarningKind_WARNING_KIND_TWO_AGENTS,
		Message: "More than one agent runs " + field.List(shared) + ", so both write to the cell, " +
			"and only the first report counts. Stop one, or take the cell out of its file.",
	})
	return status
}

func (r *roster) sharedCells(status *sonv1.SiteStatus) (shared []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.bySite[status.GetName()]) < 2 {
		return nil
	}
	for _, cell := range status.GetCells() {
		if len(r.running(status.GetName(), cell.GetName())) > 1 && cell.GetOutOfServiceTime() == nil {
			shared = append(shared, cell.GetName())
		}
	}
	return shared
}
