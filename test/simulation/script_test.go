package simulation

import (
	"errors"
	"fmt"
	"slices"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/agent/agenttest"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/testkit"
)

// Every site has its cells in a row, with these levels and this neighbour rule.
const (
	minDBm, maxDBm = -10.0, 20.0
	levelDB        = 5.0
	maxCells       = 4
)

// A layout is what stays the same through a run.
type layout struct {
	spec       *sonv1.Site // as first applied
	windows    []window    // since midnight, when each run begins
	grace      time.Duration
	agents     int
	limits     agent.Limits
	spoolLimit int
	watchOnly  bool
	// eventEvery is the mean number of ticks between events. Long lulls let faults last.
	eventEvery int
}

type window struct{ from, to time.Duration }

func pick[T any](w *world, choices ...T) T { return choices[w.rand.IntN(len(choices))] }

func (w *world) chance(in int) bool { return w.rand.IntN(in) == 0 }

func (w *world) drawLevel() float64 {
	return minDBm + levelDB*float64(w.rand.IntN(1+(maxDBm-minDBm)/levelDB))
}

// drawPower may be off the levels.
func (w *world) drawPower() float64 { return w.drawLevel() + pick(w, 0.0, 0, 1, -2) }

func (w *world) drawLayout() layout {
	l := layout{
		grace:      pick(w, slotLength, slotLength, 4*slotLength, 30*slotLength),
		agents:     pick(w, 1, 2),
		spoolLimit: pick(w, agent.DefaultSpoolLimit, agent.DefaultSpoolLimit, 24),
		watchOnly:  w.chance(25),
		eventEvery: pick(w, 30, 100, 250),
	}
	l.spec = &sonv1.Site{
		Name: siteName,
		Power: &sonv1.PowerConfig{
			MinDbm: new(minDBm), MaxDbm: new(maxDBm), StepDb: new(levelDB), MaxNeighborGapDb: new(pick(w, 5.0, 10)),
		},
		Slot:   &sonv1.SlotConfig{Length: slotLength.String(), Grace: l.grace.String()},
		Policy: &sonv1.PolicyConfig{Name: pick(w, "cellwise", "cbpa-sc", "cbpa", "fixed")},
		Guard: &sonv1.GuardConfig{
			MaxStepDb:          pick(w, new(5.0), new(5.0), new(10.0), nil),
			MinCoveragePercent: pick(w, new(90.0), nil),
			MinInterval:        pick(w, "", "6m", "15m"),
			MaxChangesPerDay:   pick(w, nil, nil, new(int32(2)), new(int32(5))),
			Advisory:           w.chance(6),
		},
	}
	initialDBm := pick(w, 5.0, 10, 15)
	offGrid := w.chance(4)
	for k := range 2 + w.rand.IntN(maxCells-1) {
		c := &sonv1.Cell{Name: fmt.Sprint("cell", k), InitialPowerDbm: new(initialDBm)}
		if offGrid {
			c.InitialPowerDbm = new(w.drawPower())
		}
		if k > 0 {
			c.Neighbors = []string{fmt.Sprint("cell", k-1)}
		}
		l.spec.Cells = append(l.spec.Cells, c)
	}
	if w.chance(2) {
		l.limits.MaxStepDB = l.spec.GetGuard().MaxStepDb
	}
	if w.chance(3) {
		w.drawWindows(&l)
	}
	return l
}

// drawWindows leaves the last open through the calm.
func (w *world) drawWindows(l *layout) {
	minutes := func(most int) time.Duration { return time.Duration(1+w.rand.IntN(most)) * time.Minute }
	const calm = troubleSlots * slotLength
	for from := minutes(10) - time.Minute; from < calm-30*time.Minute; from += minutes(40) {
		to := from + minutes(25)
		l.windows = append(l.windows, window{from, to})
		from = to
	}
	l.windows = append(l.windows, window{calm, 23 * time.Hour})
	for _, open := range l.windows {
		l.spec.Guard.Windows = append(l.spec.Guard.Windows, &sonv1.Window{
			From: w.began.UTC().Add(open.from).Format("15:04"),
			To:   w.began.UTC().Add(open.to).Format("15:04"),
		})
	}
}

