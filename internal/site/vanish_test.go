package site

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/testkit"
)

const slotsInDay = 96

// The ways in which a site can be told that its cells count only the phones that they serve.
const (
	toldByReport = "report"
	toldByKey    = "key"
	untold       = "untold"
)

// A building has one cell, which loses half of its phones below an edge. Its leakage rises with its power.
type building struct {
	*harness
	told   string
	edge   float64
	noisy  bool
	people func(slot int64) float64
	rng    *rand.Rand
}

func steady(int64) float64 { return 400 }

// office fills from 07:00 to 09:00, and empties from 16:00 to 19:00.
func office(slot int64) float64 {
	hour := float64((slot-1)%slotsInDay) / 4
	return 400 * max(0, min(1, (hour-7)/2, (19-hour)/3))
}

// factory has one shift, which comes and goes within a slot.
func factory(slot int64) float64 {
	if hour := (slot - 1) % slotsInDay / 4; hour < 8 || hour >= 17 {
		return 20
	}
	return 400
}

var hours = map[string]func(int64) float64{"steady": steady, "office": office, "factory": factory}

func newBuilding(t *testing.T, policy, told string, guard *sonv1.GuardConfig) *building {
	t.Helper()
	spec := cliffSpec(policy, guard)
	spec.Pif.ServedOnly = told == toldByKey
	return &building{
		harness: start(t, spec),
		told:    told,
		edge:    math.Inf(-1),
		noisy:   true,
		people:  steady,
		rng:     rand.New(rand.NewPCG(1, 1)),
	}
}

func (b *building) count(mean float64) int64 {
	if !b.noisy || mean == 0 {
		return int64(mean)
	}
	return int64(distuv.Poisson{Lambda: mean, Src: b.rng}.Rand())
}

// run returns the number of slots in which people were inside, and the power was below the edge.
func (b *building) run(slots int) (dark int) {
	for range slots {
		dbm := b.Setting()[0]
		served := b.people(b.Slot())
		if dbm < b.edge && served > 0 {
			served /= 2
			dark++
		}
		b.report(b.count(served), 0)
	}
	return dark
}

func (b *building) report(covered, uncovered int64) {
	dbm := b.Setting()[0]
	b.send(&sonv1.Report{
		Cell:                 "a",
		Slot:                 b.Slot(),
		AppliedPowerDbm:      &dbm,
		Covered:              &covered,
		Uncovered:            &uncovered,
		RegistrationAttempts: new(b.count(8 * (dbm + 12))),
		OutsideTotal:         new(int64(400)),
		ServedOnly:           b.told == toldByReport,
	})
}

// retreats lists the changes that the floor made.
func (h *harness) retreats() (lines []string) {
	for _, line := range h.story() {
		if strings.Contains(line, "floor") {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestTheFloorSeesPhonesVanish(t *testing.T) {
	for _, name := range policy.Names() {
		for _, told := range []string{toldByReport, toldByKey, untold} {
			for _, noisy := range []bool{false, true} {
				for _, edge := range []float64{-6, 0, 6, 12, 14} {
					t.Run(fmt.Sprintf("%s/%s/noisy=%v/edge=%g", name, told, noisy, edge), func(t *testing.T) {
						b := newBuilding(t, name, told, floorOf(85))
						b.noisy = noisy
						b.edge = edge
						dark := b.run(600)
						if dark > 12 {
							t.Errorf("%d of 600 slots were below the edge", dark)
						}
						warned := slices.Contains(b.warned(), "phones_vanish")
						want(t, "warned of vanishing phones", warned, told == untold && dark > 0)
					})
				}
			}
		}
	}
}

func TestTheFloorSeesPhonesVanishWherePeopleKeepHours(t *testing.T) {
	for _, kind := range []string{"office", "factory"} {
		for _, edge := range []float64{0, 6, 12, 16} {
			t.Run(fmt.Sprintf("%s/edge=%g", kind, edge), func(t *testing.T) {
				b := newBuilding(t, policy.Default, toldByReport, floorOf(85))
				b.people = hours[kind]
				b.edge = edge
				if dark := b.run(14 * slotsInDay); dark > 12 {
					t.Errorf("%d slots with people were below the edge", dark)
				}
			})
		}
	}
}

func TestPeopleWhoComeAndGoAreNoAlarm(t *testing.T) {
	for _, name := range policy.Names() {
		for _, told := range []string{toldByReport, untold} {
			for _, kind := range []string{"steady", "office", "factory"} {
				t.Run(name+"/"+told+"/"+kind, func(t *testing.T) {
					b := newBuilding(t, name, told, floorOf(85))
					b.people = hours[kind]
					for range 7 * slotsInDay {
						b.run(1)
						if warned := b.warned(); slices.Contains(warned, "phones_vanish") {
							t.Fatalf("in slot %d the warnings are %v", b.Slot(), warned)
						}
					}
					want(t, "retreats", b.retreats(), nil)
					if name == policy.Default && b.Setting()[0] > 0 {
						t.Errorf("the floor has kept it at %v, though lower powers only leak less", b.Setting())
					}
				})
			}
		}
	}
}

func TestTotalsThatFallWithThePowerAreAWarningWithNoFloorToo(t *testing.T) {
	for _, name := range slices.DeleteFunc(policy.Names(), func(name string) bool { return name == "fixed" }) {
		for _, edge := range []float64{0, 12} {
			t.Run(fmt.Sprintf("%s/edge=%g", name, edge), func(t *testing.T) {
				b := newBuilding(t, name, untold, nil)
				b.edge = edge
				dark := b.run(600)
				want(t, "warned", slices.Contains(b.warned(), "phones_vanish"), dark > 0)
			})
		}
	}
}

func TestACellThatIsSilentForWeeksDoesNotStopTheSite(t *testing.T) {
	for _, habit := range []string{"silent", "unreachable", "missing", "no attempts"} {
		for _, servedOnly := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/served_only=%v", habit, servedOnly), func(t *testing.T) {
				spec := timed(policy.Default, "2m")
				spec.Guard = floorOf(50)
				spec.Pif = &sonv1.PifConfig{ServedOnly: servedOnly}
				w := &twins{calm: start(t, spec), restarted: start(t, spec)}
				h := w.calm
				w.playSlot()
				w.habits = map[string]string{"b": habit}
				const slots = 14 * slotsInDay
				for range slots {
					w.playSlot()
				}
				if learned := h.Status().GetTotals().GetLearnedSlots(); learned < slots*95/100 {
					t.Errorf("it learned from %d slots of %d: %s", learned, slots, h.Status().GetSummary())
				}
				want(t, "the best power of the other cell", h.Status().GetBest().GetPowersDbm()["a"], 10)
				want(t, "warnings", h.warned(), []string{"cell_silent"})

				clear(w.habits)
				for range 3 {
					w.playSlot()
				}
				want(t, "warnings once it is back", h.warned(), nil)
			})
		}
	}
}

