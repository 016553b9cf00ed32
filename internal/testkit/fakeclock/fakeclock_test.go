package fakeclock

import (
	"runtime"
	"sync"
	"testing"
	"time"
)

// Under the race detector, this crashes in a bare synctest.Test.
func TestManyGoroutinesCanReadTimersThatAreDue(t *testing.T) {
	const readers, rounds = 8, 20_000
	Test(t, func(t *testing.T) {
		start := time.Now()
		var all sync.WaitGroup
		for range readers {
			all.Go(func() {
				for range rounds {
					due := time.After(time.Millisecond)
					time.Sleep(time.Second)
					<-due
				}
			})
		}
		all.Wait()
		if passed := time.Since(start); passed != rounds*time.Second {
			t.Errorf("%v passed, want %v", passed, rounds*time.Second)
		}
	})
}

func TestTheThreadsReturnWithTheLastClock(t *testing.T) {
	const threads = 3
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
	var c clocks
	c.enter()
	c.enter()
	c.leave()
	if got := runtime.GOMAXPROCS(0); got != 1 {
		t.Errorf("%d threads run while a clock does, want 1", got)
	}
	c.leave()
	if got := runtime.GOMAXPROCS(0); got != threads {
		t.Errorf("%d threads run after the last clock, want %d", got, threads)
	}
}
