package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/source"
	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/field"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// A bench is a runner with two cells at 5 dBm and slots of ten minutes, whose assignments the test writes.
type bench struct {
	t     *testing.T
	a, b  *agenttest.Radio
	dir   string
	began time.Time
	edit  func(*Cell)
	log   strings.Builder

	assignment *sonv1.Assignment
	spool      *spool.Spool
	runner     *runner
	stop       func()
}

// The controller's clock is far from the agent's.
const controllerAhead = 1000 * time.Hour

func onBench(t *testing.T, test func(*testing.T, *bench)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		b := &bench{t: t, a: agenttest.NewRadio("a", 5), b: agenttest.NewRadio("b", 5), dir: t.TempDir()}
		b.began = time.Now()
		b.assignment = &sonv1.Assignment{
			PowersDbm:  map[string]float64{"a": 5, "b": 5},
			WriteRules: &sonv1.WriteRules{Cells: map[string]*sonv1.CellRules{"a": {}, "b": {}}},
		}
		b.stop = func() {}
		defer func() { b.stop() }()
		test(t, b)
	})
}

// start starts the runner, or starts it again, and tells it of the assignment.
func (b *bench) start() {
	b.stop()
	var err error
	b.spool, err = spool.Open(b.dir, 10_000, boltfile.Throwaway)
	testkit.Must(b.t, err)
	site := Site{Name: "s", Cells: []Cell{cellOf(b.a), cellOf(b.b)}}
	for i := range site.Cells {
		if b.edit != nil {
			b.edit(&site.Cells[i])
		}
	}
	b.runner = newRunner(site, b.spool, newMonitor(b.spool), slog.New(slog.NewTextHandler(&b.log, nil)))
	ctx, cancel := context.WithCancel(b.t.Context())
	var running sync.WaitGroup
	running.Go(func() { b.runner.run(ctx) })
	b.stop = sync.OnceFunc(func() {
		cancel()
		running.Wait()
		testkit.Must(b.t, b.spool.Close())
	})
	b.send()
}

// rules returns those of cell a.
func (b *bench) rules() *sonv1.CellRules {
	return b.assignment.GetWriteRules().GetCells()["a"]
}

func (b *bench) controllerTime(minute float64) *timestamppb.Timestamp {
	return timestamppb.New(b.began.Add(controllerAhead + time.Duration(minute*float64(time.Minute))))
}

// window adds a change window, from one minute of the test to another.
func (b *bench) window(from, to float64) {
	w := &sonv1.WriteWindow{StartTime: b.controllerTime(from), EndTime: b.controllerTime(to)}
	b.assignment.WriteRules.Windows = append(b.assignment.WriteRules.Windows, w)
}

func (b *bench) assign(cell string, dbm float64) {
	b.assignment.PowersDbm[cell] = dbm
	b.send()
}

func (b *bench) send() {
	const length = 10 * time.Minute
	a := b.assignment
	a.Revision++
	a.Slot = 1 + int64(time.Since(b.began)/length)
	a.Timing = &sonv1.SlotTiming{
		EndTime:        b.controllerTime(10 * float64(a.GetSlot())),
		Remaining:      durationpb.New(length - time.Since(b.began)%length),
		Length:         durationpb.New(length),
		OldestOpenSlot: a.GetSlot(),
	}
	b.runner.notify(proto.CloneOf(a))
}

// wantWrites takes the writes that a cell has accepted, each as its power and the minute in which it came.
func (b *bench) wantWrites(r *agenttest.Radio, want string) {
	b.t.Helper()
	var got []string
	for _, w := range r.Writes() {
		got = append(got, fmt.Sprintf("%g@%d", w.DBm, int(w.At.Sub(b.began).Minutes())))
	}
	if strings.Join(got, " ") != want {
		b.t.Errorf("%s got the writes %v, want %s", r.Name, got, want)
	}
}

