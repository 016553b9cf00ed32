package site

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/site/sitetest"
)

// noon is a multiple of every slot length here.
var noon = time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A harness is a site with a clock and a store, which keeps only what TakeChange gave it.
type harness struct {
	*Site
	t       failer
	now     time.Time
	stored  *record.Snapshot
	tallies map[string]*record.Tally
	history []*sonv1.SlotRecord
	trail   []*sonv1.AuditEntry
}

func configure(t failer, spec *sonv1.Site) *Config {
	t.Helper()
	c, err := Configure(spec)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return c
}

func start(t failer, spec *sonv1.Site) *harness {
	t.Helper()
	h := &harness{
		Site:    New(Command{Time: noon, Caller: "tester"}, configure(t, spec)),
		t:       t,
		now:     noon,
		stored:  &record.Snapshot{},
		tallies: map[string]*record.Tally{},
	}
	h.commit()
	return h
}

// commit reports whether anything had changed.
func (h *harness) commit() bool {
	change := h.TakeChange()
	if change == nil {
		return false
	}
	h.stored.State = proto.CloneOf(change.State)
	if change.Config != nil {
		h.stored.Config = proto.CloneOf(change.Config)
	}
	if change.Model != nil || change.DropModel {
		h.stored.PolicyModel = change.Model
	}
	if change.DropTallies {
		clear(h.tallies)
	}
	for _, t := range change.Tallies {
		h.tallies[power.Setting(t.GetSettingDbm()).Key()] = proto.CloneOf(t)
	}
	for _, r := range change.History {
		h.history = append(h.history, proto.CloneOf(r))
	}
	h.trail = append(h.trail, change.Audit...)
	return true
}

func (h *harness) command() Command { return Command{Time: h.now, Caller: "tester"} }

func (h *harness) restart() {
	h.t.Helper()
	h.stored.Tallies = slices.Collect(maps.Values(h.tallies))
	from := h.stored.GetState().GetReplayFrom()
	h.stored.Recent = slices.DeleteFunc(
		slices.Clone(h.history),
		func(r *sonv1.SlotRecord) bool { return from == 0 || r.GetSlot() < from },
	)
	var err error
	if h.Site, err = Restore(proto.CloneOf(h.stored)); err != nil {
		h.t.Fatalf("%v", err)
	}
}

func (h *harness) record(slot int64) *sonv1.SlotRecord {
	if i := slices.IndexFunc(h.history, func(r *sonv1.SlotRecord) bool { return r.GetSlot() == slot }); i >= 0 {
		return h.history[i]
	}
	return nil
}

func (h *harness) try(mode Mode, reports ...*sonv1.Report) ([]Outcome, error) {
	return h.Submit(h.now, reports, mode, func(slot int64) (*sonv1.SlotRecord, error) { return h.record(slot), nil })
}

func (h *harness) send(reports ...*sonv1.Report) (verdicts []string) {
	h.t.Helper()
	outcomes, err := h.try(EachAlone, reports...)
	if err != nil {
		h.t.Fatalf("%v", err)
	}
	h.commit()
	for _, o := range outcomes {
		verdicts = append(verdicts, sonv1.Word(o.Verdict))
	}
	return verdicts
}

func (h *harness) wait(d time.Duration) {
	h.now = h.now.Add(d)
	h.Advance(h.now)
	h.commit()
}

// play reports lockstep slots, and returns their settings.
func (h *harness) play(slots int) (course []power.Setting) {
	h.t.Helper()
	for range slots {
		course = append(course, h.Setting())
		h.send(sitetest.Reports(h.Assignment())...)
	}
	return course
}

func (h *harness) put(spec *sonv1.Site, reset bool) (string, error) {
	h.t.Helper()
	if reset {
		return h.reconfigure(spec, ResetLearning)
	}
	return h.reconfigure(spec, SameCells)
}

func (h *harness) reconfigure(spec *sonv1.Site, learning Learning) (string, error) {
	h.t.Helper()
	outcome, err := h.Reconfigure(h.command(), configure(h.t, spec), learning)
	h.commit()
	return sonv1.Word(outcome), err
}

// measured is how many slots the evidence holds.
func (h *harness) measured() (slots int64) {
	for _, t := range h.evidence.Tallies() {
		slots += t.All.Slots
	}
	return slots
}
