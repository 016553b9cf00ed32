package site

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/durationpb"
	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/record"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// An inspector drives two sites alike, restarts one, and checks each change of power against the
// guards. It reads the configuration and the audit trail as an operator would, and shares no code with the guards.
type inspector struct {
	status          keptStatus
	calm, restarted *harness
	lockstep        bool
	edge            float64 // the sum of powers below which coverage is poor
	stuck           string  // the cell that stays at the lowest power, if any

	spec     *sonv1.Site
	powers   map[string]float64
	pins     map[string]float64
	paused   bool
	approved bool // a proposal was approved, and none was made since
	changes  []time.Time
	read     int // audit entries checked
	// stray is set from a report that is over a step from its assignment, until all cells are back at the setting.
	// No assignment can then keep both the largest step and the other guards, so those are checked on the setting.
	stray bool
}

var inspectedCells = []string{"a", "b", "c"}

func maybe[T any](t *rapid.T, label string, values ...T) *T {
	return rapid.Ptr(rapid.SampledFrom(values), true).Draw(t, label)
}

func (in *inspector) drawSpec(t *rapid.T) *sonv1.Site {
	spec := &sonv1.Site{
		Name:   "s",
		Power:  &sonv1.PowerConfig{MinDbm: new(0.0), MaxDbm: new(8.0), StepDb: new(2.0), MaxNeighborGapDb: new(2.0)},
		Slot:   &sonv1.SlotConfig{Lockstep: true},
		Policy: &sonv1.PolicyConfig{Name: rapid.SampledFrom(policy.Names()).Draw(t, "policy")},
		Guard: &sonv1.GuardConfig{
			MaxStepDb:          maybe(t, "step", 2.0, 5.0),
			MinInterval:        rapid.SampledFrom([]string{"", "", "40m", "5h"}).Draw(t, "interval"),
			MaxChangesPerDay:   maybe[int32](t, "cap", 2, 9),
			TimeZone:           "America/New_York",
			MinCoveragePercent: maybe(t, "floor", 90.0),
			Advisory:           rapid.IntRange(0, 3).Draw(t, "advisory") == 3,
		},
	}
	if !in.lockstep {
		spec.Slot = &sonv1.SlotConfig{Length: "15m", Grace: "20m"}
	}
	if rapid.IntRange(0, 2).Draw(t, "windows") == 2 {
		spec.Guard.Windows = []*sonv1.Window{{From: "22:00", To: "09:10"}}
	}
	if rapid.IntRange(0, 3).Draw(t, "sweep") == 3 {
		spec.Policy.SelfConfiguration = &sonv1.SelfConfiguration{Settings: new(int32(4))}
	}
	for _, name := range rapid.Permutation(inspectedCells).Draw(t, "order") {
		cell := &sonv1.Cell{
			Name:            name,
			InitialPowerDbm: new(4.0),
			MinDbm:          maybe(t, "min", 1.0, 4.0),
			MaxDbm:          maybe(t, "max", 4.0, 7.0),
		}
		if name == "b" {
			cell.Neighbors = []string{"a", "c"}
		}
		spec.Cells = append(spec.Cells, cell)
	}
	return spec
}

func (in *inspector) both(do func(*harness)) {
	for _, h := range []*harness{in.calm, in.restarted} {
		do(h)
		h.commit()
	}
}

// slot reports the running slot. Cells may be silent, or at another power.
func (in *inspector) slot(t *rapid.T, faults bool) {
	a, sum := in.calm.Assignment(), 0.0
	for _, dbm := range a.GetPowersDbm() {
		sum += dbm
	}
	for _, cell := range inspectedCells {
		dbm, uncovered := a.GetPowersDbm()[cell], int64(2)
		if sum < in.edge {
			uncovered = 60
		}
		if fault := rapid.IntRange(0, 5); faults && fault.Draw(t, "silent") == 5 {
			continue
		} else if faults && fault.Draw(t, "astray") == 5 {
			dbm = 4
		}
		if cell == in.stuck {
			dbm = 0
		}
		r := &sonv1.Report{
			Cell: cell, Slot: a.GetSlot(), AppliedPowerDbm: &dbm, Covered: new(200 - uncovered), Uncovered: &uncovered,
			RegistrationAttempts: new(int64(10 * dbm)),
			OutsideTotal:         new(int64(100)),
			Counted:              durationpb.New(2 * time.Minute),
		}
		in.stray = in.stray || math.Abs(dbm-a.GetPowersDbm()[cell]) > 2
		in.both(func(h *harness) { h.send(r) })
	}
	in.both(func(h *harness) { h.wait(15 * time.Minute) })
}

