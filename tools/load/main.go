// Load measures what an operator feels under a large fleet, for this tree's controller and the last release's.
// Each runs as sond serve does, with TLS, tokens and synced commits, and gets real gRPC streams on loopback.
// It plays a fixed number of slots, prints its figures, and fails if one misses its target.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"time"
)

// noLearner is the policy under which a site costs only what the controller itself does.
const noLearner = "fixed"

type options struct {
	sites, slots    int
	policy          string // empty for each build's default
	today, released string // the paths of sond
	dir             string
}

func main() {
	var o options
	flag.IntVar(&o.sites, "sites", 10_000, "the four-cell sites, each with an agent of its own")
	flag.IntVar(&o.slots, "slots", 3, "the slots that they play")
	flag.StringVar(&o.policy, "policy", "", "the `name` of the learner (default: each build's own default)")
	flag.StringVar(&o.today, "sond", "", "the `program` to measure (default: build this tree's)")
	flag.StringVar(&o.released, "released", "", "the `program` to compare it with (default: build the last release's)")
	flag.StringVar(&o.dir, "dir", "", "the `folder` for the stores, on a real disk (default: the temporary one)")
	limit := flag.Duration("limit", 30*time.Minute, "give up after this long")
	flag.Parse()
	if err := run(o, *limit); err != nil {
		fmt.Fprintln(os.Stderr, "load:", err)
		os.Exit(1)
	}
}

func run(o options, limit time.Duration) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	c, err := compare(ctx, o, os.Stderr)
	if err != nil {
		return err
	}
	return c.print(os.Stdout)
}

// compare measures four fleets, one after another: each build's without a learner, and with one.
func compare(ctx context.Context, o options, progress io.Writer) (*comparison, error) {
	if o.sites < 1 || o.slots < 1 {
		return nil, errors.New("-sites and -slots must be at least 1")
	}
	dir, err := os.MkdirTemp(o.dir, "sond-load-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := o.buildMissing(ctx, dir); err != nil {
		return nil, err
	}
	c := &comparison{sites: o.sites, slots: o.slots}
	began := time.Now()
	for _, turn := range []struct {
		name, program, policy string
		into                  *figures
	}{
		{"released, no learner", o.released, noLearner, &c.released.bare},
		{"today, no learner", o.today, noLearner, &c.today.bare},
		{"released, learning", o.released, o.policy, &c.released.learning},
		{"today, learning", o.today, o.policy, &c.today.learning},
	} {
		f := newFleet(turn.program, filepath.Join(dir, "data"), o.sites)
		*turn.into, err = f.measure(ctx, turn.policy, o.slots)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", turn.name, errors.Join(err, ctx.Err()))
		}
		_, _ = fmt.Fprintf(progress, "%4.0f s  %s\n", time.Since(began).Seconds(), turn.name)
	}
	return c, nil
}

// buildMissing builds into dir the programs that no flag names.
func (o *options) buildMissing(ctx context.Context, dir string) error {
	if o.today == "" {
		o.today = filepath.Join(dir, "sond")
		if _, err := output(ctx, "go", "build", "-o", o.today, "sond/cmd/sond"); err != nil {
			return err
		}
	}
	if o.released != "" {
		return nil
	}
	root, err := output(ctx, "go", "list", "-m", "-f", "{{.Dir}}")
	if err != nil {
		return err
	}
	source := filepath.Join(dir, "released")
	o.released = filepath.Join(source, "bin", "sond")
	_, err = output(ctx, filepath.Join(root, "tools", "released"), source)
	return err
}

func output(ctx context.Context, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, args...) //nolint:gosec // go, or the project's own script
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w", cmd, err)
	}
	return strings.TrimSpace(string(out)), nil
}
