package driver

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"sond/internal/agent/driver/netconf"
	"sond/internal/field"
	"sond/internal/sleep"
)

// A netconfDriver drives a cell over O-RAN's O1 or a radio unit's management plane.
// Each call has a session of its own, so it holds no lock between calls, and a device's restart breaks nothing.
type netconfDriver struct {
	model
	*place
	device          netconf.Device
	leaves          map[string]netconf.Path // by the model's paths
	timeout, settle time.Duration
	copyToStartup   bool
	readOnly        bool
}

// Set implements Driver.
func (n *netconfDriver) Set(ctx context.Context, dbm float64) error {
	if n.readOnly {
		return errReadOnly
	}
	value, err := n.power.value(dbm)
	if err != nil {
		return err
	}
	err = n.inSession(ctx, func(ctx context.Context, s *netconf.Session) error {
		// A leaf with no value may be one that the device disregards, so it gets none from here.
		v, err := n.getAll(ctx, s, n.power.path, n.cap.path)
		if err != nil {
			return err
		}
		if err := n.checkCap(dbm, v); err != nil {
			return err
		}
		err = s.Set(ctx, n.leaves[n.power.path], strconv.FormatFloat(value, 'f', -1, 64))
		if err != nil || !n.copyToStartup || !s.HasStartup() {
			return err
		}
		return s.CopyToStartup(ctx)
	})
	if err != nil {
		return err
	}
	sleep.For(ctx, n.settle)
	return nil
}

// Read implements Driver.
func (n *netconfDriver) Read(ctx context.Context) (r Reading, err error) {
	err = n.inSession(ctx, func(ctx context.Context, s *netconf.Session) (err error) {
		r, err = n.read(ctx, s)
		return err
	})
	return r, err
}

// Check implements Checker. It takes no lock, which could make a running agent's write fail.
func (n *netconfDriver) Check(ctx context.Context) (r Reading, doubts []string, err error) {
	doubts = n.doubts()
	err = n.inSession(ctx, func(ctx context.Context, s *netconf.Session) (err error) {
		r, err = n.read(ctx, s)
		if err != nil || n.readOnly {
			return err
		}
		if s.HasStartup() && !n.copyToStartup {
			doubts = append(doubts, "with no copy_to_startup, it forgets a write when it restarts")
		}
		if _, err := n.getAll(ctx, s, n.power.path); err != nil {
			return err
		}
		_, err = s.Store()
		return err
	})
	return r, doubts, err
}

// CheckLevel implements LevelChecker.
func (n *netconfDriver) CheckLevel(dbm float64) error {
	_, err := n.power.value(dbm)
	return err
}

func (n *netconfDriver) read(ctx context.Context, s *netconf.Session) (Reading, error) {
	v, err := n.get(ctx, s, n.paths())
	if err != nil {
		return Reading{}, err
	}
	if missing := n.lacks(v); missing != nil {
		return Reading{}, noValue(missing[0])
	}
	return n.reading(v)
}

func noValue(path string) error { return fmt.Errorf("it has no value at %s", path) }

// get returns the values that there are. It passes over an empty path.
func (n *netconfDriver) get(ctx context.Context, s *netconf.Session, paths []string) (values, error) {
	v := values{}
	for _, path := range paths {
		if path == "" {
			continue
		}
		text, found, err := s.Get(ctx, n.leaves[path])
		if err != nil {
			return nil, err
		}
		if found {
			v[path] = text
		}
	}
	return v, nil
}

// getAll is get, for values that must be there.
func (n *netconfDriver) getAll(ctx context.Context, s *netconf.Session, paths ...string) (values, error) {
	v, err := n.get(ctx, s, paths)
	for _, path := range paths {
		if err == nil && path != "" && !v.has(path) {
			return nil, noValue(path)
		}
	}
	return v, err
}

// inSession waits for the device's turn, as two of its carriers would deny each other the lock.
func (n *netconfDriver) inSession(ctx context.Context, work func(context.Context, *netconf.Session) error) error {
	return n.inTurn(ctx, func() error {
		tooSlow := fmt.Errorf("the session was not over within the timeout of %s", field.ShortDuration(n.timeout))
		ctx, cancel := context.WithTimeoutCause(ctx, n.timeout, tooSlow)
		defer cancel()
		return n.device.InSession(ctx, func(s *netconf.Session) error { return work(ctx, s) })
	})
}
