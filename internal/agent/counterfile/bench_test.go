package counterfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
)

// writeLarge writes a file of 100 counters for each of some objects, and returns its path and size.
func writeLarge(b *testing.B, objects int) (path string, size int) {
	var text strings.Builder
	text.WriteString(`<measCollecFile><measData><measInfo><granPeriod duration="PT900S" endTime="2026-03-02T14:15:00Z"/>`)
	for p := range 100 {
		fmt.Fprintf(&text, "<measType p=\"%d\">Counter.%[1]d</measType>\n", p+1)
	}
	for object := range objects {
		fmt.Fprintf(&text, "<measValue measObjLdn=\"Cell=%d\">\n", object)
		for p := range 100 {
			fmt.Fprintf(&text, "<r p=\"%d\">%d</r>\n", p+1, 1000+(object+p)%9000)
		}
		text.WriteString("</measValue>\n")
	}
	text.WriteString("</measInfo></measData></measCollecFile>")
	path = filepath.Join(b.TempDir(), "counters.xml")
	testkit.Must(b, os.WriteFile(path, []byte(text.String()), 0o600))
	return path, text.Len()
}

func timeCSV(b *testing.B, path string) time.Duration {
	began := time.Now()
	testkit.Must(b, ReadFile(path, NewCSV(io.Discard).Write))
	return time.Since(began)
}

// peakHeap returns the most that is live at twenty points of a read, the last record among them.
func peakHeap(b *testing.B, path string, objects int) (peak float64) {
	out, read := NewCSV(io.Discard), 0
	testkit.Must(b, ReadFile(path, func(r Record) error {
		if read++; read%(objects/20) == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			peak = max(peak, float64(stats.HeapAlloc))
		}
		return out.Write(r)
	}))
	return peak
}

// The two sizes take turns, so that a busy machine slows both alike.
func BenchmarkTenTimesTheFile(b *testing.B) {
	const objects = 1000
	small, _ := writeLarge(b, objects)
	large, size := writeLarge(b, 10*objects)
	var tenSmall, oneLarge time.Duration
	for b.Loop() {
		for range 10 {
			tenSmall += timeCSV(b, small)
		}
		oneLarge += timeCSV(b, large)
	}
	heap := peakHeap(b, large, 10*objects)
	b.ReportMetric(10*oneLarge.Seconds()/tenSmall.Seconds(), "time-ratio")
	b.ReportMetric(heap/peakHeap(b, small, objects), "heap-ratio")
	b.ReportMetric(heap/1e6, "heap-MB")
	b.ReportMetric(float64(b.N)*float64(size)/1e6/oneLarge.Seconds(), "MB/s")
}
