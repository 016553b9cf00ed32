package server

import (
	"slices"
	"sync"

	sonv1 "sond/api/proto/son/v1"
)

type cellID struct{ site, cell string }

// A roster knows which agents are connected, and which cells they say they run.
type roster struct {
	mu     sync.Mutex
	byCell map[cellID][]*sonv1.Hello
}

func cellsOf(hello *sonv1.Hello) (cells []cellID) {
	for _, sc := range hello.GetSites() {
		for _, cell := range sc.GetCells() {
			cells = append(cells, cellID{sc.GetSite(), cell})
		}
	}
	return cells
}

func (r *roster) join(hello *sonv1.Hello) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byCell == nil {
		r.byCell = map[cellID][]*sonv1.Hello{}
	}
	for _, id := range cellsOf(hello) {
		r.byCell[id] = append(r.byCell[id], hello)
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, id := range cellsOf(hello) {
			r.byCell[id] = slices.DeleteFunc(r.byCell[id], func(other *sonv1.Hello) bool { return other == hello })
			if len(r.byCell[id]) == 0 {
				delete(r.byCell, id)
			}
		}
	}
}

func (r *roster) running(site, cell string) (agents []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, hello := range r.byCell[cellID{site, cell}] {
		agents = append(agents, hello.GetAgent())
	}
	slices.Sort(agents)
	return slices.Compact(agents)
}
