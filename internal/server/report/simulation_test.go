package report_test

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/record"
	"sond/internal/server/report"
	"sond/internal/server/report/view"
	"sond/internal/sim"
	"sond/internal/sim/buildings"
	"sond/internal/site"
	"sond/internal/site/summary"
	"sond/internal/slot"
	"sond/internal/testkit"
)

var (
	buildingCount = flag.Int("buildings", 0, "simulate so many buildings of up to 4 cells, for two months")
	firstSeed     = flag.Uint64("first-seed", 1000, "the seed of the first building")
)

const (
	slotsADay  = 96
	daysAMonth = 30
	// watchedDays pass at the initial powers before a policy with no model takes over.
	watchedDays = 14
	// largeGain is in PIF, and is as much as 7 points of coverage.
	largeGain = 5
)

// A trial is one way to run the buildings.
type trial struct {
	view buildings.View
	// policy, unless it is the default one, follows watchedDays at the initial powers.
	policy string
	// deaf cells say that they have the assigned power, while the air keeps the initial one.
	deaf bool
}

func (tr trial) String() string {
	if tr.deaf {
		return fmt.Sprintf("%s, %s, power does nothing", tr.view, tr.policy)
	}
	return fmt.Sprintf("%s, %s", tr.view, tr.policy)
}

// A month is a site's report, and the truth that the site cannot see.
type month struct {
	*sonv1.SiteReport
	// The true gain, and the true coverage at the initial powers.
	gain, initialCoverage float64
	// initialAttempts are those that the same passers-by would have made at the initial powers.
	initialAttempts float64
}

// A run is one building under the daemon's own site code.
type run struct {
	trial
	*sim.Case
	site   *site.Site
	world  sim.World
	before power.Setting
	days   []*record.Day
	today  *record.Day
}

func startRun(t *testing.T, tr trial, cells int, seed uint64) *run {
	c, err := buildings.Draw(buildings.Kind{Cells: cells, View: tr.view}, seed)
	testkit.Must(t, err)
	first := tr.policy
	if first != policy.Default {
		first = "fixed"
	}
	entrant, err := c.Entrant(first)
	testkit.Must(t, err)
	started := site.New(site.Command{Time: slot.LockstepStart(1, time.UTC)}, entrant.Config)
	return &run{trial: tr, Case: c, site: started, world: c.World(seed)}
}

// playSlot returns the setting that was on the air, and the attempts that the initial powers would have drawn.
func (r *run) playSlot(t *testing.T) (aired power.Setting, initialAttempts int64) {
	number, setting := r.site.Slot(), r.site.Setting()
	aired = setting
	if r.deaf {
		aired = r.Config.Initial
	}
	r.world.Begin(number)
	reports := r.world.Reports(aired, r.before)
	for k, report := range reports {
		report.AppliedPowerDbm = &setting[k]
	}
	r.before = aired
	now := slot.LockstepStart(number+1, time.UTC)
	_, err := r.site.Submit(now, reports, site.AllOrNone, nil)
	testkit.Must(t, err)
	if number == watchedDays*slotsADay && r.policy != policy.Default {
		entrant, err := r.Entrant(r.policy)
		testkit.Must(t, err)
		_, err = r.site.Reconfigure(site.Command{Time: now}, entrant.Config, site.SameCells)
		testkit.Must(t, err)
	}
	change := r.site.TakeChange()
	r.days = append(r.days, change.Days...)
	r.today = change.State.GetToday().GetDay()
	counted := summary.Total(&sonv1.SlotRecord{Reports: r.world.Reports(r.Config.Initial, nil)})
	return aired, counted.Attempts
}

// playMonth weighs each slot's expected score by the people who are then inside.
func (r *run) playMonth(t *testing.T) (m month) {
	first := summary.DateOf(slot.LockstepStart(r.site.Slot(), time.UTC))
	expected := func(s power.Setting) pif.Score { return r.Radio.EraAt(1).Expected(s) }
	initial := expected(r.Config.Initial)
	var people float64
	for range daysAMonth * slotsADay {
		presence := r.Radio.Presence(r.site.Slot())
		aired, attempts := r.playSlot(t)
		people += presence
		m.gain += presence * (expected(aired).PIF(r.Config.Alpha) - initial.PIF(r.Config.Alpha))
		m.initialAttempts += float64(attempts)
	}
	m.gain /= people
	m.initialCoverage = initial.Coverage
	today := report.Site{Spec: r.site.Config().Spec, Status: r.site.Status()}
	m.SiteReport = today.Report(report.Span{First: first, Last: first + daysAMonth - 1}, append(r.days, r.today))
	return m
}

// A score sums up how some months' reports fared.
type score struct {
	months, stated, held, better, wrong int
	// Of the months with a large true gain, some are found to be better.
	large, found               int
	width, size, miss          float64
	coverageMiss, attemptsMiss float64
	attempts, paired           float64
	// fleet is the mean gain as one report of all the months would state it.
	fleet     *sonv1.Interval
	fleetGain float64
}

