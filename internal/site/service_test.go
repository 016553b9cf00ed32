package site

import (
	"fmt"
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
	"sond/internal/testkit"
)

// A row is a site whose cells each neighbour the one before, and come and go. Like an inspector,
// it drives two sites alike, restarts one, and holds each change of power to the guards.
type row struct {
	status          keptStatus
	calm, restarted *harness
	spec            *sonv1.Site
	named           int // the cells that have had a name
	powers          map[string]float64
	out             map[string]bool
	paused          bool
	read            int // audit entries checked
}

const rowGapDB = 2

func newRow(t *rapid.T) *row {
	r := &row{powers: map[string]float64{}, out: map[string]bool{}}
	r.spec = &sonv1.Site{
		Name: "s",
		Power: &sonv1.PowerConfig{
			MinDbm: new(0.0), MaxDbm: new(8.0), StepDb: new(2.0), MaxNeighborGapDb: new(float64(rowGapDB)),
		},
		Slot:   &sonv1.SlotConfig{Lockstep: true},
		Policy: &sonv1.PolicyConfig{Name: rapid.SampledFrom(policy.Names()).Draw(t, "policy")},
		Guard: &sonv1.GuardConfig{
			MaxStepDb:          maybe(t, "step", 2.0, 5.0),
			MinInterval:        rapid.SampledFrom([]string{"", "40m"}).Draw(t, "interval"),
			MinCoveragePercent: maybe(t, "floor", 90.0),
		},
	}
	if rapid.Bool().Draw(t, "timed") {
		r.spec.Slot = &sonv1.SlotConfig{Length: "15m", Grace: "20m"}
	}
	for range rapid.IntRange(1, 3).Draw(t, "cells") {
		r.addTo(t, r.spec)
	}
	r.calm = start(t, r.spec)
	r.restarted = start(t, r.spec)
	return r
}

func (r *row) newName() string {
	r.named++
	return fmt.Sprintf("cell%03d", r.named)
}

// addTo gives a site a cell, whose power may be off the levels and beyond the neighbour rule.
func (r *row) addTo(t *rapid.T, spec *sonv1.Site) {
	dbm := rapid.SampledFrom([]float64{4, 4, 4, 0, 8, 3, 6.5, -3, 13}).Draw(t, "initial")
	cell := &sonv1.Cell{Name: r.newName(), InitialPowerDbm: &dbm}
	if n := len(spec.GetCells()); n > 0 {
		cell.Neighbors = []string{spec.GetCells()[n-1].GetName()}
	}
	spec.Cells = append(spec.Cells, cell)
	r.powers[cell.GetName()] = dbm
}

func (r *row) both(do func(*harness)) {
	for _, h := range []*harness{r.calm, r.restarted} {
		do(h)
		h.commit()
	}
}

// tell gives both sites a command for a cell, which they must take.
func (r *row) tell(t *rapid.T, do func(*Site, Command, string) error, name string) {
	r.both(func(h *harness) {
		if err := do(h.Site, h.command(), name); err != nil {
			t.Fatalf("%v", err)
		}
	})
}

func (r *row) drawCell(t *rapid.T) int {
	return rapid.IntRange(0, len(r.spec.GetCells())-1).Draw(t, "cell")
}

func (r *row) drawName(t *rapid.T) string { return r.spec.GetCells()[r.drawCell(t)].GetName() }

// edit applies a changed site file. One that is refused changes nothing.
func (r *row) edit(change func(*sonv1.Site)) (refusal error) {
	spec := proto.CloneOf(r.spec)
	change(spec)
	r.both(func(h *harness) { _, refusal = h.reconfigure(spec, KeepLearning) })
	if refusal == nil {
		r.spec = spec
	}
	return refusal
}

// slot has every cell follow its assignment. One that is out of service may be off the air, or send nothing.
func (r *row) slot(t *rapid.T) {
	a := r.calm.Assignment()
	before := r.calm.Setting()
	for _, cell := range r.spec.GetCells() {
		dbm, uncovered := a.GetPowersDbm()[cell.GetName()], int64(2)
		if dbm < 2 {
			uncovered = 60
		}
		report := &sonv1.Report{
			Cell: cell.GetName(), Slot: a.GetSlot(), AppliedPowerDbm: &dbm,
			Covered: new(200 - uncovered), Uncovered: &uncovered,
			RegistrationAttempts: new(int64(20 + 4*dbm)), OutsideTotal: new(int64(100)),
			Counted: durationpb.New(2 * time.Minute),
		}
		if r.out[cell.GetName()] {
			off := &sonv1.Report{Cell: cell.GetName(), Slot: a.GetSlot(), OffAir: true}
			report = rapid.SampledFrom([]*sonv1.Report{nil, off, report}).Draw(t, "while out")
		}
		if report != nil {
			r.both(func(h *harness) { h.send(report) })
		}
	}
	r.both(func(h *harness) { h.wait(15 * time.Minute) })
	r.check(t)
	// A pin is an order, which comes before the neighbour rule.
	m := r.calm.guard().GetMove()
	rests := before.Equal(r.calm.Setting()) && !m.GetUrgent() && m.GetRule() != sonv1.Rule_RULE_PIN
	if rests && r.tooFarApart(r.calm.powers(before), nil) {
		t.Fatalf("it rests with neighbours too far apart: %v", r.calm.Status())
	}
}

