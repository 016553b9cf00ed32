package scenario

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/pif/histogram"
	"sond/internal/power"
	"sond/internal/testkit"
)

const (
	slotsADay  = 96
	slotsAWeek = 7 * slotsADay
)

// hall is a scenario that ends in its radio's keys, so that a test can add some.
const hall = `
site: {name: hall, cells: [{name: a}, {name: b}]}
radio:
  floor_plan:
    outline: &hall [[0, 0], [50, 0], [50, 20], [0, 20]]
    outer_wall_db: 10
    cells: {a: [12, 10], b: [38, 10]}
    macros: [{at: [120, 120]}]
    routes: [{area: *hall}, {path: [[0, -4], [50, -4]]}]
`

var (
	weak   = power.Setting{-10, -5}
	strong = power.Setting{15, 15}
)

func hallWith(t *testing.T, keys ...string) *Scenario {
	t.Helper()
	s, err := Parse("hall", hall+"  "+strings.Join(keys, "\n  "))
	testkit.Must(t, err)
	return s
}

// reported returns the site's reported counts in each of the first slots.
func reported(s *Scenario, setting power.Setting, slots int) []pif.Counts {
	world := s.World(1)
	totals := make([]pif.Counts, slots)
	for i := range totals {
		world.Begin(int64(i + 1))
		for _, r := range world.Reports(setting, nil) {
			totals[i] = totals[i].Plus(pif.Counts{
				Covered:   r.GetCovered(),
				Uncovered: r.GetUncovered(),
				Attempts:  r.GetRegistrationAttempts(),
				Outside:   r.GetOutsideTotal(),
			})
		}
	}
	return totals
}

func sum(counts []pif.Counts) pif.Counts { return pif.Sample{Cells: counts}.Total() }

func TestTheTruthIsWhatCountingEveryoneComesTo(t *testing.T) {
	for _, service := range []string{"{}", "{rsrp_threshold_dbm: -95}"} {
		s := hallWith(t, "people: {members: 40, service: "+service+"}")
		for _, setting := range []power.Setting{weak, strong} {
			total := sum(reported(s, setting, 60*slotsAWeek))
			got, _ := pif.Sample{Cells: []pif.Counts{total}, Outsiders: float64(total.Outside)}.Score()
			want := s.Radio.EraAt(1).Expected(setting)
			if math.Abs(got.Coverage-want.Coverage) > 0.5 || math.Abs(got.Leakage-want.Leakage) > 0.2 {
				t.Errorf("service %s at %v: counted %.2f, and the truth is %.2f", service, setting, got, want)
			}
		}
	}
}

func TestServedOnlyCountsLosePhonesAndHideIt(t *testing.T) {
	const people = "people: {members: 40}"
	all := sum(reported(hallWith(t, people), weak, slotsAWeek))
	served := sum(reported(hallWith(t, people, "counters: {served_only: true}"), weak, slotsAWeek))
	if served.Covered != all.Covered || served.Attempts != all.Attempts {
		t.Errorf("served-only counts are %+v, and may differ from %+v only in the uncovered", served, all)
	}
	if served.Uncovered == 0 || served.Uncovered > all.Uncovered/2 {
		t.Errorf("%d of %d uncovered reports were heard; want some, and under half", served.Uncovered, all.Uncovered)
	}
}

func TestPeopleKeepHours(t *testing.T) {
	const weeks = 30
	counts := reported(hallWith(t, "people: {members: 200, passers_by: {per_hour: 300}}"), strong, weeks*slotsAWeek)
	at := func(day, hour int) (total pif.Counts) {
		for week := range weeks {
			total = total.Plus(counts[week*slotsAWeek+day*slotsADay+4*hour+1])
		}
		return total
	}
	const monday, sunday = 0, 6
	if at(monday, 3).Covered != 0 || at(sunday, 11).Covered != 0 || at(monday, 11).Covered == 0 {
		t.Errorf("Monday night has %v, Monday %v and Sunday %v", at(monday, 3), at(monday, 11), at(sunday, 11))
	}
	if rush, lull := at(monday, 8).Outside, at(monday, 10).Outside; rush < 2*lull {
		t.Errorf("%d passed in the rush hour, and %d after it", rush, lull)
	}
	if perHour := float64(sum(counts).Outside) / (weeks * 7 * 24); math.Abs(perHour-300) > 15 {
		t.Errorf("%.0f passed in an hour, want 300", perHour)
	}
}

func TestDaysDifferAndReportsAreLumpy(t *testing.T) {
	const (
		always = "people: {members: 200, hours: {weekdays: [1]}, holiday_chance: 0, "
		calm   = always + "least_attendance: 1, burst_chance: 0, passers_by: {weather: 0, hours: {weekdays: [1]}}}"
		lively = always + "least_attendance: 0.5, burst_chance: 0.05, passers_by: {weather: 0.3, hours: {weekdays: [1]}}}"
	)
	spreads := func(people string) (attendance, footfall, lumps float64) {
		var inside, outside, dispersions []float64
		for day := range slices.Chunk(reported(hallWith(t, people), strong, 10*slotsAWeek), slotsADay) {
			var slots []float64
			for _, c := range day {
				slots = append(slots, float64(c.Covered+c.Uncovered))
			}
			mean, variance := stat.MeanVariance(slots, nil)
			inside = append(inside, math.Log(mean))
			outside = append(outside, math.Log(float64(sum(day).Outside)))
			dispersions = append(dispersions, variance/mean)
		}
		return stat.StdDev(inside, nil), stat.StdDev(outside, nil), stat.Mean(dispersions, nil)
	}
	// With no bursts a day's counts are Poisson, whose variance is its mean.
	if attendance, footfall, lumps := spreads(calm); attendance > 0.06 || footfall > 0.03 || math.Abs(lumps-1) > 0.1 {
		t.Errorf("calm days spread by %.2f inside and %.2f outside, with dispersion %.2f", attendance, footfall, lumps)
	}
	if attendance, footfall, lumps := spreads(lively); attendance < 0.15 || footfall < 0.22 || lumps < 3 {
		t.Errorf("lively days spread by %.2f inside and %.2f outside, with dispersion %.2f",
			attendance, footfall, lumps)
	}
}

