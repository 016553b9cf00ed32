// Package sleep waits for no longer than a context lasts.
package sleep

import (
	"context"
	"time"
)

// For waits, and reports whether all the time passed before ctx ended.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// After is time.After, but starts no timer for a wait that is over. Under the race
// detector, the runtime can crash on a fake clock when several such timers run at once.
func After(d time.Duration) <-chan time.Time {
	if d > 0 {
		return time.After(d)
	}
	over := make(chan time.Time, 1)
	over <- time.Now()
	return over
}
