package buildings

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/radio"
	"sond/internal/sim/scenario"
)

// A View is what a building's cells see of its people.
type View = scenario.View

// The views. A building with none has no people: each of its places gives one report a slot.
const (
	Everyone  = scenario.Everyone
	Served    = scenario.Served
	Histogram = scenario.Histogram
)

// Views lists the views.
func Views() []View { return scenario.Views() }

// Weeks is a number of weeks in slots.
func Weeks(n int64) int64 { return n * 7 * 96 }

// dice draw a building's numbers.
type dice struct{ *rand.Rand }

func (d dice) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

// ratioBetween makes every ratio equally likely.
func (d dice) ratioBetween(low, high float64) float64 {
	return math.Exp(d.between(math.Log(low), math.Log(high)))
}

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

// drawPeople returns the lines of a radio with people, and with counter files that are late for a change and
// sometimes lost. Every view takes the same draws, and so has the same people.
func drawPeople(kind Kind, d dice) []string {
	service := fmt.Sprintf("handover_margin_db: %.1f, min_sinr_db: %.1f", d.between(1, 6), d.between(-9, -5))
	histograms := "rsrp_dbm, sinr_db"
	if d.oneIn(2) {
		service += fmt.Sprintf(", rsrp_threshold_dbm: %.0f", d.between(-108, -94))
		histograms = []string{"rsrp_dbm", "rsrp_dbm, cqi", histograms}[d.IntN(3)]
	}
	counters := fmt.Sprintf("straddle: true, loss_chance: %.3f", d.between(0, 0.02))
	if kind.Cells > 1 && d.oneIn(4) {
		first := 1 + d.Int64N(Weeks(4))
		last := first + Weeks(1) + d.Int64N(Weeks(2))
		counters += fmt.Sprintf(", mute: [{cell: c%d, from_slot: %d, to_slot: %d}]", d.IntN(kind.Cells), first, last)
	}
	if kind.View != Everyone {
		counters += ", served_only: true"
	}
	if kind.View == Histogram {
		counters += ", histograms: [" + histograms + "]"
	}
	return []string{
		"people:",
		fmt.Sprintf("  members: %.0f", float64(kind.Cells)*d.ratioBetween(8, 60)),
		"  hours: " + drawHours(d),
		fmt.Sprintf("  least_attendance: %.2f", d.between(0.5, 0.9)),
		fmt.Sprintf("  roaming: %.2f", d.between(0.1, 0.6)),
		fmt.Sprintf("  reports_per_hour: %.1f", d.ratioBetween(4, 20)),
		fmt.Sprintf("  burst_chance: %.3f", d.between(0.01, 0.1)),
		fmt.Sprintf("  burst_size: %.1f", d.between(3, 12)),
		"  passers_by:",
		fmt.Sprintf("    per_hour: %.0f", d.ratioBetween(40, 600)),
		fmt.Sprintf("    weather: %.2f", d.between(0.1, 0.4)),
		"    hours: " + drawFootfall(d),
		"  service: {" + service + "}",
		"counters: {" + counters + "}",
		fmt.Sprintf("traffic: {outside_total: false, attempts_by_cell: %t}", !d.oneIn(3)),
	}
}

// drawHours returns the week of an office, a shop, or a plant that works shifts.
func drawHours(d dice) string {
	switch d.IntN(4) {
	case 0:
		opens := d.between(8, 11)
		closes := d.between(18, 22)
		shop := func(share float64) func(float64) float64 {
			return func(hour float64) float64 { return share * open(hour, opens, closes) }
		}
		return week(shop(d.between(0.5, 0.9)), shop(1), shop(0.6*float64(d.IntN(2))))
	case 1:
		night := d.between(0.15, 0.5)
		weekend := d.between(0.3, 1)
		plant := func(hour float64) float64 { return night + (1-night)*open(hour, 6, 22) }
		reduced := func(hour float64) float64 { return weekend * plant(hour) }
		return week(plant, reduced, reduced)
	}
	opens := d.between(6.5, 10)
	closes := opens + d.between(8, 11)
	lunch := d.between(0, 0.4)
	saturday := max(0, d.between(-0.2, 0.2))
	office := func(hour float64) float64 { return open(hour, opens, closes) * (1 - lunch*peak(hour, 12.7, 0.7)) }
	few := func(hour float64) float64 { return saturday * office(hour) }
	return week(office, few, func(float64) float64 { return 0 })
}

// drawFootfall returns the week of a street, with two rush hours on weekdays.
func drawFootfall(d dice) string {
	const night = 0.02
	morning := d.between(7, 9)
	evening := d.between(16.5, 19)
	rush := d.between(0.2, 0.7)
	weekend := d.between(0.4, 1.6)
	stroll := func(hour float64) float64 { return night + 0.25*open(hour, 8, 21) }
	weekday := func(hour float64) float64 {
		return stroll(hour) + rush*(peak(hour, morning, 1)+peak(hour, evening, 1.3))
	}
	free := func(hour float64) float64 { return weekend * stroll(hour) }
	return week(weekday, free, free)
}

// open rises from 0 to 1 in the two hours around one time, and falls likewise around another.
func open(hour, from, to float64) float64 { return max(0, min(1, (hour-from+1)/2, (to-hour+1)/2)) }

// peak is a bell of height 1.
func peak(hour, at, width float64) float64 {
	z := (hour - at) / width
	return math.Exp(-z * z / 2)
}

// week writes three days' shares, each a function of the hour.
func week(weekday, saturday, sunday func(hour float64) float64) string {
	list := func(share func(float64) float64) string {
		shares := make([]string, radio.HoursADay)
		for hour := range shares {
			shares[hour] = fmt.Sprintf("%.2f", share(float64(hour)+0.5))
		}
		return "[" + strings.Join(shares, ", ") + "]"
	}
	return fmt.Sprintf("{weekdays: %s, saturday: %s, sunday: %s}", list(weekday), list(saturday), list(sunday))
}

// asInstalled gives a building a start and the guards of 'sond init'. Half of the buildings have a coverage floor:
// 90 %, or less where that is not safely under the coverage at the start.
func asInstalled(c *sim.Case, d dice) (*sim.Case, error) {
	const usualFloor, headroom = 90, 5
	// Installers mostly leave a cell too strong, and seldom at its weakest.
	levels := c.Config.Grid.Levels()
	start := slices.Repeat(power.Setting{levels[int(d.between(0.2, 1)*float64(len(levels)))]}, len(c.Cells))
	guard := &sonv1.GuardConfig{
		MaxStepDb:        new(max(5, levels[1]-levels[0])),
		MinInterval:      "1h",
		MaxChangesPerDay: new(int32(6)),
	}
	floor := math.Floor(min(usualFloor, c.Radio.EraAt(1).Expected(start).Coverage-headroom))
	if d.oneIn(2) && floor > 0 {
		guard.MinCoveragePercent = &floor
	}
	return c.With(func(spec *sonv1.Site) {
		spec.Guard = cmp.Or(spec.GetGuard(), guard)
		for k, cell := range spec.GetCells() {
			cell.InitialPowerDbm = &start[k]
		}
	})
}
