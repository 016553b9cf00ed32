package guard

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
	"sond/internal/record"
)

func at(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse("2006-01-02 15:04 Z07", text)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func berlin(t *testing.T, windows ...*sonv1.Window) Schedule {
	t.Helper()
	zone, err := Zone("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	s := Schedule{Zone: zone}
	for _, spec := range windows {
		w, err := ParseWindow(spec)
		if err != nil {
			t.Fatal(err)
		}
		s.Windows = append(s.Windows, w)
	}
	return s
}

// In 2026, Berlin skips 02:00 to 03:00 on 29 March, and has that hour twice on 25 October. Both are Sundays.
func TestWindowsFollowTheWallClock(t *testing.T) {
	nights := &sonv1.Window{Days: []string{"Mon–Friday"}, From: "22:00", To: "6:00"}
	small := &sonv1.Window{From: "02:15", To: "02:45"}
	for _, c := range []struct {
		window    *sonv1.Window
		now, want string
	}{
		{nights, "2026-01-05 12:00 +01", "2026-01-05 22:00 +01"},
		{nights, "2026-07-06 12:00 +02", "2026-07-06 22:00 +02"},
		{nights, "2026-01-10 05:59 +01", "2026-01-10 05:59 +01"}, // Friday's night
		{nights, "2026-01-10 06:00 +01", "2026-01-12 22:00 +01"},
		{nights, "2026-01-12 01:00 +01", "2026-01-12 22:00 +01"}, // Sunday has none
		{nights, "2026-03-28 12:00 +01", "2026-03-30 22:00 +02"},
		{small, "2026-03-29 01:00 +01", "2026-03-30 02:15 +02"},
		{small, "2026-10-25 02:45 +02", "2026-10-25 02:15 +01"},
		{&sonv1.Window{From: "02:30", To: "04:00"}, "2026-03-29 01:00 +01", "2026-03-29 03:00 +02"},
		{&sonv1.Window{Days: []string{"sat-mon"}}, "2026-01-06 00:00 +01", "2026-01-10 00:00 +01"},
		{
			&sonv1.Window{Days: []string{"sun"}, From: "20:00", To: "00:00"},
			"2026-01-05 00:00 +01", "2026-01-11 20:00 +01",
		},
	} {
		if got, obstacle := berlin(
			t,
			c.window,
		).Next(
			Pace{},
			at(t, c.now),
		); !got.Equal(at(t, c.want)) ||
			(obstacle == "") != (c.now == c.want) {
			t.Errorf("%v at %s: got %v %q, want %s", c.window, c.now, got, obstacle, c.want)
		}
	}
}

func TestOpeningsCoverASlotAndTheNextWindow(t *testing.T) {
	nights := &sonv1.Window{From: "22:00", To: "06:00"}
	short := &sonv1.Window{From: "12:05", To: "12:10"}
	for _, c := range []struct {
		windows []*sonv1.Window
		start   string
		want    string
	}{
		{nil, "2026-01-05 12:00 +01", ""},
		{[]*sonv1.Window{nights}, "2026-01-05 12:00 +01", "05 22:00-06 06:00"},
		{[]*sonv1.Window{nights}, "2026-01-05 23:00 +01", "05 23:00-06 06:00"},
		{[]*sonv1.Window{nights}, "2026-01-06 05:45 +01", "06 05:45-06 06:00, 06 22:00-07 06:00"},
		{[]*sonv1.Window{nights, short}, "2026-01-05 12:00 +01", "05 12:05-05 12:10, 05 22:00-06 06:00"},
		{[]*sonv1.Window{{}}, "2026-01-05 12:00 +01", "05 12:00-12 12:01"},
	} {
		s := berlin(t, c.windows...)
		start := at(t, c.start)
		var got []string
		for _, o := range s.Openings(start, start.Add(15*time.Minute)) {
			got = append(got, o.From.In(s.Zone).Format("02 15:04-")+o.To.In(s.Zone).Format("02 15:04"))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("from %s: got %v, want %s", c.start, got, c.want)
		}
	}
}

func TestTheDayIsTheSitesOwnHoweverLong(t *testing.T) {
	s := berlin(t)
	s.MaxPerDay = 2
	s.MinInterval = time.Hour
	pace := s.After(s.After(Pace{}, at(t, "2026-10-24 23:30 +02")), at(t, "2026-10-25 00:30 +02"))
	if got, obstacle := s.Next(
		pace,
		pace.Last,
	); !got.Equal(pace.Last.Add(time.Hour)) ||
		!strings.Contains(obstacle, "1h apart") {
		t.Errorf("after the day's first change: %v, as %s", got, obstacle)
	}
	pace = s.After(pace, at(t, "2026-10-25 01:30 +02"))
	if got, obstacle := s.Next(
		pace,
		pace.Last,
	); !got.Equal(at(t, "2026-10-26 00:00 +01")) ||
		!strings.Contains(obstacle, "2 changes") {
		t.Errorf("after its second: %v, as %s", got, obstacle)
	}
}

func TestWhatAScheduleTellsThePolicy(t *testing.T) {
	noon := at(t, "2026-01-05 12:00 +01")
	nights := berlin(t, &sonv1.Window{From: "22:00", To: "01:00"})
	hourly, daily := berlin(t), berlin(t)
	hourly.MinInterval = time.Hour
	hourly.MaxPerDay = 3
	daily.MaxPerDay = 1
	for want, s := range map[time.Duration]Schedule{0: berlin(t), time.Hour: hourly, 24 * time.Hour: nights} {
		if got := s.LeastHold(Pace{}, noon); got != want {
			t.Errorf("a change must stand for %v, want %v", got, want)
		}
	}
	if got := daily.LeastHold(Pace{}, noon); got != 24*time.Hour {
		t.Errorf("the day's one change must stand for %v", got)
	}
	pace := hourly.After(Pace{}, noon)
	if left, rationed := hourly.Left(pace, noon); left != 2 || !rationed {
		t.Errorf("after one of three changes, %d are left; rationed: %v", left, rationed)
	}
	if _, rationed := hourly.Left(pace, noon.Add(12*time.Hour)); rationed {
		t.Error("the next day is rationed before its first change")
	}
}

func TestBadWindowsAndZonesAreNamed(t *testing.T) {
	for want, spec := range map[string]*sonv1.Window{
		`from: "25:00" is not`: {From: "25:00"},
		`to: "10pm" is not`:    {To: "10pm"},
		"to: is the same":      {From: "08:00", To: "8:00"},
		"from: a day's last":   {From: "24:00"},

		`days[1]: unknown day "fir"; did you mean "fri"?`: {Days: []string{"sat", "mon-fir"}},
	} {
		if _, err := ParseWindow(spec); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, name := range []string{"Local", "Europe/Bärlin", "../../etc/passwd", "+01:00"} {
		if _, err := Zone(name); err == nil {
			t.Errorf("%s passed for a zone", name)
		}
	}
}

func floorAt90() Floor { return Floor{Share: 0.9, State: &record.Guard{}} }

func oneSlot(covered, reports int64, setting ...float64) Count {
	return Count{Setting: setting, Covered: covered, Reports: reports, Slots: 1}
}

func TestWhatIsClearlyBelow(t *testing.T) {
	for _, c := range []struct {
		covered, reports int64
		slots            int // until it is barred; 0 for not in 50
	}{
		{600, 1000, 1}, {850, 1000, 2}, {880, 1000, 8}, {8800, 10_000, 8},
		{0, 99, 2}, {0, 5, 6}, {900, 1000, 0}, {0, 0, 0},
	} {
		f, got := floorAt90(), 0
		for slot := 1; slot <= 50 && got == 0; slot++ {
			f.Observe(oneSlot(c.covered, c.reports, 5), int64(slot))
			if f.Bars(power.Setting{5}) {
				got = slot
			}
		}
		if got != c.slots {
			t.Errorf("%d of %d: barred after %d slots, want %d", c.covered, c.reports, got, c.slots)
		}
	}
}

func TestAnOutageGetsItsVerdictThoughThePowersChangeInEverySlot(t *testing.T) {
	f := floorAt90()
	for slot, want := range []bool{false, true, true} {
		f.ObserveOutage(oneSlot(600, 1000, float64(5*slot)))
		if _, below := f.OutageBelow(); below != want {
			t.Errorf("after slot %d, below is %v", slot+1, below)
		}
	}
}

func TestChanceAloneSeldomBarsASettingJustAboveTheFloor(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, reports := range []int64{5, 40, 400} {
		f, alarms := floorAt90(), 0
		for slot := range int64(10_000) {
			c := Count{Setting: power.Setting{5}, Reports: reports, Slots: 1}
			for range reports {
				if rng.Float64() < 0.93 {
					c.Covered++
				}
			}
			f.Observe(c, slot)
			if f.Bars(c.Setting) {
				f = floorAt90()
				alarms++
			}
		}
		if alarms > 1 {
			t.Errorf("%d false alarms in 10,000 slots of %d reports", alarms, reports)
		}
	}
}

func TestWhatAVerdictBars(t *testing.T) {
	good := func(s ...float64) Count { return oneSlot(990, 1000, s...) }
	bad := func(s ...float64) Count { return oneSlot(500, 1000, s...) }
	for name, c := range map[string]struct {
		counts       []Count
		barred, free power.Setting
	}{
		"all that is weaker": {
			[]Count{good(10, 10), bad(5, 10)},
			power.Setting{5, 5}, power.Setting{10, 5},
		},
		"only the same shape, if weaker ones cover": {
			[]Count{good(5, 5), bad(10, 15)},
			power.Setting{5, 10}, power.Setting{10, 10},
		},
		"the same, if that is found later": {
			[]Count{bad(10, 15), good(5, 5)},
			power.Setting{5, 10}, power.Setting{10, 10},
		},
		"what once covered, if the site changed": {
			[]Count{good(5, 5), good(10, 15), bad(10, 15)},
			power.Setting{5, 5}, power.Setting{15, 15},
		},
		"only itself, if the step up to it did harm": {
			[]Count{good(5, 5), bad(10, 10)},
			power.Setting{10, 10}, power.Setting{5, 5},
		},
		"the same, after the way back": {
			[]Count{good(5, 5), bad(10, 10), good(5, 5)},
			power.Setting{10, 10}, power.Setting{0, 0},
		},
		"nothing tried during a fault": {
			[]Count{
				good(0, 0), good(5, 5), {Setting: power.Setting{5, 5}, Covered: 850, Reports: 1000, Slots: 2},
				bad(10, 10), good(5, 5), good(5, 5), bad(0, 0),
			},
			power.Setting{0, 0}, power.Setting{10, 10},
		},
		"nothing that has recovered": {
			[]Count{bad(0, 0), bad(10, 10), good(5, 5)},
			power.Setting{0, 0}, power.Setting{10, 10},
		},
	} {
		f := floorAt90()
		for _, count := range c.counts {
			f.Observe(count, 1)
		}
		if !f.Bars(c.barred) || f.Bars(c.free) {
			t.Errorf("%s: %v", name, f.State)
		}
		f.Observe(good(20, 20), 1+MemorySlots)
		if f.Bars(c.barred) {
			t.Errorf("%s: the verdict never ends", name)
		}
	}
}

func TestTheStandingsStayFewAndKeepTheStrongest(t *testing.T) {
	f := floorAt90()
	for dbm := 200.0; dbm > 0; dbm-- {
		f.Observe(oneSlot(0, 1000, dbm), 1)
	}
	if _, below := f.Below(power.Setting{200}); !below || len(f.State.GetStandings()) != mostBelow {
		t.Errorf("there are %d, and the strongest is among them: %v", len(f.State.GetStandings()), below)
	}
}
