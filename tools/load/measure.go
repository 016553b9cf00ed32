package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"sond/internal/record"
	"sond/internal/store"
)

const (
	// gatewaySites is how many sites share a stream, where each does not have its own.
	gatewaySites = 100
	// newSlots are a site's first, in which it does most of its exploring.
	newSlots = 20
	// Each speed is the median of some rounds. In a round, each site stores what it has learned twice.
	rounds, roundSlots = 3, 2 * record.MaxReplay
)

// A run takes the figures one after another. After a failure, its steps do nothing.
type run struct {
	options
	figures
	progress io.Writer
	began    time.Time
	err      error
}

func (r *run) do(step func() error) {
	if r.err == nil {
		r.err = step()
	}
}

func (r *run) seconds(step func() error) float64 {
	began := time.Now()
	r.do(step)
	return time.Since(began).Seconds()
}

func (r *run) read(figure func() (float64, error)) (value float64) {
	r.do(func() (err error) { value, err = figure(); return err })
	return value
}

func (r *run) say(what string) {
	if r.err == nil {
		_, _ = fmt.Fprintf(r.progress, "%6.0fs  %s\n", time.Since(r.began).Seconds(), what)
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func measure(ctx context.Context, o options, progress io.Writer) (*figures, error) {
	if o.sites < 10 || o.slots < 10*newSlots {
		return nil, fmt.Errorf("it needs at least 10 sites and %d slots", 10*newSlots)
	}
	dir, err := os.MkdirTemp(o.dir, "sond-load-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	ctx, endChildren := context.WithCancel(ctx)
	defer endChildren()
	r := &run{options: o, figures: figures{sites: o.sites, slots: o.slots}, progress: progress, began: time.Now()}
	small, errSmall := newFleet(ctx, filepath.Join(dir, "small"), o.sites/10)
	large, errLarge := newFleet(ctx, filepath.Join(dir, "large"), o.sites)
	echo, errEcho := newEchoer(ctx, filepath.Join(dir, "echo"))
	if err := cmp.Or(errSmall, errLarge, errEcho); err != nil {
		return nil, err
	}
	r.play(ctx, small, o.slots)
	r.settle(ctx, large)
	r.gateways = r.compare(ctx, large, small, echo, gatewaySites)
	r.resident = r.read(large.residentBytes) / float64(o.sites)
	r.alone = r.compare(ctx, large, small, echo, 1)
	r.crowd(ctx, large)
	r.do(func() error { return errors.Join(small.audit(ctx), large.audit(ctx)) })
	r.do(func() error { return errors.Join(small.stop(), large.stop(), echo.stop()) })
	return &r.figures, r.err
}

// connect returns a fleet's agents, attached.
func (r *run) connect(ctx context.Context, f *fleet, sitesEach int) (agents []*agent) {
	r.do(func() (err error) { agents, err = f.agents(ctx, sitesEach); return err })
	r.do(func() error { return f.connect(ctx, agents) })
	return agents
}

func (r *run) hangUp(agents []*agent) { r.do(func() error { hangUp(agents); return nil }) }

// rate plays some slots, and returns the reports a second.
func (r *run) rate(f *fleet, agents []*agent, slots int) float64 {
	return reports(f, slots) / r.seconds(func() error { _, err := play(agents, slots); return err })
}

func reports(f *fleet, slots int) float64 { return float64(len(f.buildings) * len(cellNames) * slots) }

func (r *run) play(ctx context.Context, f *fleet, slots int) (rate float64) {
	r.say(fmt.Sprintf("%d sites play %d slots", len(f.buildings), slots))
	agents := r.connect(ctx, f, gatewaySites)
	defer r.hangUp(agents)
	return r.rate(f, agents, slots)
}

// settle plays a fleet's first slots, and compares a restart after all of them with one after a tenth.
func (r *run) settle(ctx context.Context, f *fleet) {
	size := func() (float64, error) {
		info, err := os.Stat(filepath.Join(f.dir, store.FileName))
		if err != nil {
			return 0, err
		}
		return float64(info.Size()), nil
	}
	early, late := r.options.slots/10, r.options.slots-r.options.slots/10
	r.newRate = r.play(ctx, f, newSlots)
	if early > newSlots {
		r.play(ctx, f, early-newSlots)
	}
	earlyDir := f.dir + "-early"
	r.whileStopped(ctx, f, func() { r.do(func() error { return os.CopyFS(earlyDir, os.DirFS(f.dir)) }) })
	before, slots := r.read(size), float64(late*len(f.buildings))
	r.play(ctx, f, late)
	r.kept, r.written = (r.read(size)-before)/slots, r.read(f.writtenBytes)/slots
	r.whileStopped(ctx, f, func() { r.cold, r.warm = r.restarts(ctx, earlyDir, f.dir) })
}

func (r *run) whileStopped(ctx context.Context, f *fleet, steps func()) {
	r.do(f.stop)
	steps()
	r.do(func() error { return f.start(ctx) })
}

// compare takes turns between the fleets and the echo, so that a busy machine slows all alike.
func (r *run) compare(ctx context.Context, large, small *fleet, echo *echoer, sitesEach int) speeds {
	r.say(fmt.Sprintf("settled sites against the echo, %d a stream", sitesEach))
	var ofLarge, ofSmall, ofEcho []float64
	for round := range rounds {
		agents := r.connect(ctx, small, max(1, sitesEach/10))
		ofSmall = append(ofSmall, r.rate(small, agents, roundSlots))
		r.hangUp(agents)

		agents = r.connect(ctx, large, sitesEach)
		profiled := r.profile != "" && round == 0 && sitesEach == 1 && r.err == nil
		if profiled {
			large.tell("profile " + r.profile)
		}
		if ofLarge = append(ofLarge, r.rate(large, agents, roundSlots)); profiled {
			large.tell("unprofile")
		}
		r.hangUp(agents)

		r.do(func() error { return each(agents, 200, func(a *agent) error { return a.dial(ctx, echo.target) }) })
		ofEcho = append(ofEcho, reports(large, roundSlots/4)/r.seconds(func() error {
			return each(agents, -1, func(a *agent) error { return a.echo(roundSlots / 4) })
		}))
		r.hangUp(agents)
		r.say(fmt.Sprintf("  reports a second: %.0f, of the small fleet %.0f, of the echo %.0f", ofLarge[round], ofSmall[round], ofEcho[round]))
	}
	return speeds{median(ofLarge), median(ofSmall), median(ofEcho)}
}

// crowd gives each site a connection, and has all do the same thing at once.
func (r *run) crowd(ctx context.Context, f *fleet) {
	r.say("all sites at once")
	unconnected := r.read(f.liveBytes)
	agents := r.connect(ctx, f, 1)
	r.live, r.connection = unconnected/float64(len(agents)), (r.read(f.liveBytes)-unconnected)/float64(len(agents))
	var middle, slowest, scrapes []float64
	for range 3 * rounds {
		r.do(func() error {
			waits, err := play(agents, 1)
			if err == nil {
				middle, slowest = append(middle, waits[len(waits)/2].Seconds()), append(slowest, waits[len(waits)*99/100].Seconds())
			}
			return err
		})
		scrapes = append(scrapes, r.seconds(func() (err error) { r.scrapeBytes, err = f.scrape(ctx); return err }))
	}
	r.do(func() error {
		r.waitMedian, r.wait99, r.scrape = median(middle), median(slowest), median(scrapes)
		// Every agent loses its link with a report on its way, which may or may not have been stored.
		return each(agents, -1, func(a *agent) error { return errors.Join(a.report(), a.conn.Close()) })
	})
	r.reconnect = r.seconds(func() error { return f.connect(ctx, agents) })
	r.hangUp(agents)
}
