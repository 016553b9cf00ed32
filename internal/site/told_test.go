package site

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/site/sitetest"
)

func (h *harness) noted(caller, note string) Command {
	return Command{Time: h.now, Caller: caller, Note: note}
}

func TestACommandThatChangesNothingLeavesItsNoteOnce(t *testing.T) {
	for name, do := range map[string]func(*harness, Command) error{
		"pause":      func(h *harness, cmd Command) error { h.Pause(cmd); return nil },
		"resume":     func(h *harness, cmd Command) error { h.Resume(cmd); return nil },
		"revert":     func(h *harness, cmd Command) error { h.Revert(cmd); return nil },
		"pin":        func(h *harness, cmd Command) error { return h.Pin(cmd, "a", nil) },
		"unpin":      func(h *harness, cmd Command) error { return h.Unpin(cmd, "a") },
		"take out":   func(h *harness, cmd Command) error { return h.TakeOut(cmd, "a") },
		"bring back": func(h *harness, cmd Command) error { return h.BringBack(cmd, "a") },
	} {
		h := start(t, lockstep("fixed"))
		want(t, name, do(h, h.noted("day", "")), nil)
		before := len(h.story())
		revision := h.Assignment().GetRevision()
		for _, note := range []string{"", "works", "works"} {
			want(t, name, do(h, h.noted("night", note)), nil)
			h.commit()
			h.restart()
		}
		want(t, name, h.story()[before:], []string{"1 noted by night"})
		want(t, name+"'s revision", h.Assignment().GetRevision(), revision)
	}
}

func TestAPauseKeepsWhoBeganIt(t *testing.T) {
	h := start(t, lockstep("fixed"))
	h.Pause(h.noted("day", "stocktaking"))
	h.Pause(h.noted("night", "works"))
	h.commit()
	h.restart()
	want(t, "pause", h.Status().GetPause(), &sonv1.Pause{Caller: "day", Time: timestamppb.New(noon), Note: "stocktaking"})
	h.Resume(h.command())
	want(t, "after a resume", h.Status().GetPause(), nil)
}

func proposing(t *testing.T) *harness {
	h := start(t, guarded(lockstep("cellwise"), &sonv1.GuardConfig{Advisory: true}))
	h.play(20)
	return h
}

func TestAnAnswerMayBeRepeatedAndNotReversed(t *testing.T) {
	h := proposing(t)
	id := h.Status().GetProposal().GetId()
	want(t, "first", h.Approve(h.noted("day", "agreed"), id), nil)
	story := h.story()
	h.restart()
	want(t, "again", h.Approve(h.noted("day", "agreed"), id), nil)
	want(t, "reversed", fmt.Sprint(h.Reject(h.command(), id)), "id: proposal 2 was approved already, by day")
	want(t, "trail", h.story(), story)
}

func TestAProposalSaysWhatMakesUpItsGainAndThatItIsATry(t *testing.T) {
	h := proposing(t)
	h.restart()
	p := h.Status().GetProposal()
	effect, alpha := p.GetExpectedEffect(), h.config.Alpha
	sum := alpha*effect.GetCoveragePoints() - (1-alpha)*effect.GetLeakagePoints()
	if effect == nil || math.Abs(sum-p.GetExpectedGain()) > 1e-9 || !p.GetIsTry() {
		t.Errorf("got %v", p)
	}

	h = start(t, lockstep("cellwise"))
	h.play(200)
	h.Revert(h.command())
	_, _ = h.put(guarded(lockstep("cellwise"), &sonv1.GuardConfig{Advisory: true}), false)
	h.Resume(h.command())
	p = h.Status().GetProposal()
	want(t, "the way back to the best", p.GetPowersDbm(), sitetest.Best)
	want(t, "is a try", p.GetIsTry(), false)
}