// Each of 30 phones keeps its place for about an hour, and one in 20 is busy. At a place it is covered or not.
func TestAFloorWellBelowTheCoverageIsSilentOnLumpyCounts(t *testing.T) {
	type phone struct {
		reports float64
		covered bool
	}
	for seed := range uint64(10) {
		b := newBuilding(t, "fixed", untold, floorOf(85))
		b.rng = rand.New(rand.NewPCG(seed, 2))
		b.people = office
		var phones [30]phone
		for range 14 * slotsInDay {
			var covered, uncovered int64
			for i := range phones {
				p := &phones[i]
				if p.reports == 0 || b.rng.IntN(4) == 0 {
					*p = phone{reports: 4, covered: b.rng.Float64() < 0.93}
					if b.rng.IntN(20) == 0 {
						p.reports = 40
					}
				}
				switch inside := float64(i) < b.people(b.Slot())/400*float64(len(phones)); {
				case inside && p.covered:
					covered += b.count(p.reports)
				case inside:
					uncovered += b.count(p.reports)
				}
			}
			b.report(covered, uncovered)
		}
		want(t, fmt.Sprint("retreats with seed ", seed), b.retreats(), nil)
	}
}

func TestThePapersPoliciesHoldOnServedOnlyReports(t *testing.T) {
	for _, name := range policy.Names() {
		if name == policy.Default || name == "fixed" {
			continue
		}
		for _, told := range []string{toldByReport, toldByKey} {
			t.Run(name+"/"+told, func(t *testing.T) {
				b := newBuilding(t, name, told, nil)
				b.edge = 16
				// No report has come when the first slot's power is chosen.
				if dark := b.run(100); dark > 1 || dark > 0 && told == toldByKey {
					t.Errorf("%d slots were below the initial power", dark)
				}
				status := b.Status()
				want(t, "state", status.GetState(), sonv1.SiteState_SITE_STATE_HOLDING)
				want(t, "warnings", b.warned(), []string{"policy_unsuited"})
				want(t, "best power", status.GetBest().GetPowersDbm()["a"], 16)
				want(t, "gain", status.GetBest().GetGain(), nil)
			})
		}
	}
}

func TestWhatWasConcludedBeforeTheReportsTurnedOutServedOnlyIsDropped(t *testing.T) {
	for _, told := range []string{toldByReport, toldByKey} {
		t.Run(told, func(t *testing.T) {
			b := newBuilding(t, policy.Default, untold, nil)
			b.edge = 6
			b.run(300)
			if gain := b.Status().GetBest().GetGain().GetValue(); b.Setting()[0] >= b.edge || gain < 1 {
				t.Fatalf("it was not misled: it is at %v, and states a gain of %g", b.Setting(), gain)
			}

			b.told = told
			spec := cliffSpec(policy.Default, nil)
			spec.Pif.ServedOnly = told == toldByKey
			_, err := b.put(spec, false)
			testkit.Must(t, err)
			b.run(1)
			b.restart()
			status := b.Status()
			want(t, "power", b.Setting()[0], 16)
			want(t, "slots tallied", b.measured(), 1)
			want(t, "stated gain", status.GetBest().GetGain().GetValue(), 0)
			want(t, "basis", status.GetCoverageBasis(), sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED)
			want(t, "last score is estimated", status.GetLastScore().GetCoverageEstimated(), true)
			want(t, "warnings", b.warned(), nil)
		})
	}
}
