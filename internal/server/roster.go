package server

import (
	"slices"
	"sync"

	sonv1 "sond/api/proto/son/v1"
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

func (r *roster) running(site, cell string) (agents []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.bySite[site] {
		if slices.Contains(c.cells, cell) {
			agents = append(agents, c.hello.GetAgent())
		}
	}
	slices.Sort(agents)
	return slices.Compact(agents)
}