// meddle now and then does something to the world, perhaps in the moments in which a write is under way.
func (w *world) meddle() {
	if !w.chance(w.layout.eventEvery) {
		return
	}
	time.Sleep(time.Duration(w.rand.IntN(400)) * time.Millisecond)
	synctest.Wait()
	w.look()
	c := pick(w, w.cells...)
	event := pick(w, w.spoil, w.spoil, w.spoil, w.mend, w.turn, w.command, w.command, w.command,
		w.setCap, w.disrupt, w.repair, w.comeOrGo)
	event(c)
	w.stirred = time.Now()
	w.look()
}

func (w *world) spoil(c *cell) {
	boot := w.drawPower()
	clamp := w.drawPower()
	kind := pick(w, []struct {
		name  string
		flaws agenttest.Flaws
	}{
		{"goes offline", agenttest.Flaws{Offline: true}},
		{"dies", agenttest.Flaws{Offline: true, Uncounted: true}},
		{"becomes unreadable", agenttest.Flaws{Unreadable: true}},
		{"goes off the air", agenttest.Flaws{OffAir: true}},
		{"goes off the air, and hides its power", agenttest.Flaws{OffAir: true, HidesIdlePower: true}},
		{"gives no counts", agenttest.Flaws{Uncounted: true}},
		{"refuses writes", agenttest.Flaws{Refusal: errors.New("it is locked")}},
		{"ignores writes", agenttest.Flaws{Deaf: true}},
		{"loses its replies to writes", agenttest.Flaws{LosesReplies: true}},
		{fmt.Sprint("clamps at ", clamp), agenttest.Flaws{ClampDBm: &clamp}},
		{"restarts on a write", agenttest.Flaws{RestartsFor: slotLength / 3}},
		{fmt.Sprint("restarts on a write, to ", boot), agenttest.Flaws{RestartsFor: slotLength / 3, BootDBm: &boot}},
		{"is slow to write", agenttest.Flaws{WriteTakes: slotLength * 3 / 4}},
		{"hangs", agenttest.Flaws{ReadTakes: 2 * slotLength, WriteTakes: 2 * slotLength}},
	}...)
	w.note("%s %s", c.Name, kind.name)
	c.SetFlaws(kind.flaws)
	c.wasSpoiled = true
	w.spans.end(c.Name)
}

func (w *world) mend(c *cell) {
	w.note("%s is mended", c.Name)
	c.SetFlaws(agenttest.Flaws{})
}

func (w *world) turn(c *cell) {
	dbm := w.drawPower()
	w.note("%s is turned by hand to %g", c.Name, dbm)
	c.Turn(dbm)
}

func (w *world) setCap(c *cell) {
	capDBm := pick(w, nil, new(max(minDBm, w.drawPower())))
	if inFile := w.chance(2); !inFile {
		w.note("%s gets the device's cap %g", c.Name, field.Or(capDBm, noCap))
		c.capDBm = capDBm
		c.SetCap(capDBm)
	} else if w.controller != nil {
		w.note("%s gets the site's cap %g", c.Name, field.Or(capDBm, noCap))
		w.edit(func(spec *sonv1.Site) { spec.Cells[c.index].CapDbm = capDBm })
	}
}

// edit applies a changed site file. One that is refused changes nothing.
func (w *world) edit(change func(*sonv1.Site)) {
	spec := proto.CloneOf(w.orders.spec)
	change(spec)
	_, _, err := w.controller.Apply(site.Command{Caller: "operator"}, proto.CloneOf(spec), site.KeepLearning)
	if !w.refused(err) {
		w.orders.spec = spec
	}
}

// refused ends the run for any error but a refusal that names its field.
func (w *world) refused(err error) bool {
	if _, refusal := errors.AsType[*field.Error](err); refusal {
		w.note("    refused: %v", err)
		return true
	}
	testkit.Must(w.t, err)
	return false
}

// tell gives the site a command, and says whether it was taken.
func (w *world) tell(what string, do func(*site.Site, site.Command) error) bool {
	w.note("the operator says: %s", what)
	_, err := w.controller.Command(siteName, site.Command{Caller: "operator"}, do)
	return !w.refused(err)
}