func (in *inspector) check(t *rapid.T) {
	in.status.renew(t, in.calm.Site)
	st := in.calm.Status()
	if other := in.restarted.Status(); !proto.Equal(st, other) {
		t.Fatalf("restarts changed the site:\n%s", cmp.Diff(st, other, protocmp.Transform()))
	}
	for ; in.read < len(in.calm.trail); in.read++ {
		in.follow(t, in.calm.trail[in.read])
	}
	if diff := cmp.Diff(in.powers, st.GetAssignment().GetPowersDbm()); diff != "" {
		t.Fatalf("the audit trail does not lead to the assignment:\n%s", diff)
	}
	setting := in.calm.config.Powers(in.calm.Setting())
	in.stray = in.stray && (!maps.Equal(setting, in.powers) || slices.ContainsFunc(st.GetCells(), isAstray))
	if !in.stray && !maps.Equal(setting, in.powers) || !keepsNeighborRule(setting) {
		t.Fatalf("the setting is %v, and the assignment %v", setting, in.powers)
	}
	// The neighbours of a cell that does not follow do not go ahead of it, so its own way in may be held up.
	lags := func(cell *record.CellGuard) bool { return cell.GetBehindSlots() > 0 }
	atOnce := in.spec.GetGuard().MaxStepDb == nil && !slices.ContainsFunc(in.calm.cells(), lags)
	if in.excess(setting) > 0 && (atOnce || st.GetMove() == nil) {
		t.Fatalf("%v is outside the limits, and not on its way in: %v", in.powers, st)
	}
	for cell, dbm := range in.pins {
		if setting[cell] != dbm && st.GetMove() == nil {
			t.Fatalf("%s is not at its pin, nor on its way there: %v", cell, st)
		}
	}
	below := slices.ContainsFunc(
		st.GetWarnings(),
		func(w *sonv1.Warning) bool { return w.GetKind() == sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR },
	)
	rejected := len(in.calm.guard().GetShunned()) > 0 &&
		(in.paused || len(in.pins) > 0 || in.spec.GetGuard().GetAdvisory())
	wayOut := in.calm.lastGood() != nil
	if in.calm.floor().OutageFailed() {
		_, short := in.calm.floor().OutageBelow()
		wayOut = short && !in.calm.Setting().Equal(in.calm.strongest())
	}
	if below && wayOut && st.GetMove() == nil && st.GetProposal() == nil && !rejected {
		t.Fatalf("it stays below the floor: %v", st)
	}
}

func isAstray(cell *sonv1.CellStatus) bool {
	return cell.AppliedPowerDbm != nil && cell.GetAppliedPowerDbm() != cell.GetAssignedPowerDbm()
}

func keepsNeighborRule(powers map[string]float64) bool {
	return math.Abs(powers["a"]-powers["b"]) <= 2 && math.Abs(powers["b"]-powers["c"]) <= 2
}

// excess is how far powers are outside the cells' limits.
func (in *inspector) excess(powers map[string]float64) (db float64) {
	for _, cell := range in.spec.GetCells() {
		if dbm := powers[cell.GetName()]; cell.MinDbm != nil && dbm < cell.GetMinDbm() {
			db += cell.GetMinDbm() - dbm
		} else if cell.MaxDbm != nil && dbm > cell.GetMaxDbm() {
			db += dbm - cell.GetMaxDbm()
		}
	}
	return db
}

