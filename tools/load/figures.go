package main

import (
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
)

// figures are one fleet's, in seconds and bytes.
type figures struct {
	// The wait from a slot's end to the next assignment: each slot's quantile, and the median of those.
	waitMedian, wait99 float64
	memory             float64 // for each site, with its connection, at its highest
	written            float64 // for each slot of each site
	connect            float64 // until the last agent has its assignment
	scrape, restart    float64
}

// A build has the figures of one program, without a learner and with one.
type build struct{ bare, learning figures }

type comparison struct {
	sites, slots    int
	released, today build
}

// A row is one figure as it is printed.
type row struct {
	name string
	of   func(figures) float64
	// most is the target, as a multiple of the released figure. It is 0 if there is none.
	most float64
}

var rows = []row{
	{"Wait for the next assignment, 99th percentile (s)", func(f figures) float64 { return f.wait99 }, 2},
	{"The same, median (s)", func(f figures) float64 { return f.waitMedian }, 0},
	{"Memory for each site (KiB)", func(f figures) float64 { return f.memory / 1024 }, 1},
	{"Written for each slot of a site (KiB)", func(f figures) float64 { return f.written / 1024 }, 0},
	{"All agents connect at once (s)", func(f figures) float64 { return f.connect }, 0},
	{"A scrape (s)", func(f figures) float64 { return f.scrape }, 0},
	{"A restart (s)", func(f figures) float64 { return f.restart }, 0},
}

// learnersShare is what learning adds to a figure.
func (b build) learnersShare(r row) float64 { return r.of(b.learning) - r.of(b.bare) }

// added is how much more today's learner adds to a figure than the released one did.
func (c *comparison) added(r row) float64 {
	return max(0, c.today.learnersShare(r)-c.released.learnersShare(r))
}

// ratios returns today's figure as a multiple of the released one: without a learner, and with one
// but less what it has added. Both count, as a new site's learning would hide a slow controller.
func (c *comparison) ratios(r row) (bare, learning float64) {
	bare = r.of(c.today.bare) / r.of(c.released.bare)
	learning = (r.of(c.today.learning) - c.added(r)) / r.of(c.released.learning)
	return bare, learning
}

var errMissed = errors.New("a target was missed")

func (c *comparison) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	line := func(format string, args ...any) { _, _ = fmt.Fprintf(table, format+"\n", args...) }
	line("\tNO LEARNER\t\tLEARNING\t")
	line("%d FOUR-CELL SITES, %d SLOTS\tRELEASED\tTODAY\tRELEASED\tTODAY", c.sites, c.slots)
	for _, r := range rows {
		line("%s\t%.2f\t%.2f\t%.2f\t%.2f", r.name,
			r.of(c.released.bare), r.of(c.today.bare), r.of(c.released.learning), r.of(c.today.learning))
	}
	line("\nAGAINST THE RELEASE\tNO LEARNER\tLEARNING\tALLOWED ON TOP\tTARGET")
	var missed error
	for _, r := range rows {
		if r.most == 0 {
			continue
		}
		bare, learning := c.ratios(r)
		verdict := "met"
		if max(bare, learning) > r.most {
			verdict = "MISSED"
			missed = errMissed
		}
		line("%s\t%.2f times\t%.2f times\t%.2f\tat most %g: %s", r.name, bare, learning, c.added(r), r.most, verdict)
	}
	return errors.Join(table.Flush(), missed)
}
