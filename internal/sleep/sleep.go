// Package sleep waits for no longer than a context lasts.
package sleep

import (
	"context"
	"time"
)

// For waits, and reports whether all the time passed before ctx ended.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