func (r *row) check(t *rapid.T) {
	r.status.renew(t, r.calm.Site)
	st := r.calm.Status()
	if other := r.restarted.Status(); !proto.Equal(st, other) {
		t.Fatalf("restarts changed the site:\n%s", cmp.Diff(st, other, protocmp.Transform()))
	}
	maps.DeleteFunc(r.powers, func(name string, _ float64) bool { return !hasCell(r.spec, name) })
	for _, e := range r.calm.trail[r.read:] {
		if e.GetAction() == sonv1.AuditAction_AUDIT_ACTION_SWITCHED {
			r.checkSwitch(t, e)
		}
	}
	r.read = len(r.calm.trail)
	a := st.GetAssignment()
	if diff := cmp.Diff(r.powers, a.GetPowersDbm()); diff != "" {
		t.Fatalf("the audit trail does not lead to the assignment:\n%s", diff)
	}
	for _, cell := range r.spec.GetCells() {
		name := cell.GetName()
		rules := a.GetWriteRules().GetCells()[name]
		if r.powers[name] > field.Or(cell.CapDbm, math.Inf(1)) {
			t.Fatalf("%s is assigned more than its cap: %v", name, a)
		}
		if r.out[name] != rules.GetOutOfService() || r.out[name] && (!rules.GetHeld() || rules.GetOrder() != 0) {
			t.Fatalf("of %v out of service, %s has the rules %v", r.out, name, rules)
		}
	}
	for _, w := range st.GetWarnings() {
		namesOneOut := slices.ContainsFunc(slices.Collect(maps.Keys(r.out)), func(name string) bool {
			return strings.Contains(w.GetMessage(), name)
		})
		if namesOneOut || w.GetKind() == sonv1.WarningKind_WARNING_KIND_POLICY_FAILED {
			t.Fatalf("with %v out of service, it warns: %s", r.out, w.GetMessage())
		}
	}
}

func (r *row) checkSwitch(t *rapid.T, e *sonv1.AuditEntry) {
	broken := func(isBroken bool, what string) {
		if isBroken {
			t.Fatalf("%v breaks %s of %v", e, what, r.spec)
		}
	}
	before := maps.Clone(r.powers)
	for _, d := range e.GetDifferences() {
		r.powers[d.GetKey()], _ = strconv.ParseFloat(d.GetTo(), 64)
	}
	capped := func(cell *sonv1.Cell) bool { return before[cell.GetName()] > field.Or(cell.CapDbm, math.Inf(1)) }
	cells := r.spec.GetCells()
	for _, cell := range cells {
		name := cell.GetName()
		step := math.Abs(r.powers[name] - before[name])
		if step == 0 || capped(cell) {
			continue
		}
		broken(r.out[name], "the rest of a cell that is out of service")
		broken(step > field.Or(r.spec.GetGuard().MaxStepDb, math.Inf(1)), "the largest step")
		ordered := e.GetCaller() != "" || e.GetRule() == sonv1.Rule_RULE_PIN || e.GetRule() == sonv1.Rule_RULE_LIMITS
		// A cap may have kept a cell from where such an order sent it.
		goesOn := strings.Contains(e.GetReason(), "is led") &&
			r.calm.Assignment().GetWriteRules().GetCells()[name].GetOrder() != 0
		broken(r.paused && !ordered && !goesOn, "the pause")
	}
	broken(r.tooFarApart(r.powers, before) && !slices.ContainsFunc(cells, capped), "the neighbour rule")
}

// tooFarApart reports whether neighbours in service are further apart than the rule allows, than they started,
// and than in some earlier powers.
func (r *row) tooFarApart(powers, earlier map[string]float64) bool {
	for _, cell := range r.spec.GetCells() {
		for _, other := range r.spec.GetCells() {
			a, b := cell.GetName(), other.GetName()
			bound := slices.Contains(cell.GetNeighbors(), b) && !r.out[a] && !r.out[b]
			atFirst := math.Abs(cell.GetInitialPowerDbm() - other.GetInitialPowerDbm())
			if bound && math.Abs(powers[a]-powers[b]) > max(rowGapDB, atFirst, math.Abs(earlier[a]-earlier[b])) {
				return true
			}
		}
	}
	return false
}