// sitetest's radio leaves 50 of 1,000 phones uncovered for each 5 dB that a cell is off, and leaks the same anywhere.
func TestTheBestSettingsEffectIsTheTrueOne(t *testing.T) {
	for _, policy := range []string{"cellwise", "uipa-sc"} {
		h := start(t, lockstep(policy))
		want(t, "at first", h.Status().GetBest().GetEffect(), nil)
		h.play(600)
		effect := h.Status().GetBest().GetEffect()
		if math.Abs(effect.GetCoveragePoints()-5) > 1 || math.Abs(effect.GetLeakagePoints()) > 0.5 {
			t.Errorf("%s: got %v", policy, effect)
		}
	}
}

func TestTheStatusOffersJustThePinsThatAreTaken(t *testing.T) {
	spec := lockstep("fixed")
	spec.Power = &sonv1.PowerConfig{MinDbm: new(-10.0), MaxDbm: new(20.0)}
	spec.Cells = []*sonv1.Cell{
		{Name: "a", Neighbors: []string{"b"}}, {Name: "b", Neighbors: []string{"c"}}, {Name: "c", CapDbm: new(5.0)},
	}
	for name, prepare := range map[string]func(*harness) error{
		"a cap": func(*harness) error { return nil },
		"a pin": func(h *harness) error { return h.Pin(h.command(), "a", new(-10.0)) },
		"a pin on a cell that is out": func(h *harness) error {
			_ = h.Pin(h.command(), "a", new(-10.0))
			return h.TakeOut(h.command(), "a")
		},
	} {
		for k, cell := range []string{"a", "b", "c"} {
			for _, dbm := range power.Levels(-10, 20, 5) {
				h := start(t, spec)
				want(t, name, prepare(h), nil)
				offer := h.Status().GetCells()[k].GetPinRange()
				offered := offer != nil && dbm >= offer.GetMinDbm() && dbm <= offer.GetMaxDbm()
				if err := h.Pin(h.command(), cell, &dbm); offered != (err == nil) {
					t.Errorf("with %s, %s is offered %v, and %g dBm gets %v", name, cell, offer, dbm, err)
				}
			}
		}
	}
}

func TestTheStatusSaysWhatARevertWillReallySet(t *testing.T) {
	spec := lockstep("fixed")
	spec.Cells[0].InitialPowerDbm = new(10.0)
	spec.Cells[1].InitialPowerDbm = new(10.0)
	h := start(t, spec)
	spec.Cells[0].MaxDbm = new(0.0)
	_, err := h.put(spec, false)
	want(t, "narrowing", err, nil)
	var promised power.Setting
	for _, cell := range h.Status().GetCells() {
		promised = append(promised, cell.GetRevertPowerDbm())
	}
	h.Revert(h.command())
	h.play(3)
	want(t, "powers", h.Setting(), promised)
	want(t, "a's", promised[0], 0)
}

func TestManyCellsAreNamedOnlyWhereTheyMove(t *testing.T) {
	spec := lockstep("fixed")
	spec.Cells = nil
	for k := range 9 {
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: fmt.Sprint("c", k)})
	}
	h := start(t, spec)
	flat := slices.Repeat(power.Setting{5}, 9)
	one := append(slices.Clone(flat[1:]), 10)
	want(t, "flat", h.named(flat), "5 dBm in every cell")
	want(t, "uneven", h.named(one), "powers of 5 to 10 dBm")
	want(t, "one move", h.namedMove(flat, one), "(c8: 5 → 10) dBm")
	if all := h.namedMove(flat, make(power.Setting, 9)); !strings.HasSuffix(all, "c5: 5 → 0, and 3 more) dBm") {
		t.Errorf("got %q", all)
	}
}

func TestASiteWithAClockNamesASlotByItsTime(t *testing.T) {
	h := start(t, guarded(timed("fixed", "2m"), &sonv1.GuardConfig{TimeZone: "Europe/Berlin"}))
	want(t, "timed", h.when(7, timestamppb.New(noon)), "2 Mar 13:00 CET")
	want(t, "lockstep", start(t, lockstep("fixed")).when(7, timestamppb.New(noon)), "slot 7")
}