func (b *bench) reports(cell string) (reports []*sonv1.Report) {
	for _, e := range b.spool.After(0, b.spool.Len()) {
		if e.Report.GetCell() == cell {
			reports = append(reports, e.Report)
		}
	}
	return reports
}

func (b *bench) lastReport(cell string) *sonv1.Report {
	reports := b.reports(cell)
	return reports[len(reports)-1]
}

// wantFaults takes the kinds of fault in cell a's last report, and a part of their texts.
func (b *bench) wantFaults(kinds, text string) {
	b.t.Helper()
	var got, texts []string
	for _, f := range b.lastReport("a").GetFaults() {
		got = append(got, sonv1.Word(f.GetKind()))
		texts = append(texts, f.GetText())
		testkit.Must(b.t, field.Note("text", f.GetText(), sonv1.MaxFaultBytes))
	}
	if strings.Join(got, " ") != kinds || !strings.Contains(strings.Join(texts, " "), text) {
		b.t.Errorf("the faults are %v, %q; want %s, with %q", got, texts, kinds, text)
	}
}

// wantEvents takes all the events that cell a has reported.
func (b *bench) wantEvents(want string) {
	b.t.Helper()
	var got []string
	for _, r := range b.reports("a") {
		for _, e := range r.GetEvents() {
			minute := int(e.GetTime().AsTime().Sub(b.controllerTime(0).AsTime()).Minutes())
			got = append(got, fmt.Sprintf("%s %g>%g@%d", sonv1.Word(e.GetKind()), e.GetFromDbm(), e.GetToDbm(), minute))
		}
	}
	if strings.Join(got, ", ") != want {
		b.t.Errorf("the events are %q, want %s", got, want)
	}
}

func TestACellThatKeepsNoPowerGetsThreeWritesUntilAnOperatorOrdersMore(t *testing.T) {
	for name, flaw := range map[string]agenttest.Flaws{
		"it restarts and forgets": {RestartsFor: 2 * time.Minute, BootDBm: new(5.0)},
		"it ignores writes":       {Deaf: true},
		"it clamps":               {ClampDBm: new(8.0)},
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(_ *testing.T, b *bench) {
				b.a.SetFlaws(flaw)
				b.start()
				until(1)
				b.assign("a", 10)
				until(15)
				b.start()
				until(3 * 24 * 60)
				b.start()
				until(4*24*60 + 1)
				b.wantWrites(b.a, "10@1 10@10 10@15")
				b.wantFaults("write_budget_spent", "3 writes in a day for 10 dBm")

				b.rules().Retry = 1
				b.send()
				until(4*24*60 + 61)
				b.start() // the same order is no new one
				until(5 * 24 * 60)
				b.wantWrites(b.a, "10@1 10@10 10@15 10@5761 10@5770 10@5780")
			})
		})
	}
}

func TestTheBudgetIsForOneAssignedPowerAndOneDay(t *testing.T) {
	onBench(t, func(_ *testing.T, b *bench) {
		b.a.SetFlaws(agenttest.Flaws{Deaf: true})
		b.start()
		for i, dbm := range []float64{10, 0, 10} {
			until(float64(1 + 100*i))
			b.assign("a", dbm)
		}
		until(300)
		b.wantWrites(b.a, "10@1 10@10 10@20 0@101 0@110 0@120")
	})
	onBench(t, func(t *testing.T, b *bench) {
		b.start()
		for day := range 6 { // a nightly restart resets it
			until(float64(day*24*60 + 5))
			b.a.Turn(0)
		}
		until(6 * 24 * 60)
		if len(b.a.Writes()) != 6 || b.a.DBm() != 5 {
			t.Errorf("it is at %g after %v", b.a.DBm(), b.a.Writes())
		}
	})
}

