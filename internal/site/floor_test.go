package site

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/site/sitetest"
)

// A cliff is one cell whose coverage falls away below an edge. Its leakage rises with its power.
type cliff struct {
	*harness
	edge    float64
	reports int64
	rng     *rand.Rand
}

func cliffSpec(name string, g *sonv1.GuardConfig) *sonv1.Site {
	return &sonv1.Site{
		Name:  "s",
		Cells: []*sonv1.Cell{{Name: "a", InitialPowerDbm: new(16.0)}},
		Power: &sonv1.PowerConfig{StepDb: new(2.0)},
		// So low an alpha makes the best PIF lie below the edge.
		Pif:    &sonv1.PifConfig{Alpha: new(0.2)},
		Slot:   &sonv1.SlotConfig{Lockstep: true},
		Policy: &sonv1.PolicyConfig{Name: name},
		Guard:  g,
	}
}

func floorOf(percent float64) *sonv1.GuardConfig {
	return &sonv1.GuardConfig{MinCoveragePercent: &percent}
}

func newCliff(t *testing.T, spec *sonv1.Site) *cliff {
	t.Helper()
	return &cliff{start(t, spec), 4, 400, rand.New(rand.NewPCG(1, 1))}
}

func (c *cliff) draw(n int64, share float64) (hits int64) {
	for range n {
		if c.rng.Float64() < share {
			hits++
		}
	}
	return hits
}

// run returns the power of each slot.
func (c *cliff) run(slots int) (powers []float64) {
	for range slots {
		dbm, share := c.Setting()[0], 0.98
		if dbm < c.edge {
			share = 0.7 + dbm/200
		}
		covered := c.draw(c.reports, share)
		c.send(&sonv1.Report{
			Cell: "a", Slot: c.Slot(), AppliedPowerDbm: &dbm, Covered: &covered, Uncovered: new(c.reports - covered),
			RegistrationAttempts: new(c.draw(400, (dbm+12)/50)), OutsideTotal: new(int64(400)),
		})
		powers = append(powers, dbm)
	}
	return powers
}

func (h *harness) warned() (kinds []string) {
	for _, w := range h.Status().GetWarnings() {
		kinds = append(kinds, sonv1.Word(w.GetKind()))
	}
	return kinds
}

func TestNoPolicyStaysOffACliff(t *testing.T) {
	for _, name := range slices.DeleteFunc(policy.Names(), func(name string) bool { return name == "fixed" }) {
		for _, maxStep := range []*float64{nil, new(2.0)} {
			for _, reports := range []int64{60, 400} {
				t.Run(fmt.Sprint(name, maxStep != nil, reports), func(t *testing.T) {
					g := floorOf(90)
					g.MaxStepDb = maxStep
					c := newCliff(t, cliffSpec(name, g))
					c.reports = reports
					slots := 600
					if name == "step" {
						slots = 3000 // it measures each level for 200
					}
					powers := c.run(slots)
					below := len(
						slices.DeleteFunc(slices.Clone(powers), func(dbm float64) bool { return dbm >= c.edge }),
					)
					atEdge := len(
						slices.DeleteFunc(powers[slots-100:], func(dbm float64) bool { return dbm != c.edge }),
					)
					// UCB-V is made for rewards that range over 100, and never stops exploring at this length.
					if best := c.Status().GetBest().GetPowersDbm()["a"]; below < 1 || below > 3 || best != c.edge ||
						atEdge < 80 && name != "ucb-v" {
						t.Errorf(
							"%d slots below the floor, %d of the last 100 at the edge, and it believes in %g",
							below,
							atEdge,
							best,
						)
					}
				})
			}
		}
	}
}

func TestOneNoisySlotWithFewReportsTriggersNothing(t *testing.T) {
	c := newCliff(t, cliffSpec("fixed", floorOf(90)))
	c.run(5)
	c.edge = 99
	c.reports = 20
	c.run(1)
	c.edge = 4
	c.reports = 400
	want(t, "powers", c.run(3), []float64{16, 16, 16})
	want(t, "warnings", c.warned(), nil)
}