func (in *inspector) follow(t *rapid.T, e *sonv1.AuditEntry) {
	switch action := sonv1.Word(e.GetAction()); action {
	case "switched":
		in.checkSwitch(t, e)
	case "configured", "reset":
		// A step that the cells have yet to report may be too long for the new limit.
		shorter := in.calm.config.MaxStepDB < field.Or(in.spec.GetGuard().MaxStepDb, anyStepDB)
		in.stray = in.stray || shorter && in.calm.notArrived() != nil
		in.spec = in.calm.config.Spec
	case "proposed", "approved":
		in.approved = action == "approved"
	case "paused", "resumed", "reverted", "pinned", "unpinned":
		in.paused = action == "paused" || action == "reverted" || in.paused && action != "resumed"
		for _, d := range e.GetDifferences() {
			if dbm, err := strconv.ParseFloat(d.GetTo(), 64); err == nil {
				in.pins[d.GetKey()] = dbm
			} else {
				delete(in.pins, d.GetKey())
			}
		}
	}
}

func (in *inspector) checkSwitch(t *rapid.T, e *sonv1.AuditEntry) {
	g := in.spec.GetGuard()
	rule := sonv1.Word(e.GetRule())
	excess := in.excess(in.powers)
	broken := func(isBroken bool, what string) {
		if isBroken {
			t.Fatalf("%v breaks %s of %v", e, what, in.spec)
		}
	}
	for _, d := range e.GetDifferences() {
		to, _ := strconv.ParseFloat(d.GetTo(), 64)
		from := in.powers[d.GetKey()]
		pin, pinned := in.pins[d.GetKey()]
		broken(!in.stray && g.MaxStepDb != nil && math.Abs(to-from) > g.GetMaxStepDb(), "the largest step")
		broken(!in.stray && pinned && math.Abs(to-pin) > math.Abs(from-pin), "a pin")
		in.powers[d.GetKey()] = to
	}
	broken(!in.stray && !keepsNeighborRule(in.powers), "the neighbour rule")
	broken(!in.stray && in.excess(in.powers) > excess, "the limits")
	broken(rule == "policy" && in.paused, "the pause")
	if rule == "repair" && strings.Contains(e.GetReason(), "is led") {
		return // Such a step is no change of setting, so the timing does not count it.
	}
	broken(
		!in.approved &&
			(rule == "policy" && g.GetAdvisory() || rule == "repair" && (g.GetAdvisory() || in.paused) ||
				rule == "floor" && (g.GetAdvisory() || in.paused || len(in.pins) > 0)),
		"the need for approval",
	)

	zone, _ := time.LoadLocation(g.GetTimeZone())
	now := e.GetTime().AsTime().In(zone)
	if in.lockstep {
		now = time.Date(2024, time.January, 1, 0, 0, 0, 0, zone).Add(time.Duration(e.GetSlot()-1) * 15 * time.Minute)
	}
	if rule == "policy" || rule == "pin" {
		today := slices.DeleteFunc(
			slices.Clone(in.changes),
			func(at time.Time) bool { return at.Format(time.DateOnly) != now.Format(time.DateOnly) },
		)
		interval, _ := time.ParseDuration(g.GetMinInterval())
		clock := now.Format("15:04")
		broken(g.MaxChangesPerDay != nil && len(today) >= int(g.GetMaxChangesPerDay()), "the daily cap")
		broken(len(in.changes) > 0 && now.Sub(in.changes[len(in.changes)-1]) < interval, "the least time")
		broken(g.GetWindows() != nil && clock >= "09:10" && clock < "22:00", "the window")
	}
	in.changes = append(in.changes, now)
}

