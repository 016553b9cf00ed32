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
	changed []string        // in the order of their changes
	marked  map[string]bool // the same, as a set
}

// Watch follows sites, which need not exist yet, until stop is called. All start as changed.
func (c *Controller) Watch(sites []string) (w *Watcher, stop func()) {
	w = &Watcher{Changed: make(chan struct{}, 1), sites: sites, marked: map[string]bool{}}
	c.watchers.add(w)
	w.MarkAll()
	return w, func() { c.watchers.remove(w) }
}

// Take returns the sites that changed since the last call.
func (w *Watcher) Take() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	changed := w.changed
	w.changed = nil
	clear(w.marked)
	return changed
}

// MarkAll marks all its sites as changed.
func (w *Watcher) MarkAll() { w.mark(w.sites...) }

func (w *Watcher) mark(sites ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, site := range sites {
		if !w.marked[site] {
			w.marked[site] = true
			w.changed = append(w.changed, site)
		}
	}
	select {
	case w.Changed <- struct{}{}:
	default: // it is signalled already
	}
}

// watchers are all of one controller's.
type watchers struct {
	mu     sync.RWMutex
	bySite map[string][]*Watcher
}

func (ws *watchers) add(w *Watcher) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for _, site := range w.sites {
		ws.bySite[site] = append(ws.bySite[site], w)
	}
}

func (ws *watchers) remove(w *Watcher) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for _, site := range w.sites {
		ws.bySite[site] = slices.DeleteFunc(ws.bySite[site], func(other *Watcher) bool { return other == w })
		if len(ws.bySite[site]) == 0 {
			delete(ws.bySite, site)
		}
	}
}

func (ws *watchers) notify(site string) {
	ws.mu.RLock()
	defer ws.mu.RUnlock()
	for _, w := range ws.bySite[site] {
		w.mark(site)
	}
}