func TestARetreatOverridesTheBlockAndTheScheduleButNotTheStep(t *testing.T) {
	c := newCliff(t, cliffSpec("cellwise", floorOf(90)))
	c.run(400)
	g := floorOf(90)
	g.MaxStepDb = new(2.0)
	g.MinInterval = "1000h"
	g.MaxChangesPerDay = new(int32(1))
	g.Windows = []*sonv1.Window{{Days: []string{"sun"}, To: "00:15"}}
	_, _ = c.put(cliffSpec("cellwise", g), false)
	c.run(3)
	c.edge = 10
	want(t, "powers", c.run(6), []float64{4, 6, 8, 10, 10, 10})
	last := c.trail[len(c.trail)-1]
	want(t, "audit", []string{sonv1.Word(last.GetRule()), last.GetDifferences()[0].GetTo()}, []string{"floor", "10"})
}

func TestASiteInAnOperatorsHandsOnlyProposesTheRetreat(t *testing.T) {
	for name, takeOver := range map[string]func(*cliff){
		"paused": func(c *cliff) { c.Pause(c.command()) },
		"pinned": func(c *cliff) { _ = c.Pin(c.command(), "a", nil) },
		"advisory": func(c *cliff) {
			g := &sonv1.GuardConfig{MinCoveragePercent: new(90.0), Advisory: true}
			_, _ = c.put(cliffSpec("cellwise", g), false)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCliff(t, cliffSpec("cellwise", floorOf(90)))
			c.run(300)
			takeOver(c)
			c.edge = 6
			want(t, "powers", c.run(3), []float64{4, 4, 4})
			st := c.Status()
			if p := st.GetProposal(); !p.GetRetreat() || p.GetPowersDbm()["a"] < 6 ||
				!slices.Contains(c.warned(), "below_floor") ||
				st.GetAttention() != sonv1.Attention_ATTENTION_URGENT {
				t.Fatalf("got %v", st)
			}
			if err := c.Approve(
				c.command(),
				st.GetProposal().GetId(),
			); err != nil ||
				c.Setting()[0] != st.GetProposal().GetPowersDbm()["a"] {
				t.Errorf("after approval: %v, %v", err, c.Status())
			}
		})
	}
}

func TestARejectedRetreatIsMadeOnceTheSiteIsResumed(t *testing.T) {
	c := newCliff(t, cliffSpec("cellwise", floorOf(90)))
	c.run(300)
	c.Pause(c.command())
	c.edge = 6
	c.run(3)
	if err := c.Reject(c.command(), c.Status().GetProposal().GetId()); err != nil {
		t.Fatal(err)
	}
	c.run(3)
	if c.Status().GetProposal() != nil {
		t.Errorf("it proposes %v again", c.Status().GetProposal())
	}
	c.Resume(c.command())
	if c.Setting()[0] < c.edge {
		t.Errorf("it stays below the floor: %v", c.Status())
	}
}

func TestWithNothingAboveTheFloorTheBestCoveredIsHeld(t *testing.T) {
	c := newCliff(t, cliffSpec("cellwise", floorOf(90)))
	c.edge = 99
	powers := c.run(200)
	want(t, "the last powers", slices.Compact(powers[20:]), []float64{20})
	if !slices.Contains(c.warned(), "floor_unmet") {
		t.Errorf("the warnings are %v", c.warned())
	}
	c.edge = 4
	c.run(60)
	if c.Setting()[0] == 20 && c.Status().GetState() == sonv1.SiteState_SITE_STATE_HOLDING ||
		slices.Contains(c.warned(), "floor_unmet") {
		t.Errorf("once coverage is back: %v", c.Status())
	}
}