func (r *row) bringBack(t *rapid.T, name string) {
	delete(r.out, name)
	r.tell(t, (*Site).BringBack, name)
	r.check(t)
}

func (r *row) resume(t *rapid.T) {
	r.paused = false
	r.both(func(h *harness) { h.Resume(h.command()) })
	r.check(t)
}

func (r *row) rename(t *rapid.T) {
	old, name := r.drawName(t), r.newName()
	err := r.edit(func(spec *sonv1.Site) { spec.Cells = Renamed(spec, map[string]string{old: name}).GetCells() })
	if err != nil {
		t.Fatalf("%s cannot be renamed: %v", old, err)
	}
	r.powers[name] = r.powers[old]
	if r.out[old] {
		r.out[name] = true
		delete(r.out, old)
	}
}

func (r *row) remove(t *rapid.T) {
	if len(r.spec.GetCells()) == 1 {
		t.Skip("a site needs a cell")
	}
	name := r.drawName(t)
	err := r.edit(func(spec *sonv1.Site) {
		spec.Cells = slices.DeleteFunc(spec.GetCells(), func(c *sonv1.Cell) bool { return c.GetName() == name })
		for _, cell := range spec.GetCells() {
			cell.Neighbors = slices.DeleteFunc(cell.GetNeighbors(), func(other string) bool { return other == name })
		}
	})
	if err != nil {
		t.Fatalf("%s cannot be removed: %v", name, err)
	}
	delete(r.out, name)
}

// checkRevert wants any site, once nothing holds it, to get back to the very powers that it started with.
func (r *row) checkRevert(t *rapid.T) {
	for _, cell := range r.spec.GetCells() {
		r.bringBack(t, cell.GetName())
	}
	_ = r.edit(func(spec *sonv1.Site) {
		for _, cell := range spec.GetCells() {
			cell.CapDbm = nil
		}
	})
	r.check(t)
	r.both(func(h *harness) { h.Revert(h.command()) })
	for range 12 {
		r.slot(t)
	}
	for _, cell := range r.spec.GetCells() {
		if r.powers[cell.GetName()] != cell.GetInitialPowerDbm() {
			t.Fatalf("long after a revert of %v, it is %v", r.spec, r.calm.Status())
		}
	}
}

func TestNoStartAndNoComingOrGoingOfCellsBreaksAGuard(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		r := newRow(t)
		t.Repeat(map[string]func(*rapid.T){
			"": r.check,
			"slots": func(t *rapid.T) {
				for range rapid.IntRange(1, 5).Draw(t, "slots") {
					r.slot(t)
				}
			},
			"slot": r.slot,
			"take out": func(t *rapid.T) {
				name := r.drawName(t)
				r.tell(t, (*Site).TakeOut, name)
				r.out[name] = true
			},
			"bring back":         func(t *rapid.T) { r.bringBack(t, r.drawName(t)) },
			"bring another back": func(t *rapid.T) { r.bringBack(t, r.drawName(t)) },
			"add": func(t *rapid.T) {
				if len(r.spec.GetCells()) < 4 {
					_ = r.edit(func(spec *sonv1.Site) { r.addTo(t, spec) })
				}
			},
			"remove": r.remove,
			"rename": r.rename,
			"cap": func(t *rapid.T) {
				_ = r.edit(func(spec *sonv1.Site) { spec.Cells[r.drawCell(t)].CapDbm = maybe(t, "cap", 0.0, 3, 7) })
			},
			"pause or revert": func(t *rapid.T) {
				do := rapid.SampledFrom([]func(*Site, Command){(*Site).Pause, (*Site).Revert}).Draw(t, "which")
				r.both(func(h *harness) { do(h.Site, h.command()) })
				r.paused = true
			},
			"resume": r.resume,
			"approve": func(*rapid.T) {
				r.both(func(h *harness) { _ = h.Approve(h.command(), h.Status().GetProposal().GetId()) })
			},
			"pin": func(t *rapid.T) {
				name, dbm := r.drawName(t), maybe(t, "dbm", 0.0, 8.0)
				r.both(func(h *harness) { _ = h.Pin(h.command(), name, dbm) })
			},
			"unpin": func(t *rapid.T) {
				name := r.drawName(t)
				r.tell(t, (*Site).Unpin, name)
			},
			"restart": func(*rapid.T) { r.restarted.restart() },
		})
		r.checkRevert(t)
	})
}
