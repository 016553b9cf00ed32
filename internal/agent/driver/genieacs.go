package driver

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"sond/internal/agent/endpoint"
	"sond/internal/field"
	"sond/internal/sleep"
)

const (
	// freshTries is how often a value is asked for before it is given up as stale.
	freshTries = 3
	// cacheTime is over the second within which GenieACS does not ask a device again
	// for a value that it has read or written.
	cacheTime = 1100 * time.Millisecond
)

// GenieACS drives a cell over TR-069. The server answers 200 to much that it does not do,
// and serves values from a cache, so nothing is believed but what the device has just said.
type GenieACS struct {
	// Client calls the server's API.
	Client *endpoint.Client

	model
	*place
	format          format
	device          string
	timeout, settle time.Duration
	informInterval  time.Duration // 0 if the device takes connection requests
	readOnly        bool
	// strayWrite says that a write may still wait in the server. So it may at first, left by an agent that was killed.
	strayWrite bool
	// latest is what the device said when it was last read, at heardAt.
	latest  leaves
	heardAt time.Time
}

// Set implements Driver.
func (g *GenieACS) Set(ctx context.Context, dbm float64) error {
	if g.readOnly {
		return errReadOnly
	}
	// The server sends nothing if its cache has the value already, so that must be true first.
	found, err := g.beforeWrite(ctx)
	if err != nil {
		return err
	}
	if err := g.checkWritable(found); err != nil {
		return err
	}
	if err := g.checkCap(dbm, found.values()); err != nil {
		return err
	}
	text, kind, err := g.format.encode(g.power, dbm, found[g.power.path].Type)
	if err != nil {
		return err
	}
	if err := g.set(ctx, text, kind); err != nil {
		return err
	}
	sleep.For(ctx, g.settle)
	return nil
}

// CheckLevel implements LevelChecker. Once the device has been read, the type that it declares may rule out more.
func (g *GenieACS) CheckLevel(dbm float64) error {
	declared := cmp.Or(g.latest[g.power.path].Type, xsdString)
	_, _, err := g.format.encode(g.power, dbm, declared)
	return err
}

// beforeWrite returns the newest values that can be had without putting off the write to a later contact.
func (g *GenieACS) beforeWrite(ctx context.Context) (leaves, error) {
	if g.informInterval > 0 && time.Since(g.heardAt) < g.LongestWait() {
		return g.latest, nil
	}
	return g.fresh(ctx, toGet, g.paths())
}

func (g *GenieACS) checkWritable(found leaves) error {
	written, known := found[g.power.path]
	switch {
	case !known:
		return g.lacking(g.power.path)
	case !field.Or(written.Writable, true):
		return fmt.Errorf("%s is read-only on device %s", g.power.path, field.Quote(g.device))
	}
	return nil
}

func (g *GenieACS) lacking(paths ...string) error {
	return fmt.Errorf("device %s has no parameter %s", field.Quote(g.device), strings.Join(paths, " or "))
}

// Read implements Driver.
func (g *GenieACS) Read(ctx context.Context) (Reading, error) {
	found, err := g.fresh(ctx, toGet, g.paths())
	if err != nil {
		return Reading{}, err
	}
	g.hear(found)
	if missing := g.lacks(found.values()); missing != nil {
		return Reading{}, fmt.Errorf("%w; `sbs-agent check` looks for those that it has", g.lacking(missing[0]))
	}
	return g.reading(found.values())
}

func (g *GenieACS) hear(found leaves) {
	g.latest = found
	g.heardAt = time.Now()
}

// fresh has the device report parameters, and returns those that it has, if they are no older than the asking.
func (g *GenieACS) fresh(ctx context.Context, p purpose, paths []string) (leaves, error) {
	for try := 1; ; try++ {
		found, asked, err := g.get(ctx, p, paths)
		stale := found.olderThan(asked)
		switch {
		case err != nil || stale == "":
			return found, err
		case try == freshTries:
			return nil, fmt.Errorf("device %s did not report %s afresh; GenieACS has only an old value",
				field.Quote(g.device), stale)
		case !sleep.For(ctx, cacheTime):
			return nil, context.Cause(ctx)
		}
	}
}

// get asks the device for parameters, and returns what the server then has, with the time of asking by its clock.
func (g *GenieACS) get(ctx context.Context, p purpose, paths []string) (found leaves, asked time.Time, err error) {
	t := task{Name: "getParameterValues", Names: paths}
	if g.informInterval > 0 {
		return g.getAtContact(ctx, p, t)
	}
	err = g.inTurn(ctx, func() error {
		queued, err := g.run(ctx, p, t)
		if err != nil {
			return err
		}
		asked = queued.Timestamp
		found, err = g.cached(ctx, paths)
		return err
	})
	return found, asked, err
}

func (g *GenieACS) set(ctx context.Context, text, kind string) error {
	t := task{Name: "setParameterValues", Values: [][3]string{{g.power.path, text, kind}}}
	if g.informInterval > 0 {
		_, err := g.runAtContact(ctx, toSet, t)
		return err
	}
	return g.inTurn(ctx, func() error {
		_, err := g.run(ctx, toSet, t)
		return err
	})
}
