package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Go collects garbage when the heap has doubled. Sites are many small objects, and marking them that often
// takes a quarter of a busy controller's time. So the heap may grow further, by a bounded amount.
const (
	usualGrowth, mostGrowth = 100, 300 // percent
	mostExtraBytes          = 384 << 20
)

func growthFor(liveBytes uint64) (percent int) {
	return int(min(mostGrowth, usualGrowth+100*mostExtraBytes/max(1, liveBytes)))
}

// paceCollector holds for the whole process, unless its operator has set a pace.
var paceCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		keepPace(usualGrowth)
	}
})

// keepPace sets the growth for the present heap, and runs again after the next collection.
func keepPace(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if wanted := growthFor(live[0].Value.Uint64()); wanted != percent {
		percent = wanted
		debug.SetGCPercent(percent)
	}
	// It has a pointer, as a tiny object without one shares its fate with others.
	runtime.AddCleanup(new(*byte), keepPace, percent)
}
