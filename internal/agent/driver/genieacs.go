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
	device          string
	timeout, settle time.Duration
	leftOver        []string // tasks that could not be deleted yet
}

// Set implements Driver.
func (g *GenieACS) Set(ctx context.Context, dbm float64) error {
	// The server sends nothing if its cache has the value already, so that must be true first.
	declared, err := g.writable(ctx, "get")
	if err != nil {
		return err
	}
	text, kind, err := g.encode(dbm, declared)
	if err != nil {
		return err
	}
	write := task{Name: "setParameterValues", Values: [][3]string{{g.path, text, kind}}}
	if _, err := g.run(ctx, "set", write); err != nil {
		return err
	}
	sleep.For(ctx, g.settle)
	return ctx.Err()
}

// Read implements Driver.
func (g *GenieACS) Read(ctx context.Context) (Reading, error) { return g.read(ctx, "get") }

// Check implements Checker. Its tasks have a key of their own, and so replace none of a running agent's.
func (g *GenieACS) Check(ctx context.Context) (Reading, error) {
	if _, err := g.writable(ctx, "check"); err != nil {
		return Reading{}, err
	}
	return g.read(ctx, "check")
}

func (g *GenieACS) writable(ctx context.Context, purpose string) (declaredType string, err error) {
	leaves, err := g.fresh(ctx, purpose, g.path)
	if err != nil {
		return "", err
	}
	if !field.Or(leaves[0].Writable, true) {
		return "", fmt.Errorf("%s is read-only on device %s", g.path, field.Quote(g.device))
	}
	return leaves[0].Type, nil
}

func (g *GenieACS) read(ctx context.Context, purpose string) (Reading, error) {
	paths := []string{g.readPath}
	if g.onAirPath != "" {
		paths = append(paths, g.onAirPath)
	}
	leaves, err := g.fresh(ctx, purpose, paths...)
	if err != nil {
		return Reading{}, err
	}
	if g.onAirPath != "" {
		onAir, err := strconv.ParseBool(leaves[1].text())
		if err != nil {
			return Reading{}, fmt.Errorf("%s is %s, not true or false", g.onAirPath, field.Quote(leaves[1].text()))
		}
		if !onAir {
			return Reading{}, nil
		}
	}
	dbm, err := g.decode(leaves[0].text())
	return Reading{OnAir: err == nil, DBm: dbm}, err
}

// fresh has the device report parameters, and returns them only if they are no older than the asking.
func (g *GenieACS) fresh(ctx context.Context, purpose string, paths ...string) ([]leaf, error) {
	for try := 1; ; try++ {
		done, err := g.run(ctx, purpose, task{Name: "getParameterValues", Names: paths})
		if err != nil {
			return nil, err
		}
		leaves, err := g.cached(ctx, paths)
		if err != nil {
			return nil, err
		}
		// Both times are by the server's clock.
		stale := slices.IndexFunc(leaves, func(l leaf) bool { return l.Timestamp.Before(done.Timestamp) })
		if stale < 0 {
			return leaves, nil
		}
		if try == freshTries {
			return nil, fmt.Errorf("device %s did not report %s afresh; GenieACS has only an old value",
				field.Quote(g.device), paths[stale])
		}
		if !sleep.For(ctx, cacheTime) {
			return nil, ctx.Err()
		}
	}
}