func TestAMacroCellsLoadCostsCoverage(t *testing.T) {
	coverage := func(load string) float64 {
		s := hallWith(t, "people: {members: 40, macro_load: {weekdays: ["+load+"]}}")
		return s.Radio.EraAt(1).Expected(weak).Coverage
	}
	if idle, busy := coverage("0.2"), coverage("1"); idle < busy+3 {
		t.Errorf("coverage is %.1f beside an idle macro cell, and %.1f beside a busy one", idle, busy)
	}
}

func TestHistogramsHoldThePhonesThatWereCounted(t *testing.T) {
	const all = "histograms: [rsrp_dbm, sinr_db, cqi]"
	for _, c := range []struct {
		service, counters string
		deciding          []bool
	}{
		{"{}", "{served_only: true, " + all + "}", []bool{false, true, false}},
		{"{rsrp_threshold_dbm: -94.5}", "{served_only: true, " + all + "}", []bool{true, false, false}},
		{"{}", "{" + all + "}", []bool{false, false, false}},
	} {
		world := hallWith(t, "people: {members: 40, service: "+c.service+"}", "counters: "+c.counters).World(1)
		for slot := range int64(slotsADay) {
			world.Begin(slot + 1)
			for _, r := range world.Reports(weak, nil) {
				if err := histogram.CheckReport(r); err != nil {
					t.Fatalf("%v: %v", c, err)
				}
				for i, h := range []*sonv1.Histogram{r.GetRsrpDbm(), r.GetSinrDb(), r.GetCqi()} {
					above, below, _ := histogram.Split(h, h.GetEdges()[0])
					if above+below != r.GetCovered()+r.GetUncovered() || (h.CoveredFrom != nil) != c.deciding[i] {
						t.Fatalf("%v: histogram %d of %v", c, i, r)
					}
				}
			}
		}
	}
}

func TestFilesAreLostAndStraddleAChange(t *testing.T) {
	const slots = 4000
	world := hallWith(t,
		"traffic: {attempts_by_cell: false}",
		"counters: {straddle: true, loss_chance: 0.1, mute: [{cell: b, from_slot: 1, to_slot: 1000}]}",
	).World(1)
	var lost [2]float64
	for slot := range int64(slots) {
		world.Begin(slot + 1)
		reports := world.Reports(weak, power.Setting{weak[0], 0})
		for k, r := range reports {
			if r.Covered == nil {
				lost[k]++
			}
		}
		if reports[0].GetStraddled() || !reports[1].GetStraddled() || reports[0].UnattributedAttempts == nil {
			t.Fatalf("got %v", reports)
		}
	}
	if math.Abs(lost[0]-400) > 60 || math.Abs(lost[1]-1300) > 60 {
		t.Errorf("the cells lost %v files, want about 400 and 1,300", lost)
	}
}

func TestASlotDoesNotDependOnThoseBeforeIt(t *testing.T) {
	s := hallWith(t, "people: {members: 40}", "counters: {served_only: true, histograms: [cqi], loss_chance: 0.3}")
	played := s.World(7)
	for slot := int64(1); slot <= slotsADay; slot++ {
		fresh := s.World(7)
		played.Begin(slot)
		fresh.Begin(slot)
		if diff := cmp.Diff(played.Reports(weak, nil), fresh.Reports(weak, nil), protocmp.Transform()); diff != "" {
			t.Fatalf("slot %d:\n%s", slot, diff)
		}
	}
}

func TestFaultsInPeopleAndCountersAreNamed(t *testing.T) {
	const some = "people: {members: 5}\n  "
	for keys, want := range map[string]string{
		"people: {roaming: 0.5}":                                   "people.members: is required",
		"people: {members: 0}":                                     "people.members: must be from 1",
		"people: {members: 5, hours: {sunday: [1]}}":               "people.hours.weekdays: is required",
		"people: {members: 5, hours: {weekdays: [1, 1]}}":          "people.hours.weekdays: needs a share for each",
		"people: {members: 5, hours: {weekdays: [0]}}":             "people.hours: needs some hour",
		"people: {members: 5, macro_load: {weekdays: [80]}}":       "people.macro_load.weekdays[0]: must be from 0 to 1",
		"people: {members: 5, passers_by: {per_hour: 0}}":          "people.passers_by.per_hour",
		"people: {members: 5, service: {rsrp_threshold_dbm: 110}}": "people.service.rsrp_threshold_dbm",
		some + "traffic: {outsiders: 5}":                           "traffic.outsiders: cannot go with radio.people",
		some + "counters: {histograms: [rsrp]}":                    "counters.histograms[0]",
		some + "counters: {histograms: [cqi, cqi]}":                "counters.histograms[1]: \"cqi\" is listed twice",
		"counters: {served_only: true}":                            "counters.served_only: needs radio.people",
		"counters: {histograms: [cqi]}":                            "counters.histograms: needs radio.people",
		"counters: {loss_chance: 5}":                               "counters.loss_chance",
		"counters: {mute: [{cell: c, from_slot: 1, to_slot: 2}]}":  "counters.mute[0].cell",
		"counters: {mute: [{cell: a, from_slot: 10, to_slot: 9}]}": "counters.mute[0].to_slot",
	} {
		if _, err := Parse("hall", hall+"  "+keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
