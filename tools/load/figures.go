package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// speeds are in reports a second.
type speeds struct{ large, small, echo float64 }

// figures are in seconds and bytes.
type figures struct {
	sites, slots       int
	alone, gateways    speeds
	newRate            float64
	cold, warm         starts
	resident, live     float64 // for each site
	connection         float64
	kept, written      float64 // for each slot of each site
	waitMedian, wait99 float64
	scrape, reconnect  float64
	scrapeBytes        int64
}

var errMissed = errors.New("a target was missed")

func (f *figures) print(w io.Writer) (err error) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...string) { _, _ = fmt.Fprintln(table, strings.Join(cells, "\t")) }
	target := func(text string, met bool) string {
		if met {
			return text
		}
		err = errMissed
		return text + ": MISSED"
	}
	row(fmt.Sprintf("%d FOUR-CELL SITES", f.sites), "MEASURED", "TARGET")
	for i, s := range []speeds{f.alone, f.gateways} {
		streams := []string{"a stream for each site", fmt.Sprintf("%d sites a stream", gatewaySites)}[i]
		row("Reports a second, "+streams, fmt.Sprintf("%.0f, or %.2f of the echo's %.0f", s.large, s.large/s.echo, s.echo), target("at least 1/3", 3*s.large >= s.echo))
		row(fmt.Sprintf("  time for each slot, against %d sites", f.sites/10), fmt.Sprintf("%.2f times", s.small/s.large), target("at most 1.5", s.small <= 1.5*s.large))
	}
	row("Memory for each site", fmt.Sprintf("%.0f KiB resident, %.0f KiB live", f.resident/1024, f.live/1024), target("at most 128 KiB", f.resident <= 128<<10))
	for i, s := range []starts{f.warm, f.cold} {
		row(fmt.Sprintf("Restart, %s, %d slots against %d", []string{"warm", "cold"}[i], f.slots, f.slots/10),
			fmt.Sprintf("%.2f times: %.2f s and %.2f s", s.late/s.early, s.late, s.early), target("at most 1.5", s.late <= 1.5*s.early))
	}
	row(fmt.Sprintf("Reports a second in the first %d slots", newSlots), fmt.Sprintf("%.0f", f.newRate))
	row("Next assignment, all sites at once", fmt.Sprintf("median %.2f s, 99th percentile %.2f s", f.waitMedian, f.wait99))
	row("A scrape", fmt.Sprintf("%.2f s for %.1f MiB", f.scrape, float64(f.scrapeBytes)/(1<<20)))
	row("Memory for each connection", fmt.Sprintf("%.0f KiB live", f.connection/1024))
	row("Disk for each slot", fmt.Sprintf("%.0f bytes kept, %.0f written", f.kept, f.written))
	row("All agents reconnect at once", fmt.Sprintf("%.1f s, and nothing is lost", f.reconnect))
	return errors.Join(table.Flush(), err)
}
