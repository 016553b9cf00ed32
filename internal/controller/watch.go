package controller

import (
	"slices"
	"sync"
)

// A Watcher hears which of its sites have a new assignment. It notes each site
// once, so one that is slow costs a bounded amount and holds up nobody.
type Watcher struct {
	// Changed is signalled when Take has something.
	Changed chan struct{}

	sites []string

	mu      sync.Mutex
	marked  []bool   // by site
	entries []*entry // by site, where known
	changed []int    // the marked sites
}

// An Update is a site that changed. If its View is nil, ask the controller for it.
type Update struct {
	Site string
	View *View
}

// Take returns the sites that changed since the last call.
func (w *Watcher) Take() []Update {
	w.mu.Lock()
	defer w.mu.Unlock()
	updates := make([]Update, len(w.changed))
	for n, i := range w.changed {
		if updates[n].Site = w.sites[i]; w.entries[i] != nil {
			updates[n].View = w.entries[i].view.Load()
		}
		w.marked[i], w.entries[i] = false, nil
	}
	w.changed = w.changed[:0]
	return updates
}

// A watch is one site of a watcher.
type watch struct {
	*Watcher
	site int
}

func (w watch) mark(e *entry) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.entries[w.site] = e; !w.marked[w.site] {
		w.marked[w.site], w.changed = true, append(w.changed, w.site)
	}
	select {
	case w.Changed <- struct{}{}:
	default:
	}
}

type watchers struct {
	mu     sync.RWMutex
	bySite map[string][]watch
}

func (ws *watchers) notify(e *entry) {
	ws.mu.RLock()
	defer ws.mu.RUnlock()
	for _, w := range ws.bySite[e.name] {
		w.mark(e)
	}
}

// Renew marks all its sites as changed.
func (w *Watcher) Renew() {
	for i := range w.sites {
		watch{w, i}.mark(nil)
	}
}

// Watch follows sites, which need not exist yet, until stop is called. All start as changed.
func (c *Controller) Watch(sites []string) (w *Watcher, stop func()) {
	w = &Watcher{Changed: make(chan struct{}, 1), sites: sites, marked: make([]bool, len(sites)), entries: make([]*entry, len(sites))}
	ws := &c.watchers
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.bySite == nil {
		ws.bySite = map[string][]watch{}
	}
	for i, site := range sites {
		ws.bySite[site] = append(ws.bySite[site], watch{w, i})
	}
	w.Renew()
	return w, func() {
		ws.mu.Lock()
		defer ws.mu.Unlock()
		for _, site := range sites {
			ws.bySite[site] = slices.DeleteFunc(ws.bySite[site], func(other watch) bool { return other.Watcher == w })
			if len(ws.bySite[site]) == 0 {
				delete(ws.bySite, site)
			}
		}
	}
}