func TestAHeldCellGetsOnlyTheWriteThatWasOrdered(t *testing.T) {
	onBench(t, func(_ *testing.T, b *bench) {
		b.a.Turn(8)
		b.rules().Held = true
		b.start()
		until(21)
		b.wantWrites(b.a, "")
		b.wantFaults("write_barred", "nobody has ordered")

		b.rules().Order = 7
		b.send()
		until(22)
		b.a.Turn(-4) // before the controller has heard that the order is done
		until(35)
		b.start()
		until(61)
		b.wantWrites(b.a, "5@21")
		b.wantEvents("written 8>5@21, changed_outside 5>-4@30")
	})
}

func TestAnOrderIsNotDoneByAReadingFromBeforeIt(t *testing.T) {
	onBench(t, func(_ *testing.T, b *bench) {
		b.rules().Held = true
		b.start()
		until(12)
		b.a.Turn(0)
		b.rules().Order = 7
		b.send()
		until(13)
		b.wantWrites(b.a, "5@12")
	})
}

func TestACellIsPutBackInTheSitesStepsAndEachIsAnEvent(t *testing.T) {
	onBench(t, func(_ *testing.T, b *bench) {
		b.assignment.WriteRules.MaxStepDb = 5
		b.start()
		until(5)
		b.a.Turn(-4)
		until(41)
		b.wantWrites(b.a, "1@20 5@30")
		b.wantEvents("changed_outside 5>-4@10, written -4>1@20, written 1>5@30")
	})
}

func TestAControllerThatLeadsACellBackHasNoStepToUndo(t *testing.T) {
	spec := timed("fixed", "2m")
	spec.Guard = &sonv1.GuardConfig{MaxStepDb: new(5.0)}
	inWorld(t, spec, func(t *testing.T, w *world) {
		w.serve()
		w.agent(t.TempDir(), w.a, w.b)
		until(5)
		w.a.with(func(r *radio) { r.dbm = -4 })
		until(61)
		if w.a.dbm != 5 || w.a.writes != 2 {
			t.Errorf("it is at %g after %d writes", w.a.dbm, w.a.writes)
		}
	})
}

func TestAChangeWhileTheAgentWasDownIsAnEvent(t *testing.T) {
	onBench(t, func(_ *testing.T, b *bench) {
		b.rules().Held = true
		b.start()
		until(5)
		b.stop()
		b.a.Turn(0)
		until(15)
		b.start()
		until(21)
		b.wantEvents("changed_outside 5>0@15")
	})
}

func TestAStepIsMeasuredFromThePowerLastReadOnTheAirOrNot(t *testing.T) {
	for name, c := range map[string]struct {
		flaws  agenttest.Flaws
		writes string
	}{
		"off the air":                  {agenttest.Flaws{OffAir: true}, "10@11 15@20 20@30"},
		"off, and silent on its power": {agenttest.Flaws{OffAir: true, HidesIdlePower: true}, "10@11 15@60 20@70"},
		"unreadable":                   {agenttest.Flaws{Unreadable: true}, "10@11 15@60 20@70"},
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(_ *testing.T, b *bench) {
				b.assignment.WriteRules.MaxStepDb = 5
				b.start()
				until(5)
				b.a.SetFlaws(c.flaws)
				until(11)
				b.rules().Order = 1
				b.assign("a", 20)
				until(55)
				b.a.SetFlaws(agenttest.Flaws{})
				until(100)
				b.wantWrites(b.a, c.writes)
			})
		})
	}
}

func TestAWriteThatIsTriedAgainWaitsForTheNextWindowUnlessItIsUrgent(t *testing.T) {
	for urgent, want := range map[bool]string{false: "10@63", true: "10@20"} {
		onBench(t, func(_ *testing.T, b *bench) {
			b.window(0, 15)
			b.window(63, 70)
			b.a.SetFlaws(agenttest.Flaws{Refusal: errors.New("busy")})
			b.start()
			until(11)
			b.rules().Order = 1
			b.rules().Urgent = urgent
			b.assign("a", 10)
			until(16)
			b.a.SetFlaws(agenttest.Flaws{})
			until(75)
			b.a.Turn(0) // no urgency is left for this, and no window
			until(200)
			b.wantWrites(b.a, want)
			b.wantFaults("write_barred", "no window")
		})
	}
}

