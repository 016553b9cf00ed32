package survey

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"sond/internal/textfile/table/tabletest"
)

// BenchmarkTenTimesTheRows reads some rows and ten times as many, in turns.
func BenchmarkTenTimesTheRows(b *testing.B) {
	const neighbors = "Time,Serving Cell Identity,Serving Cell DL EARFCN,Serving Cell RSRP (dBm)," +
		"Neighbor Cell Identity: N1,Neighbor Cell RSRP (dBm): N1"
	neighborsRow := func(i int) string { return fmt.Sprintf("%d,%d,200,-%d,%d,-%d", i, i%23, 70+i%50, 30+i%7, 80+i%37) }
	for _, c := range []struct {
		name, header string
		rows         int
		row          func(i int) string
	}{
		{"wide", "floor,x,y,a,b,c,d,e", 20_000, func(i int) string {
			return fmt.Sprintf("%d,%d.5,7,-%d,100,-%d.5,,-70", i%4, i, 40+i%50, 45+i%37)
		}},
		{"long", "scan,floor,cell,rsrp", 20_000, func(i int) string {
			return fmt.Sprintf("%d,%d,ap%d,-%d", i/5, i/5%4, i%23, 40+i%50)
		}},
		{"cgi", "Time,CGI,EARFCN,RSRP,SINR", 10_000, func(i int) string {
			return fmt.Sprintf("%d,999-70-%d,200,-%d,%d", i/3, i/100, 70+i%50, i%20)
		}},
		{"neighbours", neighbors, 10_000, neighborsRow},
		{"network-survey", "deviceTime,recordNumber,groupNumber,earfcn,pci,rsrp", 10_000, func(i int) string {
			return fmt.Sprintf("t,%d,%d,200,%d,-%d", i, i/5, i%23, 70+i%50)
		}},
		{"workbook", neighbors, 2_000, neighborsRow},
	} {
		b.Run(c.name, func(b *testing.B) {
			var files [2]string
			for size, rows := range []int{c.rows, 10 * c.rows} {
				lines := []string{c.header}
				for i := range rows {
					lines = append(lines, c.row(i))
				}
				files[size] = strings.Join(lines, "\n")
				if c.name == "workbook" {
					files[size] = string(tabletest.Workbook(b, tabletest.Sheet{Name: "Walk", Rows: files[size]}))
				}
			}
			compareSizes(b, files)
		})
	}
}

func compareSizes(b *testing.B, files [2]string) {
	var took, allocated [2]float64
	for b.Loop() {
		for size, file := range files {
			var before, after runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&before)
			began := time.Now()
			if _, err := read(file, Layout{}); err != nil {
				b.Fatal(err)
			}
			took[size] += time.Since(began).Seconds()
			runtime.ReadMemStats(&after)
			allocated[size] += float64(after.TotalAlloc - before.TotalAlloc)
		}
	}
	b.ReportMetric(took[1]/took[0], "times-the-time")
	b.ReportMetric(allocated[1]/allocated[0], "times-the-memory")
}