func scoreOf(months []month) (s score) {
	var all []*sonv1.Figures
	for _, m := range months {
		s.months++
		if m.gain >= largeGain {
			s.large++
			if m.GetFinding() == sonv1.Finding_FINDING_GAIN {
				s.found++
			}
		}
		total := m.GetTotal()
		gain := total.GetGain()
		if gain == nil {
			continue
		}
		all = append(all, total)
		s.stated++
		s.fleetGain += m.gain
		s.size += math.Abs(m.gain)
		s.miss += math.Abs(gain.GetValue() - m.gain)
		s.width += gain.GetHigh() - gain.GetLow()
		if gain.GetLow() <= m.gain && m.gain <= gain.GetHigh() {
			s.held++
		}
		better, worse := m.GetFinding() == sonv1.Finding_FINDING_GAIN, m.GetFinding() == sonv1.Finding_FINDING_LOSS
		if better {
			s.better++
		}
		if better && m.gain <= 0 || worse && m.gain >= 0 {
			s.wrong++
		}
		if total.InitialCoveragePercent != nil {
			s.paired++
			s.coverageMiss += math.Abs(total.GetInitialCoveragePercent() - m.initialCoverage)
			s.attemptsMiss += math.Abs(float64(total.GetInitialAttempts()) - m.initialAttempts)
			s.attempts += m.initialAttempts
		}
	}
	stated := float64(s.stated)
	s.fleet = view.Sum(all).GetGain()
	s.fleetGain /= stated
	s.size /= stated
	s.miss /= stated
	s.width /= stated
	return s
}

func (s score) String() string {
	return fmt.Sprintf("%d of %d intervals held (%d months), %.1f wide; error %.1f of a true %.1f; "+
		"%d called better, with %d of the %d large gains; %d called wrongly; "+
		"initial coverage off by %.1f points and attempts by %.0f %% (%.0f months); "+
		"mean gain %.1f to %.1f for a true %.1f",
		s.held, s.stated, s.months, s.width, s.miss, s.size, s.better, s.found, s.large, s.wrong,
		s.coverageMiss/s.paired, 100*s.attemptsMiss/s.attempts, s.paired,
		s.fleet.GetLow(), s.fleet.GetHigh(), s.fleetGain)
}

// simulate plays a month of ten small buildings, unless more are asked for.
func simulate(t *testing.T, tr trial) score {
	count, monthsEach, sizes := 10, 1, []int{1, 2}
	if *buildingCount > 0 {
		count, monthsEach, sizes = *buildingCount, 2, []int{1, 1, 2, 2, 3, 4}
	}
	var months []month
	for i := range count {
		r := startRun(t, tr, sizes[i%len(sizes)], *firstSeed+uint64(i))
		for range monthsEach {
			months = append(months, r.playMonth(t))
		}
	}
	s := scoreOf(months)
	t.Log(s)
	return s
}

// leastHeld is a count of 90 % intervals that fewer would hold in only about one set of buildings in fifty.
// A building's two months err alike, so they count as one.
func leastHeld(intervals int) int {
	n := float64(intervals)
	return int(0.9*n - 2*math.Sqrt(2*0.9*0.1*n))
}

func TestSimulatedIntervalsHoldTheTruthAtAUsefulWidth(t *testing.T) {
	for _, tr := range []trial{
		{view: buildings.Everyone, policy: policy.Default},
		{view: buildings.Served, policy: policy.Default},
		{view: buildings.Histogram, policy: policy.Default},
		{view: buildings.Everyone, policy: "cbpa-sc"},
	} {
		t.Run(tr.String(), func(t *testing.T) {
			s := simulate(t, tr)
			if 5*s.stated < 4*s.months || s.held < leastHeld(s.stated) {
				t.Error("too few intervals hold the truth")
			}
			if s.width/2 > s.size || 4*s.found < 3*s.large {
				t.Error("the intervals are too wide to show the gains that there are")
			}
			if s.fleet.GetLow() > s.fleetGain || s.fleet.GetHigh() < s.fleetGain {
				t.Error("the interval of the mean gain misses it")
			}
		})
	}
}

func TestSimulatedReportsClaimNothingWherePowerDoesNothing(t *testing.T) {
	for _, tr := range []trial{
		{view: buildings.Everyone, policy: policy.Default, deaf: true},
		{view: buildings.Served, policy: policy.Default, deaf: true},
		{view: buildings.Everyone, policy: "cbpa-sc", deaf: true},
	} {
		t.Run(tr.String(), func(t *testing.T) {
			s := simulate(t, tr)
			if 50*s.wrong > s.months || s.fleet.GetLow() > 0 {
				t.Error("gains or losses were claimed, in more than one month of fifty")
			}
		})
	}
}