func TestNoPolicyAndNoOrderOfReportsRestartsAndCommandsBreaksAGuard(t *testing.T) {
	rules := map[string]int{}
	testkit.Check(t, func(t *rapid.T) {
		in := &inspector{
			lockstep: rapid.Bool().Draw(t, "lockstep"),
			edge:     10,
			powers:   map[string]float64{"a": 4, "b": 4, "c": 4},
			pins:     map[string]float64{},
		}
		in.spec = in.drawSpec(t)
		in.calm = start(t, in.spec)
		in.restarted = start(t, in.spec)
		cell := func(t *rapid.T) string { return rapid.SampledFrom(inspectedCells).Draw(t, "cell") }
		slots := func(t *rapid.T) {
			for range rapid.IntRange(1, 6).Draw(t, "slots") {
				in.slot(t, false)
				in.check(t)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"":               in.check,
			"slots":          slots,
			"more slots":     slots,
			"yet more slots": slots,
			"faulty slot":    func(t *rapid.T) { in.slot(t, true) },
			"stuck cell": func(t *rapid.T) {
				in.stuck = cell(t)
				for range stuckSlots {
					in.slot(t, false)
					in.check(t)
				}
				in.stuck = ""
			},
			"wait": func(t *rapid.T) {
				// The longest passes a change of the clocks.
				d := rapid.SampledFrom([]time.Duration{time.Minute, 7 * time.Hour, 130 * time.Hour}).Draw(t, "time")
				in.both(func(h *harness) { h.wait(d) })
			},
			"change the radio": func(t *rapid.T) {
				in.edge = rapid.SampledFrom([]float64{0, 10, 16, 99}).Draw(t, "edge")
			},
			"restart": func(*rapid.T) { in.restarted.restart() },
			"reconfigure": func(t *rapid.T) {
				spec := in.drawSpec(t)
				reset := rapid.IntRange(0, 4).Draw(t, "reset") == 4
				in.both(func(h *harness) { _, _ = h.put(spec, reset) })
			},
			"pause or revert": func(t *rapid.T) {
				do := rapid.SampledFrom([]func(*Site, Command){(*Site).Pause, (*Site).Revert}).Draw(t, "which")
				in.both(func(h *harness) { do(h.Site, h.command()) })
			},
			"resume": func(*rapid.T) { in.both(func(h *harness) { h.Resume(h.command()) }) },
			"pin": func(t *rapid.T) {
				name, dbm := cell(t), maybe(t, "dbm", 0.0, 4.0, 8.0)
				in.both(func(h *harness) { _ = h.Pin(h.command(), name, dbm) })
			},
			"unpin all": func(*rapid.T) {
				for _, name := range inspectedCells {
					in.both(func(h *harness) { _ = h.Unpin(h.command(), name) })
				}
			},
			"answer": func(t *rapid.T) {
				do := rapid.SampledFrom(
					[]func(*Site, Command, int64) error{(*Site).Approve, (*Site).Approve, (*Site).Reject},
				).Draw(
					t,
					"which",
				)
				in.both(func(h *harness) { _ = do(h.Site, h.command(), h.Status().GetProposal().GetId()) })
			},
		})
		for _, e := range in.calm.trail {
			if e.GetAction() == sonv1.AuditAction_AUDIT_ACTION_SWITCHED {
				rules[sonv1.Word(e.GetRule())]++
			}
		}
	})
	t.Log(rules)
	if len(rules) != 6 {
		t.Errorf("not every rule made a change: %v", rules)
	}
}

