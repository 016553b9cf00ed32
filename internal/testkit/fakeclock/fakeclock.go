// Package fakeclock runs tests on the fake clock of testing/synctest, in a way that the race detector survives.
package fakeclock

import (
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
)

// Test is synctest.Test, but under the race detector only one goroutine runs at a time until it returns.
//
// Go 1.26 gives all the timers of a fake clock one context in the detector, with no lock. A goroutine that reads
// a timer which is already due fires it itself, so two can be in that context at once, and the process crashes.
// Any library's timer can do so. The detector still finds races, as it goes by synchronization and not by timing.
func Test(t *testing.T, f func(*testing.T)) {
	t.Helper()
	if raceDetector {
		running.enter()
		defer running.leave()
	}
	synctest.Test(t, f) //nolint:forbidigo // This is the one place that may.
}

// clocks counts the fake clocks of parallel tests, and keeps the process on one thread while there is any.
type clocks struct {
	mu            sync.Mutex
	count         int
	threadsBefore int
}

var running clocks

func (c *clocks) enter() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.count++; c.count == 1 {
		c.threadsBefore = runtime.GOMAXPROCS(1)
	}
}

func (c *clocks) leave() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.count--; c.count == 0 {
		runtime.GOMAXPROCS(c.threadsBefore)
	}
}
