package counterfile

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sond/internal/agent/counterfile/countertest"
	"sond/internal/testkit"
	"sond/internal/textfile/table/tabletest"
)

const countersPerObject = 100

// repeat joins a text for each of 1 to n, which %[1]d stands for.
func repeat(n int, format, between string) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = strings.ReplaceAll(format, "%[1]d", strconv.Itoa(i+1))
	}
	return strings.Join(parts, between)
}

func counters(format, between string) string { return repeat(countersPerObject, format, between) }

func largeMeas(objects int) string {
	return `<measCollecFile><measData><measInfo><granPeriod duration="PT900S" endTime="2026-03-02T14:15:00Z"/>` +
		counters(`<measType p="%[1]d">Counter.%[1]d</measType>`, "\n") +
		repeat(objects, `<measValue measObjLdn="Cell=%[1]d">`+counters(`<r p="%[1]d">1%[1]d0</r>`, "\n")+"</measValue>", "\n") +
		"</measInfo></measData></measCollecFile>"
}

func largeTable(objects int) string {
	return "Time,Cell," + counters("Counter.%[1]d", ",") + "\n" +
		repeat(objects, "2026-03-02 14:00,c%[1]d,"+counters("1%[1]d0", ",")+"\n", "")
}

func manyMembers(objects int) members {
	return slices.Repeat(members{{Name: "a.xml", Text: largeMeas(10)}}, objects/10)
}

// A largeFile is one of some format, with 100 counters for each of some objects.
type largeFile struct {
	format  string
	objects int // of the smaller one
	text    func(objects int) string
}

func largeFiles(b *testing.B) []largeFile {
	return []largeFile{
		{"32435", 1000, largeMeas},
		{"mdc", 200, func(n int) string {
			return "<mdc><md><mi><mts>20260302141500Z</mts><gp>900</gp>" + counters("<mt>Counter.%[1]d</mt>", "") +
				repeat(n, "<mv><moid>Cell=%[1]d</moid>"+counters("<r>1%[1]d0</r>", "")+"</mv>", "\n") + "</mi></md></mdc>"
		}},
		{"OMeS", 200, func(n int) string {
			result := "<PMMOResult><MO><DN>LNCEL-%[1]d</DN></MO><T>" + counters("<C%[1]d>1%[1]d0</C%[1]d>", "") + "</T></PMMOResult>"
			return `<OMeS><PMSetup startTime="2026-03-02T14:00:00Z" interval="15">` + repeat(n, result, "\n") + "</PMSetup></OMeS>"
		}},
		{"VES", 200, func(n int) string {
			object := `{"measObjInstId": "Cell=%[1]d", "measResults": [` + counters(`{"p":%[1]d,"sValue":"1%[1]d0"}`, ",") + "]}"
			return `{"event": {"commonEventHeader": {"lastEpochMicrosec": 1772460900000000}, "perf3gppFields": {"measDataCollection": {
				"granularityPeriod": 900, "measInfoList": [{"measTypes": {"sMeasTypesList": [` + counters(`"Counter.%[1]d"`, ",") + `]},
				"measValuesList": [` + repeat(n, object, ",") + "]}]}}}}"
		}},
		{"CSV", 1000, largeTable},
		{"workbook", 100, func(n int) string {
			return string(tabletest.Workbook(b, tabletest.Sheet{Name: "S", Rows: largeTable(n)}))
		}},
		{"zip", 200, func(n int) string { return countertest.Zip(manyMembers(n)...) }},
		{"tar.gz", 200, func(n int) string { return tarGzip(manyMembers(n)...) }},
	}
}

func (f largeFile) write(b *testing.B, objects int) (path string, size int) {
	text := f.text(objects)
	path = filepath.Join(b.TempDir(), "counters")
	testkit.Must(b, os.WriteFile(path, []byte(text), 0o600))
	return path, len(text)
}

func timeCSV(b *testing.B, path string) time.Duration {
	began := time.Now()
	testkit.Must(b, readFile(path, NewCSV(io.Discard).Write))
	return time.Since(began)
}

// peakHeap returns the most that is live at twenty points of a read, the last record among them.
func peakHeap(b *testing.B, path string, objects int) (peak float64) {
	out, read := NewCSV(io.Discard), 0
	testkit.Must(b, readFile(path, func(r Record) error {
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

func BenchmarkTenTimesTheFile(b *testing.B) {
	for _, file := range largeFiles(b) {
		b.Run(file.format, file.compareSizes)
	}
}

// The two sizes take turns, so that a busy machine slows both alike.
func (f largeFile) compareSizes(b *testing.B) {
	small, _ := f.write(b, f.objects)
	large, size := f.write(b, 10*f.objects)
	var tenSmall, oneLarge time.Duration
	for b.Loop() {
		for range 10 {
			tenSmall += timeCSV(b, small)
		}
		oneLarge += timeCSV(b, large)
	}
	heap := peakHeap(b, large, 10*f.objects)
	b.ReportMetric(10*oneLarge.Seconds()/tenSmall.Seconds(), "time-ratio")
	b.ReportMetric(heap/peakHeap(b, small, f.objects), "heap-ratio")
	b.ReportMetric(heap/1e6, "heap-MB")
	b.ReportMetric(float64(b.N)*float64(size)/1e6/oneLarge.Seconds(), "MB/s")
}
