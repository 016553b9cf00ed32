package cellwise

import (
	"slices"
	"strings"
	"testing"

	"sond/internal/policy/cellwise/rhythm"
	"sond/internal/power"
	"sond/internal/testkit"
)

func looksAbove(d Decision) bool { return strings.Contains(d.Reason, "only higher powers") }

func TestOnlyAServedOnlySiteLooksAboveItsBestAndOnlyBriefly(t *testing.T) {
	for _, servedOnly := range []bool{true, false} {
		// So weak a macro cell leaves nothing to gain from power, and the model would never ask for more.
		world := newOffice(2, 1, people{reports: 200, outsiders: 400, servedOnly: servedOnly})
		world.macroDB = -15
		r := newRun(t, world, world.problem())
		// A site that chose its first days itself might have been above its best already.
		r.tour([]power.Setting{r.site.Initial}, 1, aboveAfterDays*slotsPerDay)
		r.play(t, 4*slotsPerWeek)
		var slots int64
		for _, d := range r.decisions {
			if looksAbove(d) {
				slots += d.Slots
			}
		}
		if (slots > 0) != servedOnly || slots > slotsPerDay {
			t.Errorf("served only %t: it looked above for %d slots", servedOnly, slots)
		}
	}
}

func TestASiteAtItsHighestPowersHasNothingAboveToLookAt(t *testing.T) {
	world := newOffice(2, 1, people{reports: 200, outsiders: 400, servedOnly: true})
	world.macroDB = 25
	r := newLoudRun(t, world)
	if r.play(t, 2*slotsPerWeek); slices.ContainsFunc(r.decisions, looksAbove) {
		t.Errorf("it looked above %v", r.Belief().Best)
	}
}

func TestAStepThatMayDarkenIsTriedOnlyUntilDarkSettingsHaveHadTheirTime(t *testing.T) {
	lit := power.Setting{0}
	dark := power.Setting{-5}
	for darkSlots, wantRefused := range map[int]bool{0: false, slotsPerDay: true} {
		world := newOffice(1, 1, people{reports: 200, outsiders: 400, servedOnly: true})
		r := newRun(t, world, world.problem())
		r.tour([]power.Setting{dark}, 1, darkSlots)
		r.tour([]power.Setting{lit}, 1, slotsPerWeek)
		m, err := fitAndAdapt(r.site, &r.state)
		testkit.Must(t, err)
		m.initial = m.at(lit)
		a := newAcquisition(m, &r.state, new(r.moment()), m.initial)
		if refused := a.risksDarkness(a.at(dark), a.difference(a.at(dark), a.leader)); refused != wantRefused {
			t.Errorf("after %d dark slots, worth %.0f s: refused is %t", darkSlots, r.state.Records[0].Usual[rhythm.Phones], refused)
		}
	}
}

func TestOnlyATryThatRaisesACellMayHopeToWinPhones(t *testing.T) {
	world := newOffice(2, 1, people{reports: 200, outsiders: 400, servedOnly: true})
	r := newRun(t, world, world.problem())
	home := power.Setting{0, 0}
	r.tour([]power.Setting{home}, 1, slotsPerDay)
	m, err := fitAnew(r.site, &r.state)
	testkit.Must(t, err)
	m.initial = m.at(home)
	a := newAcquisition(m, &r.state, new(r.moment()), m.initial)
	spreads := func(setting power.Setting) (whole, hoped spread) {
		whole = a.difference(a.at(setting), a.leader)
		return whole, a.withoutFalseHope(a.at(setting), whole)
	}

	if whole, hoped := spreads(power.Setting{-5, 0}); hoped.variance[vanishedPart] >= whole.variance[vanishedPart] ||
		hoped.variance[leakedPart] != whole.variance[leakedPart] {
		t.Errorf("a lower setting's spread went from %v to %v", whole, hoped)
	}
	if whole, hoped := spreads(power.Setting{0, 5}); hoped != whole {
		t.Errorf("a higher setting's spread went from %v to %v", whole, hoped)
	}
}
