package main

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"

	"sond/internal/store"
)

// restartRounds is more than rounds, as a start is short and so easily disturbed.
const restartRounds = 5

// starts are the seconds to ready on the store as it was early, and as it is late.
type starts struct{ early, late float64 }

// restarts takes turns between two stores, so that a busy machine slows both alike. Each starts
// cold, as after a reboot, and then warm. Left alone, the kernel would cache more of the smaller one.
func (r *run) restarts(ctx context.Context, early, late string) (cold, warm starts) {
	r.say("restarts")
	var colds, warms [2][]float64
	for round := range restartRounds {
		for i, dir := range []string{early, late} {
			r.do(func() error { return uncache(ctx, filepath.Join(dir, store.FileName)) })
			colds[i] = append(colds[i], r.startup(ctx, dir))
			warms[i] = append(warms[i], r.startup(ctx, dir))
		}
		r.say(fmt.Sprintf("  seconds, early and late: cold %.2f and %.2f, warm %.2f and %.2f", colds[0][round], colds[1][round], warms[0][round], warms[1][round]))
	}
	return starts{median(colds[0]), median(colds[1])}, starts{median(warms[0]), median(warms[1])}
}

func (r *run) startup(ctx context.Context, dir string) float64 {
	return r.read(func() (float64, error) {
		c, err := startChild(ctx, controllerRole, dir)
		if err != nil {
			return 0, err
		}
		return c.startup.Seconds(), c.stop()
	})
}

// uncache has the kernel drop its copy of one file.
func uncache(ctx context.Context, path string) error {
	out, err := exec.CommandContext(ctx, "dd", "if=/dev/null", "of="+path, "oflag=nocache", "conv=notrunc,fdatasync", "count=0").CombinedOutput() //nolint:gosec // this run's own file
	if err != nil {
		return fmt.Errorf("cannot drop %s from the page cache, which needs GNU dd: %w: %s", path, err, out)
	}
	return nil
}
