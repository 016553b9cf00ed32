package simulation

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/boltfile"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/server"
	"sond/internal/site"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

const siteName = "s"

var quiet = slog.New(slog.DiscardHandler)

// A world is one site: its controller, its agents and its cells, with an in-memory network between them.
type world struct {
	t      *testing.T
	rand   *rand.Rand
	began  time.Time
	layout layout
	// cells are the first of everyCell: those that the site has now.
	cells, everyCell []*cell
	agents           []*gateway
	// degraded takes the coverage of every cell below the floor, at any power.
	degraded atomic.Bool

	storePath  string
	store      *store.Store
	controller *controller.Controller // nil while it is down
	stopServer func()
	listener   atomic.Pointer[bufconn.Listener]
	backup     *backup

	orders  orders
	past    []moment // the orders in force, over time
	status  *sonv1.SiteStatus
	trail   []*sonv1.AuditEntry // all that the trail has had, even if a restore took it away
	audited int64
	spans   spans
	stirred time.Time // when anything was last done to the world

	mu    sync.Mutex
	diary []string
}

// A cell is a radio, with what the checks must know of it.
type cell struct {
	*agenttest.Radio
	index       int
	gateway     *gateway
	capDBm      *float64 // the device's own
	reportedDBm float64  // as the status last had it
	retried     []time.Time
	wasSpoiled  bool
	writes      []write // guarded by the world's lock
}

type backup struct {
	pairs  []store.Pair
	orders orders
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, rand: rand.New(rand.NewPCG(seed, 15)), began: time.Now(), spans: spans{}}
	w.stirred = w.began
	w.layout = w.drawLayout()
	w.orders = orders{spec: w.layout.spec}
	w.note("the site is %v", w.layout.spec)
	for i := range w.layout.agents {
		g := &gateway{world: w, name: fmt.Sprint("agent", i), dir: t.TempDir(), assigned: map[string]heard{}}
		w.agents = append(w.agents, g)
	}
	for k, spec := range w.layout.spec.GetCells() {
		c := &cell{Radio: agenttest.NewRadio(spec.GetName(), spec.GetInitialPowerDbm()), index: k}
		c.gateway = w.agents[k%len(w.agents)]
		c.reportedDBm = c.DBm()
		c.Count = w.count
		c.OnWrite = func(accepted agenttest.Write) { w.recordWrite(c, accepted) }
		w.cells = append(w.cells, c)
	}
	w.everyCell = w.cells
	w.storePath = filepath.Join(t.TempDir(), store.FileName)
	w.startController()
	w.apply()
	for _, g := range w.agents {
		g.start()
	}
	return w
}

// count gives a cell's counts. Coverage falls off below 0 dBm, and leakage rises with the power.
func (w *world) count(name string, slot int64, dbm float64) *sonv1.Report {
	const phones = 400
	uncovered := 8 + slot%5 + int64(12*max(0, -dbm))
	if w.degraded.Load() {
		uncovered += phones / 3
	}
	uncovered = min(phones, uncovered)
	return &sonv1.Report{
		Cell:                 name,
		Covered:              new(phones - uncovered),
		Uncovered:            &uncovered,
		RegistrationAttempts: new(int64(max(0, 40+3*dbm)) + slot%3),
		OutsideTotal:         new(int64(phones)),
	}
}

func (w *world) close() {
	for _, g := range w.agents {
		g.stop()
	}
	w.stopController()
	if w.t.Failed() || testing.Verbose() && *seeds == 1 {
		w.t.Log("\n" + strings.Join(w.diary, "\n"))
	}
}

// note adds a line to the diary, which a run that fails prints.
func (w *world) note(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.diary = append(w.diary, w.stamp(time.Now())+"  "+fmt.Sprintf(format, args...))
}

// stamp gives a time in slots, from 1.
func (w *world) stamp(t time.Time) string {
	return fmt.Sprintf("%7.3f", 1+t.Sub(w.began).Seconds()/slotLength.Seconds())
}

func (w *world) failf(at time.Time, format string, args ...any) {
	w.t.Helper()
	w.t.Errorf("in slot %s: %s", strings.TrimSpace(w.stamp(at)), fmt.Sprintf(format, args...))
}

func (w *world) background(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(w.t.Context())
	done := make(chan error, 1)
	go func() { done <- run(ctx) }()
	return func() {
		cancel()
		testkit.Must(w.t, <-done)
	}
}