func TestAWriteUnderWayIsCalledOff(t *testing.T) {
	for why, bar := range map[string]func(*bench){
		"no window":          func(*bench) {},
		"holds its powers":   func(b *bench) { b.rules().Held = true },
		"its cap is now 5 d": func(b *bench) { b.rules().CapDbm = new(5.0) },
	} {
		onBench(t, func(t *testing.T, b *bench) {
			b.window(0, 4)
			b.a.SetFlaws(agenttest.Flaws{WriteTakes: 3 * time.Minute})
			b.start()
			until(2)
			b.assign("a", 10)
			until(3)
			bar(b)
			b.send()
			until(11)
			b.wantWrites(b.a, "")
			b.wantEvents("write_failed 5>10@2")
			if text := b.lastReport("a").GetEvents()[0].GetText(); !strings.Contains(text, why) {
				t.Errorf("the event says %q, want %q", text, why)
			}
		})
	}
}

func TestAWriteThatACrashCutShortIsAnEvent(t *testing.T) {
	onBench(t, func(t *testing.T, b *bench) {
		b.a.SetFlaws(agenttest.Flaws{WriteTakes: time.Minute})
		b.assignment.PowersDbm["a"] = 10
		b.start()
		until(0.5)
		crashed := t.TempDir()
		testkit.Must(t, os.CopyFS(crashed, os.DirFS(b.dir)))
		until(2)
		b.dir = crashed
		b.start()
		until(11)
		b.wantWrites(b.a, "10@1")
		events := b.lastReport("a").GetEvents()
		if len(events) != 1 || !strings.Contains(events[0].GetText(), "may have") {
			t.Errorf("the events are %v", events)
		}
	})
}

func TestACapHoldsAtOnceWhateverElseBarsAWrite(t *testing.T) {
	for name, setCap := range map[string]func(*bench){
		"the site's":   func(b *bench) { b.rules().CapDbm = new(-9.5); b.send() },
		"the device's": func(b *bench) { b.a.SetCap(new(-9.5)) },
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(t *testing.T, b *bench) {
				b.edit = func(c *Cell) { c.Limits.MaxStepDB = new(2.0) }
				b.assignment.WriteRules.MaxStepDb = 2
				b.rules().Held = true
				b.window(500, 600)
				b.start()
				until(9.9)
				setCap(b)
				until(41)
				writes := b.a.Writes()
				if len(writes) != 1 || writes[0].DBm != -10 || writes[0].At.Sub(b.began) > 11*time.Minute {
					t.Errorf("it got %v", writes)
				}
				b.wantFaults("", "")
			})
		})
	}
}

func TestNothingIsWrittenAboveTheDevicesCapAndTheReportGivesIt(t *testing.T) {
	onBench(t, func(t *testing.T, b *bench) {
		b.a.SetCap(new(7.0))
		b.start()
		b.assign("a", 10)
		until(25)
		if r := b.lastReport("a"); r.GetCapDbm() != 7 {
			t.Errorf("it reported %v", r)
		}
		b.a.SetCap(nil)
		until(41)
		b.wantWrites(b.a, "7@0 10@30")
	})
}

func TestACapThatCannotBeWrittenIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		flaws       agenttest.Flaws
		cell        Cell
		kinds, text string
	}{
		"refused": {
			flaws: agenttest.Flaws{Refusal: errors.New("locked")}, kinds: "write_failed above_cap", text: "locked",
		},
		"not kept":   {flaws: agenttest.Flaws{Deaf: true}, kinds: "write_budget_spent above_cap", text: "cap of 0"},
		"too low":    {cell: Cell{Limits: Limits{MinDBm: new(3.0)}}, kinds: "outside_limits above_cap", text: "min_dbm"},
		"watch-only": {cell: Cell{WatchOnly: true}, kinds: "above_cap", text: "only watches"},
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(_ *testing.T, b *bench) {
				b.edit = func(cell *Cell) {
					cell.Limits = c.cell.Limits
					cell.WatchOnly = c.cell.WatchOnly
				}
				b.a.SetFlaws(c.flaws)
				b.rules().CapDbm = new(0.0)
				b.start()
				until(61)
				b.wantFaults(c.kinds, c.text)
			})
		})
	}
}

