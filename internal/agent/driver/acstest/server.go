// Package acstest is a stand-in for GenieACS's API and its devices, with the habits
// that GenieACS 1.2 was seen to have, or has by its source. It is for tests.
package acstest

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"sond/internal/sleep"
)

// A Server holds devices, its cache of their parameters, and their tasks. It is safe for concurrent use.
type Server struct {
	// StaleFor is how long after a set or a get every other get brings nothing new.
	StaleFor time.Duration
	// MaxSessions is how many devices it can call at once, or 0 for any number.
	MaxSessions int

	mu         sync.Mutex
	devices    map[string]*managed
	tasks      int
	sessions   int
	turnedAway int
}

type cached struct {
	Parameter
	at time.Time
}

// managed is a device with what the server keeps of it.
type managed struct {
	*Device
	cache     map[string]cached
	queue     []*task
	lastHeard time.Time
	earlyGets int
	called    bool
}

type task struct {
	ID        string      `json:"_id"`
	Device    string      `json:"device"`
	Name      string      `json:"name"`
	Timestamp time.Time   `json:"timestamp"`
	Names     []string    `json:"parameterNames,omitempty"`
	Values    [][3]string `json:"parameterValues,omitempty"`
	UniqueKey string      `json:"uniqueKey,omitempty"`
	Expiry    float64     `json:"expiry,omitempty"`

	faulted bool
}

// New returns a server that has just heard from each device, by id.
func New(devices map[string]*Device) *Server {
	s := &Server{StaleFor: time.Second, devices: map[string]*managed{}}
	for id, d := range devices {
		s.devices[id] = &managed{Device: d, cache: map[string]cached{}}
		for path, p := range d.Parameters {
			s.devices[id].cache[path] = cached{p, now().Add(-time.Minute)}
		}
	}
	return s
}

func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// With lets a test look at a device, or change it.
func (s *Server) With(id string, do func(*Device)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do(s.devices[id].Device)
}

// Inform brings a device online, and has it call in, so that its queued tasks are done.
func (s *Server) Inform(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.devices[id].Offline = false
	s.session(s.devices[id])
}

// InformEvery has a device call in at once and then periodically, unless it is offline, until ctx ends.
func (s *Server) InformEvery(ctx context.Context, id string, interval time.Duration) {
	for again := true; again; again = sleep.For(ctx, interval) {
		s.mu.Lock()
		if d := s.devices[id]; !d.Offline {
			s.session(d)
		}
		s.mu.Unlock()
	}
}

// Queued returns how many tasks wait for a device.
func (s *Server) Queued(id string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.devices[id].queue)
}

// TurnedAway returns how many calls found the server full, or their device in a session already.
func (s *Server) TurnedAway() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.turnedAway
}

// awaitDevice lets go of the lock until a device has called in. It gives up if the caller leaves, and the task stays.
func (s *Server) awaitDevice(ctx context.Context, d *managed) (calledIn bool) {
	wait := d.CallsInAfter
	if wait == 0 {
		return true
	}
	d.called = true
	s.sessions++
	s.mu.Unlock()
	calledIn = sleep.For(ctx, wait)
	s.mu.Lock()
	s.sessions--
	d.called = false
	return calledIn
}

func (s *Server) enqueue(d *managed, t *task) {
	s.tasks++
	t.ID = fmt.Sprintf("%024x", s.tasks)
	t.Timestamp = now()
	d.queue = slices.DeleteFunc(d.queue, func(old *task) bool { return t.UniqueKey != "" && old.UniqueKey == t.UniqueKey })
	d.queue = append(d.queue, t)
}

// session does a device's tasks in order. One that faults stays, and is tried again in the next.
func (s *Server) session(d *managed) {
	d.queue = slices.DeleteFunc(d.queue, func(t *task) bool {
		if t.Expiry > 0 && time.Since(t.Timestamp).Seconds() > t.Expiry {
			return true
		}
		if t.Names != nil {
			s.get(d, t.Names)
		}
		t.faulted = slices.ContainsFunc(t.Values, func(v [3]string) bool { return !d.set(v[0], v[1]) })
		return !t.faulted
	})
}

func (s *Server) get(d *managed, paths []string) {
	if time.Since(d.lastHeard) < s.StaleFor {
		d.earlyGets++
		if d.earlyGets%2 == 1 {
			return
		}
	}
	d.lastHeard = time.Now()
	for path, p := range d.Parameters {
		if isUnder(path, paths) {
			d.cache[path] = cached{p, now()}
		}
	}
}

// isUnder says whether a parameter is one of some, or in one of some objects.
func isUnder(path string, parents []string) bool {
	return slices.ContainsFunc(parents, func(parent string) bool { return strings.HasPrefix(path+".", parent+".") })
}

// set takes no type from the task: a value goes as the type that the device declares.
func (d *managed) set(path, value string) (done bool) {
	c := d.cache[path]
	if c.Type == "xsd:int" || c.Type == "xsd:unsignedInt" {
		value, _, _ = strings.Cut(value, ".")
	}
	if !c.Writable || c.Value == value {
		return true // and nothing is sent
	}
	if !d.write(Write{time.Now(), path, value}) {
		return false
	}
	c.Value = value
	d.cache[path] = c
	d.lastHeard = time.Now()
	return true
}