func TestCellsThatMissAssignmentsAreNeverAskedForALongStep(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		most := rapid.SampledFrom([]float64{2, 4}).Draw(t, "step")
		spec := timed("fixed", "40m")
		spec.Power.StepDb = new(2.0)
		spec.Power.MaxNeighborGapDb = new(4.0)
		spec.Guard = &sonv1.GuardConfig{MaxStepDb: &most}
		h := start(t, spec)
		applied := h.Assignment().GetPowersDbm()
		var unsent []*sonv1.Report
		t.Repeat(map[string]func(*rapid.T){
			"": func(t *rapid.T) {
				assigned := h.Assignment().GetPowersDbm()
				if math.Abs(assigned["a"]-applied["a"]) > most || math.Abs(assigned["b"]-applied["b"]) > most ||
					!h.config.Grid.Allows(h.Setting()) {
					t.Fatalf("cells at %v are assigned %v", applied, assigned)
				}
				if rapid.Bool().Draw(t, "heard") {
					applied = assigned
				}
			},
			"slot": func(*rapid.T) {
				unsent = append(unsent, sitetest.Reports(&sonv1.Assignment{Slot: h.Slot(), PowersDbm: applied})...)
				h.wait(15 * time.Minute)
			},
			"deliver": func(*rapid.T) {
				if unsent != nil {
					h.send(unsent...)
					unsent = nil
				}
			},
			"pin": func(t *rapid.T) {
				_ = h.Pin(
					h.command(),
					rapid.SampledFrom([]string{"a", "b"}).Draw(t, "cell"),
					maybe(t, "dbm", 0.0, 6.0, 10.0),
				)
			},
			"revert": func(*rapid.T) { h.Revert(h.command()) },
			"add or remove a cell": func(*rapid.T) {
				if len(spec.GetCells()) == 2 {
					spec.Cells = append(spec.Cells, &sonv1.Cell{Name: "c"})
				} else {
					spec.Cells = spec.GetCells()[:2]
				}
				_, _ = h.put(spec, true)
			},
		})
	})
}

// Cells here die, come back, refuse writes and are changed by hand, each by itself.
func TestAnAssignmentStaysWithinAStepOfWhatEachCellReported(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		most := rapid.SampledFrom([]float64{2, 4}).Draw(t, "step")
		spec := timed("uipa", rapid.SampledFrom([]string{"2m", "9h"}).Draw(t, "grace"))
		spec.Power.StepDb = new(2.0)
		spec.Power.MaxNeighborGapDb = new(4.0)
		spec.Guard = &sonv1.GuardConfig{MaxStepDb: &most}
		h := start(t, spec)
		reported := h.config.Powers(h.config.Initial)
		actual := maps.Clone(reported)
		cells := rapid.SampledFrom([]string{"a", "b"})
		states := map[string]string{"a": "well", "b": "well"}
		slot := func(*rapid.T) {
			a := h.Assignment()
			h.wait(15 * time.Minute)
			for _, cell := range h.config.Cells {
				if states[cell] == "well" {
					actual[cell] = a.GetPowersDbm()[cell]
				}
				switch states[cell] {
				case "dead":
				case "off":
					h.send(&sonv1.Report{Cell: cell, Slot: a.GetSlot(), OffAir: true})
				default:
					reported[cell] = actual[cell]
					h.send(sitetest.Report(cell, a.GetSlot(), actual[cell]))
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"": func(t *rapid.T) {
				for cell, dbm := range h.Assignment().GetPowersDbm() {
					if math.Abs(dbm-reported[cell]) > most {
						t.Fatalf("%s reported %g, and is assigned %g", cell, reported[cell], dbm)
					}
				}
			},
			"slot":         slot,
			"another slot": slot,
			"fail or mend": func(t *rapid.T) {
				state := rapid.SampledFrom([]string{"well", "well", "dead", "off", "stubborn"}).Draw(t, "state")
				states[cells.Draw(t, "cell")] = state
			},
			"change by hand": func(t *rapid.T) {
				actual[cells.Draw(t, "cell")] = rapid.SampledFrom([]float64{0, 3, 10}).Draw(t, "dbm")
			},
			"pin":   func(t *rapid.T) { _ = h.Pin(h.command(), cells.Draw(t, "cell"), maybe(t, "dbm", 0.0, 10.0)) },
			"unpin": func(t *rapid.T) { _ = h.Unpin(h.command(), cells.Draw(t, "cell")) },
			"new levels": func(t *rapid.T) {
				spec.Power.MinDbm = new(rapid.SampledFrom([]float64{0, -1}).Draw(t, "lowest"))
				_, _ = h.put(spec, false)
			},
			"restart": func(*rapid.T) {
				h.commit()
				h.restart()
			},
		})
	})
}
