package driver

import (
	"context"
	"fmt"
	"slices"
	"strconv"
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

	parameters
	*place
	device          string
	timeout, settle time.Duration
	readOnly        bool
	// strayWrite says that a write may still wait in the server. So it may at first, left by an agent that was killed.
	strayWrite bool
}

// Set implements Driver.
func (g *GenieACS) Set(ctx context.Context, dbm float64) error {
	if g.readOnly {
		return errReadOnly
	}
	// The server sends nothing if its cache has the value already, so that must be true first.
	values, err := g.writable(ctx, toGet)
	if err != nil {
		return err
	}
	var now Reading
	if err := g.readCap(values, &now); err != nil {
		return err
	}
	if err := checkCap(dbm, now.CapDBm); err != nil {
		return err
	}
	text, kind, err := g.encode(dbm, values[g.path].Type)
	if err != nil {
		return err
	}
	err = g.inTurn(ctx, func() error {
		_, err := g.run(ctx, toSet, task{Name: "setParameterValues", Values: [][3]string{{g.path, text, kind}}})
		return err
	})
	if err != nil {
		return err
	}
	sleep.For(ctx, g.settle)
	return nil
}

// Read implements Driver.
func (g *GenieACS) Read(ctx context.Context) (Reading, error) { return g.read(ctx, toGet) }

// Check implements Checker.
func (g *GenieACS) Check(ctx context.Context) (Reading, error) {
	if !g.readOnly {
		if _, err := g.writable(ctx, toCheck); err != nil {
			return Reading{}, err
		}
	}
	return g.read(ctx, toCheck)
}

// writable returns the parameter that is written, and the cap.
func (g *GenieACS) writable(ctx context.Context, p purpose) (map[string]leaf, error) {
	values, err := g.fresh(ctx, p, g.path, g.capPath)
	if err != nil {
		return nil, err
	}
	if !field.Or(values[g.path].Writable, true) {
		return nil, fmt.Errorf("%s is read-only on device %s", g.path, field.Quote(g.device))
	}
	return values, nil
}

func (g *GenieACS) read(ctx context.Context, p purpose) (Reading, error) {
	values, err := g.fresh(ctx, p, g.readPath, g.onAirPath, g.capPath)
	if err != nil {
		return Reading{}, err
	}
	r := Reading{OnAir: true}
	if g.onAirPath != "" {
		text := values[g.onAirPath].text()
		r.OnAir, err = strconv.ParseBool(text)
		if err != nil {
			return Reading{}, fmt.Errorf("%s is %s, not true or false", g.onAirPath, field.Quote(text))
		}
	}
	r.DBm, err = g.decode(values[g.readPath].text())
	if err != nil && r.OnAir {
		return Reading{}, err
	}
	// A power that is read elsewhere than it is written is the one in use, and an idle radio uses none.
	r.Idle = !r.OnAir && err == nil && g.readPath == g.path
	if !r.HasPower() {
		r.DBm = 0
	}
	if err := g.readCap(values, &r); err != nil {
		return Reading{}, err
	}
	return r, nil
}

// readCap gives a reading the device's cap, if it has one.
func (g *GenieACS) readCap(values map[string]leaf, r *Reading) error {
	if g.capPath == "" {
		return nil
	}
	dbm, err := g.decodeCap(values[g.capPath].text())
	r.CapDBm = &dbm
	return err
}

// fresh has the device report parameters, and returns them by path only if they are no older than the asking.
// It passes over an empty path.
func (g *GenieACS) fresh(ctx context.Context, p purpose, paths ...string) (values map[string]leaf, err error) {
	paths = slices.DeleteFunc(paths, func(path string) bool { return path == "" })
	for try := 1; ; try++ {
		var asked queuedTask
		err = g.inTurn(ctx, func() (err error) {
			asked, err = g.run(ctx, p, task{Name: "getParameterValues", Names: paths})
			if err == nil {
				values, err = g.cached(ctx, paths)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		// Both times are by the server's clock.
		isOld := func(path string) bool { return values[path].Timestamp.Before(asked.Timestamp) }
		stale := slices.IndexFunc(paths, isOld)
		if stale < 0 {
			return values, nil
		}
		if try == freshTries {
			return nil, fmt.Errorf("device %s did not report %s afresh; GenieACS has only an old value",
				field.Quote(g.device), paths[stale])
		}
		if !sleep.For(ctx, cacheTime) {
			return nil, context.Cause(ctx)
		}
	}
}