func TestAWatchOnlyAgentCountsAndWritesNothing(t *testing.T) {
	onBench(t, func(t *testing.T, b *bench) {
		b.edit = func(c *Cell) { c.WatchOnly = true }
		b.rules().Order = 1
		b.rules().Urgent = true
		b.start()
		b.assign("a", 10)
		until(21)
		b.wantWrites(b.a, "")
		r := b.lastReport("a")
		if !r.GetWatchOnly() || r.GetAppliedPowerDbm() != 5 || r.Covered == nil || r.Faults != nil {
			t.Errorf("it reported %v", r)
		}
	})
}

func TestNoCellWaitsForAnothersEquipment(t *testing.T) {
	for name, flaws := range map[string]agenttest.Flaws{
		"a write":  {WriteTakes: time.Hour},
		"a read":   {ReadTakes: time.Hour},
		"a source": {CountTakes: time.Hour},
	} {
		// The first is while the cells are being set, and the second while a slot is being reported.
		for _, minute := range []float64{3, 10.5} {
			onBench(t, func(t *testing.T, b *bench) {
				b.start()
				until(1)
				b.a.SetFlaws(flaws)
				b.assign("a", 10)
				until(minute)
				b.assign("b", 0)
				until(minute + 2.0/60)
				if b.b.DBm() != 0 {
					t.Errorf("while %s hangs, the other cell is not written to in minute %g", name, minute)
				}
			})
		}
	}
}

func TestAHungDriverCostsTheOtherCellsNoReport(t *testing.T) {
	onBench(t, func(t *testing.T, b *bench) {
		b.start()
		until(1)
		b.a.SetFlaws(agenttest.Flaws{ReadTakes: time.Hour})
		until(11.1) // well within the usual grace
		b.wantFaults("power_unreadable", "has not answered")
		until(30.1)
		r := b.lastReport("b")
		if r.GetSlot() != 3 || r.Covered == nil || r.GetCounted().AsDuration() != 10*time.Minute {
			t.Errorf("the other reported %v", r)
		}
	})
}

func TestAReportGivesTheRealCauseOfWhatItLacks(t *testing.T) {
	long := errors.New("PA \x1b[2Jfault\n" + strings.Repeat("é", 400))
	for _, c := range []struct {
		flaws            agenttest.Flaws
		kinds, text, log string
	}{
		{agenttest.Flaws{Offline: true}, "power_unreadable", "offline", "the power could not be read"},
		{agenttest.Flaws{Uncounted: true}, "no_coverage_counts no_attempt_counts", "no counts", "cannot count"},
		{agenttest.Flaws{OffAir: true}, "", "", "counts are dropped\" cell=a why=\"the cell is off the air"},
		{agenttest.Flaws{Refusal: long}, "write_failed", "PA  [2Jfault; é", "cannot set the power"},
	} {
		onBench(t, func(t *testing.T, b *bench) {
			b.start()
			until(1)
			b.a.SetFlaws(c.flaws)
			if c.flaws.Refusal != nil {
				b.assign("a", 10)
			}
			until(21)
			b.wantFaults(c.kinds, c.text)
			if !strings.Contains(b.log.String(), c.log) {
				t.Errorf("the log lacks %q:\n%s", c.log, &b.log)
			}
		})
	}
}

func cellOf(r *agenttest.Radio) Cell {
	return Cell{Name: r.Name, Driver: r, Inputs: []source.Input{{Live: r, Gives: source.Everything}}}
}
