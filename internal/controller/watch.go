package controller

import (
	"maps"
	"slices"
	"sync"
)

// A Watcher hears which of its sites have a new assignment. It keeps a set and
// no queue, so one that is slow costs a bounded amount and holds up nobody.
type Watcher struct {
	// Changed is signalled when Take has something.
	Changed chan struct{}

	mu    sync.Mutex
	sites map[string]struct{}
}

// Take returns the sites that changed since the last call.
func (w *Watcher) Take() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	sites := slices.Sorted(maps.Keys(w.sites))
	clear(w.sites)
	return sites
}

func (w *Watcher) mark(site string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sites[site] = struct{}{}
	select {
	case w.Changed <- struct{}{}:
	default:
	}
}

type watchers struct {
	mu     sync.RWMutex
	bySite map[string][]*Watcher
}

func (ws *watchers) notify(site string) {
	ws.mu.RLock()
	defer ws.mu.RUnlock()
	for _, w := range ws.bySite[site] {
		w.mark(site)
	}
}

// Watch follows sites, which need not exist yet, until stop is called. All start as changed.
func (c *Controller) Watch(sites []string) (w *Watcher, stop func()) {
	w = &Watcher{Changed: make(chan struct{}, 1), sites: map[string]struct{}{}}
	ws := &c.watchers
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.bySite == nil {
		ws.bySite = map[string][]*Watcher{}
	}
	for _, site := range sites {
		ws.bySite[site] = append(ws.bySite[site], w)
		w.mark(site)
	}
	return w, func() {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		for _, site := range sites {
			ws.bySite[site] = slices.DeleteFunc(ws.bySite[site], func(other *Watcher) bool { return other == w })
			if len(ws.bySite[site]) == 0 {
				delete(ws.bySite, site)
			}
		}
	}
}
