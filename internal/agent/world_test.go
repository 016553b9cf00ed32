package agent

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/test/bufconn"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/boltfile"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/server"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/sleep"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// A radio is one cell's equipment. It sees if counts were taken across a change of its power.
type radio struct {
	name string

	mu                      sync.Mutex
	dbm                     float64
	off, deaf, blind, mixed bool // deaf ignores Set, and blind cannot count
	writes, counts          int
	latency                 time.Duration
}

func (r *radio) cell() Cell {
	return Cell{Name: r.name, Driver: r, Inputs: []source.Input{{Live: r, Gives: source.Everything}}}
}

func (r *radio) with(edit func(*radio)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit(r)
}

func (r *radio) Set(ctx context.Context, dbm float64) error {
	sleep.For(ctx, r.latency)
	r.with(func(r *radio) {
		if r.writes++; !r.deaf {
			r.dbm, r.mixed = dbm, r.mixed || dbm != r.dbm
		}
	})
	return nil
}

func (r *radio) Read(ctx context.Context) (reading driver.Reading, _ error) {
	sleep.For(ctx, time.Second) // so that the next assignment arrives during a report
	r.with(func(r *radio) { reading = driver.Reading{OnAir: !r.off, DBm: r.dbm} })
	return reading, nil
}

func (*radio) Check(context.Context, source.Timing) (string, error) { return "", nil }

func (r *radio) Restart(context.Context) error {
	r.with(func(r *radio) { r.mixed = false })
	return nil
}

func (r *radio) Collect(_ context.Context, w source.Window) (c *sonv1.Report, err error) {
	r.with(func(r *radio) {
		c = sitetest.Report(r.name, w.Slot, r.dbm)
		if r.counts++; r.blind || r.mixed {
			c, err, r.mixed = nil, errors.New("no counts, or counts of two powers"), false
		}
	})
	return c, err
}

// A world is the real controller, server and agents, on a fake clock and an in-memory network.
type world struct {
	*controller.Controller
	t        *testing.T
	a, b     *radio
	listener atomic.Pointer[bufconn.Listener]
	stops    []func()

	mu    sync.Mutex
	dials []time.Time
}

var quiet = slog.New(slog.DiscardHandler)

func inWorld(t *testing.T, spec *sonv1.Site, test func(*testing.T, *world)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		w := &world{t: t, a: &radio{name: "a", dbm: 5}, b: &radio{name: "b", dbm: 5}}
		bolt, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
		testkit.Must(w.t, err)
		w.Controller = controller.New(&store.Store{Backend: bolt}, quiet, func(time.Duration, error) {})
		testkit.Must(w.t, w.ClaimAll())
		w.put(spec)
		test(t, w)
		for _, stop := range w.stops {
			stop()
		}
		w.Close()
		testkit.Must(w.t, bolt.Close())
	})
}

func (w *world) put(spec *sonv1.Site) {
	w.t.Helper()
	_, _, err := w.Put(site.Command{}, spec, false)
	testkit.Must(w.t, err)
}

func (w *world) background(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(w.t.Context())
	done := make(chan error, 1)
	go func() { done <- run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		testkit.Must(w.t, <-done)
	})
	w.stops = append(w.stops, stop)
	return stop
}

// serve brings the link up. The controller's clock runs whether it is up or not.
func (w *world) serve() (cut func()) {
	listener := bufconn.Listen(1 << 16)
	w.listener.Store(listener)
	return w.background(func(ctx context.Context) error {
		return server.Serve(ctx, server.Parts{Controller: w.Controller, Router: cluster.Alone(""), Metrics: server.NewMetrics(), Log: quiet}, listener, bufconn.Listen(1))
	})
}

// agentConfig is that of an agent which has no cells yet.
func agentConfig(spoolDir string) *Config {
	return &Config{
		Name: "agent", Link: Link{Addrs: []string{"localhost:1"}}, Sites: []Site{{Name: "s"}},
		SpoolDir: spoolDir, SpoolLimit: 100, Durability: boltfile.Throwaway,
	}
}

func (w *world) agent(spoolDir string, radios ...*radio) (stop func()) {
	c := agentConfig(spoolDir)
	for _, r := range radios {
		c.Sites[0].Cells = append(c.Sites[0].Cells, r.cell())
	}
	return w.background(func(ctx context.Context) error { return Run(ctx, c, quiet, w.dialer()) })
}

func (w *world) dialer() grpc.DialOption {
	return grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		w.mu.Lock()
		w.dials = append(w.dials, time.Now())
		w.mu.Unlock()
		return w.listener.Load().DialContext(ctx)
	})
}

// until moves the clock to a minute of the test, which began at midnight.
func until(minute float64) {
	midnight := time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
	time.Sleep(time.Until(midnight.Add(time.Duration(minute * float64(time.Minute)))))
	synctest.Wait()
}

func (w *world) history() []*sonv1.SlotRecord {
	records, err := w.History("s", store.Range{From: 1, Limit: 1000})
	testkit.Must(w.t, err)
	return records
}

// outcomes gives each closed slot's skip reason, or "learned".
func (w *world) outcomes() (words []string) {
	for _, r := range w.history() {
		if r.GetScore() != nil {
			words = append(words, "learned")
		} else {
			words = append(words, sonv1.Word(r.GetSkipReason()))
		}
	}
	return words
}