func (w *world) openStore() {
	backend, err := store.OpenBolt(w.storePath, boltfile.Throwaway)
	testkit.Must(w.t, err)
	w.store = &store.Store{Backend: backend}
}

func (w *world) startController() {
	if w.controller != nil {
		return
	}
	w.openStore()
	w.controller = controller.New(w.store, quiet, func(time.Duration, error) {})
	testkit.Must(w.t, w.controller.ClaimAll())
	listener := bufconn.Listen(1 << 16)
	w.listener.Store(listener)
	parts := server.Parts{Controller: w.controller, Router: cluster.Alone(""), Metrics: server.NewMetrics(), Log: quiet}
	w.stopServer = w.background(func(ctx context.Context) error {
		return server.Serve(ctx, parts, listener, bufconn.Listen(1))
	})
}

func (w *world) stopController() {
	if w.controller == nil {
		return
	}
	w.stopServer()
	w.controller.Close()
	w.readTrail()
	w.controller = nil
	testkit.Must(w.t, w.store.Close())
}

func (w *world) dial(ctx context.Context) (net.Conn, error) {
	return w.listener.Load().DialContext(ctx)
}

// apply gives the controller the site file as the orders have it.
func (w *world) apply() {
	_, _, err := w.controller.Put(site.Command{Caller: "operator"}, proto.CloneOf(w.orders.spec), false)
	testkit.Must(w.t, err)
	w.look()
}

func (w *world) takeBackup() {
	w.backup = &backup{storetest.Dump(w.t, w.store), w.orders}
}

// restore starts the controller on a new store, made from the backup.
func (w *world) restore() {
	w.stopController()
	testkit.Must(w.t, os.Remove(w.storePath))
	w.openStore()
	_, err := archive.Restore(func(visit func(store.Pair) error) error {
		for _, pair := range w.backup.pairs {
			if err := visit(pair); err != nil {
				return err
			}
		}
		return nil
	}, w.store)
	testkit.Must(w.t, err)
	newest, err := w.store.Audit(siteName, store.Newest, 1)
	testkit.Must(w.t, err)
	w.audited = newest[0].GetSequence()
	testkit.Must(w.t, w.store.Close())
	w.orders = w.backup.orders
	w.orders.restored = time.Now()
	w.startController()
	w.followSiteFile()
	synctest.Wait()
	w.look()
	// A pin is an order that stands, so the site goes back to it.
	if slices.ContainsFunc(w.status.GetCells(), func(c *sonv1.CellStatus) bool { return c.PinnedPowerDbm != nil }) {
		w.license(&w.orders.ordered, w.cells...)
	}
}

// readTrail takes the audit entries that are new, and returns them.
func (w *world) readTrail() (entries []*sonv1.AuditEntry) {
	for limit := 4; len(entries) == 0 || entries[len(entries)-1].GetSequence() > w.audited+1; limit *= 4 {
		var err error
		entries, err = w.store.Audit(siteName, store.Newest, limit)
		testkit.Must(w.t, err)
	}
	entries = slices.DeleteFunc(entries, func(e *sonv1.AuditEntry) bool { return e.GetSequence() <= w.audited })
	slices.Reverse(entries)
	for _, e := range entries {
		w.audited = e.GetSequence()
		w.trail = append(w.trail, e)
		w.note("    audit: %s %s %v %s",
			sonv1.Word(e.GetAction()), sonv1.Word(e.GetRule()), e.GetDifferences(), e.GetReason())
	}
	return entries
}

// look takes the site's status, and follows what it says of the orders.
func (w *world) look() {
	if w.controller != nil {
		view, err := w.controller.View(siteName)
		testkit.Must(w.t, err)
		if before := w.status; view.Status() != before {
			w.status = view.Status()
			w.followTrail(w.readTrail())
			w.noteWarnings(before)
		}
	}
	w.followCells()
	if n := len(w.past); n == 0 || w.past[n-1].orders != w.orders {
		w.past = append(w.past, moment{time.Now(), w.orders})
	}
}

func (w *world) noteWarnings(before *sonv1.SiteStatus) {
	for _, warning := range w.status.GetWarnings() {
		same := func(old *sonv1.Warning) bool { return proto.Equal(old, warning) }
		if !slices.ContainsFunc(before.GetWarnings(), same) {
			w.note("    warning: %s", warning.GetMessage())
		}
	}
}

func (w *world) assigned(c *cell) float64 { return w.status.GetAssignment().GetPowersDbm()[c.Name] }