func TestCellsThatDisturbEachOtherFindTheFloorBelowTheirHighestPowers(t *testing.T) {
	spec := lockstep("cellwise")
	spec.Guard = floorOf(97)
	spec.Cells[0].InitialPowerDbm = new(0.0)
	spec.Cells[1].InitialPowerDbm = new(0.0)
	h := start(t, spec)
	want(t, "the last settings", slices.CompactFunc(h.play(200)[100:], power.Setting.Equal), []power.Setting{{10, 5}})
}

func TestTheFloorSeesSlotsWithNoLeakage(t *testing.T) {
	c := newCliff(t, cliffSpec("fixed", floorOf(90)))
	c.send(
		&sonv1.Report{
			Cell:            "a",
			Slot:            1,
			AppliedPowerDbm: new(16.0),
			Covered:         new(int64(200)),
			Uncovered:       new(int64(200)),
		},
	)
	want(t, "outcome and power", fmt.Sprint(c.outcomes(), c.Setting()), "[no_data] (20)")
}

func TestANewFloorJudgesWhatWasMeasured(t *testing.T) {
	c := newCliff(t, cliffSpec("cbpa-sc", nil))
	c.run(300)
	if c.Setting()[0] >= c.edge {
		t.Fatalf("with no floor it went to %v", c.Setting())
	}
	measured := c.measured()
	_, _ = c.put(cliffSpec("cbpa-sc", floorOf(90)), false)
	want(t, "slots kept", c.measured(), measured)
	for slot, dbm := range c.run(100) {
		if dbm < c.edge && (slot == 0 || c.evidence.At(power.Setting{dbm}).All.Slots > 1) {
			t.Errorf("in slot %d it is at %g, which it had measured below the floor", slot, dbm)
		}
	}
}

func TestCountsThatIgnoreThePowerAreAWarning(t *testing.T) {
	c := newCliff(t, cliffSpec("uipa", nil))
	c.run(64)
	want(t, "with working equipment", c.warned(), nil)

	deaf := newCliff(t, cliffSpec("uipa", nil))
	for range 64 {
		covered := deaf.draw(400, 0.9)
		deaf.send(&sonv1.Report{
			Cell:                 "a",
			Slot:                 deaf.Slot(),
			AppliedPowerDbm:      &deaf.Setting()[0],
			Covered:              &covered,
			Uncovered:            new(400 - covered),
			RegistrationAttempts: new(deaf.draw(400, 0.1)), OutsideTotal: new(int64(400)),
		})
	}
	want(t, "with a write that has no effect on the air", deaf.warned(), []string{"counts_unresponsive"})
}

func TestACounterThatStaysAtZeroIsAWarning(t *testing.T) {
	h := start(t, lockstep("uipa"))
	for range 32 {
		reports := sitetest.Reports(h.Assignment())
		reports[0].RegistrationAttempts = new(int64)
		reports[1].RegistrationAttempts = new(int64)
		h.send(reports...)
	}
	want(t, "warnings", h.warned(), []string{"count_always_zero"})
}

// Reports that fall just short of the floor never prove it, and a step down from them never comes.
func TestAMoveIsGivenUpWhereCoverageStaysInDoubt(t *testing.T) {
	h := start(t, cliffSpec("cellwise", floorOf(90)))
	var waited, longest int
	for range 200 {
		dbm := h.Setting()[0]
		covered := int64(392)
		if dbm < 14 {
			covered = 359
		}
		h.send(&sonv1.Report{
			Cell: "a", Slot: h.Slot(), AppliedPowerDbm: &dbm, Covered: &covered, Uncovered: new(400 - covered),
			RegistrationAttempts: new(int64(8 * (dbm + 12))), OutsideTotal: new(int64(400)),
		})
		waited++
		if h.guard().GetMove().GetObstacle() != inDoubt {
			waited = 0
		}
		longest = max(longest, waited)
	}
	if longest == 0 || longest > mostDoubtSlots {
		t.Errorf("a move waited for %d slots", longest)
	}
}