func (w *world) command(c *cell) {
	if w.controller == nil {
		return
	}
	if w.status.GetProposal() != nil && w.chance(2) {
		w.approve()
		return
	}
	pick(w, w.pause, w.resume, w.resume, w.revert, w.pin, w.unpin, w.retry)(c)
}

func (w *world) approve() {
	id := w.status.GetProposal().GetId()
	if w.tell("approve", func(s *site.Site, cmd site.Command) error { return s.Approve(cmd, id) }) {
		w.orders.reverted = time.Time{}
		w.license(&w.orders.ordered, w.cells...)
	}
}

func (w *world) pause(*cell) {
	w.tell("pause", func(s *site.Site, cmd site.Command) error { s.Pause(cmd); return nil })
	w.orders.paused = true
}

func (w *world) resume(*cell) {
	w.tell("resume", func(s *site.Site, cmd site.Command) error { s.Resume(cmd); return nil })
	w.orders.paused = false
	w.orders.reverted = time.Time{}
}

func (w *world) revert(*cell) {
	if w.tell("revert", func(s *site.Site, cmd site.Command) error { s.Revert(cmd); return nil }) {
		w.orders.paused = true
		w.orders.reverted = time.Now()
		w.license(&w.orders.ordered, w.cells...)
		w.license(&w.orders.urgent, w.cells...)
	}
}

func (w *world) pin(c *cell) {
	dbm := w.drawLevel()
	pin := func(s *site.Site, cmd site.Command) error { return s.Pin(cmd, c.Name, &dbm) }
	if w.tell(fmt.Sprint("pin ", c.Name, " at ", dbm), pin) {
		w.orders.reverted = time.Time{}
		w.license(&w.orders.ordered, w.cells...) // its neighbours move along
	}
}

func (w *world) unpin(c *cell) {
	w.tell("unpin "+c.Name, func(s *site.Site, cmd site.Command) error { return s.Unpin(cmd, c.Name) })
}

func (w *world) retry(c *cell) {
	if w.tell("retry "+c.Name, func(s *site.Site, cmd site.Command) error { return s.Retry(cmd, c.Name) }) {
		c.retried = append(c.retried, time.Now())
		w.license(&w.orders.ordered, c)
	}
}

// disrupt does something to the programs, the network or the building.
func (w *world) disrupt(c *cell) {
	g := c.gateway
	event := pick(w, []struct {
		name string
		do   func()
	}{
		{g.name + " restarts", func() { g.stop(); g.start() }},
		{g.name + " crashes, and restarts", func() { g.crash(); g.start() }},
		{g.name + " dies", g.crash},
		{g.name + " is cut off", func() { g.setCut(true) }},
		{"the controller restarts", func() { w.stopController(); w.startController() }},
		{"the controller stops", w.stopController},
		{"the whole site degrades", func() { w.degraded.Store(true) }},
		{"a backup is taken, or the last one restored", w.backUpOrRestore},
		{"a backup is taken, or the last one restored", w.backUpOrRestore},
	}...)
	w.note("%s", event.name)
	event.do()
}

func (w *world) backUpOrRestore() {
	if w.backup != nil {
		w.note("    restored")
		w.restore()
		w.spans = spans{}
	} else if w.controller != nil {
		w.takeBackup()
	}
}

// repair undoes all that disrupt has done.
func (w *world) repair(*cell) {
	w.note("the programs, the network and the building are repaired")
	w.degraded.Store(false)
	w.startController()
	for _, g := range w.agents {
		g.setCut(false)
		g.start()
	}
}

// mendAll does all that an operator would, to have a site that works.
func (w *world) mendAll() {
	if w.t.Failed() {
		return
	}
	w.repair(nil)
	w.edit(func(spec *sonv1.Site) {
		spec.Guard.Advisory = false
		for _, c := range spec.GetCells() {
			c.CapDbm = nil
		}
	})
	w.resume(nil)
	for _, c := range slices.Backward(w.cells) {
		w.mend(c)
		c.capDBm = nil
		c.SetCap(nil)
		w.bringBack(c)
		w.unpin(c)
		w.retry(c)
	}
	w.stirred = time.Now()
	w.look()
}
