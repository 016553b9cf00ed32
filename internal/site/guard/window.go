package guard

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // for hosts and images that have no zones of their own

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

const (
	daysInWeek   = 7
	minutesInDay = 24 * 60
)

// A Window is a part of the week, by the clock on the wall.
type Window struct {
	days     [daysInWeek]bool // on which it opens
	from, to int              // minutes after midnight; to is on the next day unless it is later
}

func (w Window) holds(t time.Time) bool {
	minute, day := 60*t.Hour()+t.Minute(), t.Weekday()
	if w.from < w.to {
		return w.days[day] && w.from <= minute && minute < w.to
	}
	return w.days[day] && minute >= w.from || w.days[(day+daysInWeek-1)%daysInWeek] && minute < w.to
}

// ParseWindow checks a window. Its error is a [field.Error].
func ParseWindow(spec *sonv1.Window) (w Window, err error) {
	w.from, err = minuteOfDay("from", spec.GetFrom(), 0)
	if err != nil {
		return w, err
	}
	w.to, err = minuteOfDay("to", spec.GetTo(), minutesInDay)
	if err != nil {
		return w, err
	}
	switch w.from {
	case minutesInDay:
		return w, field.Errorf("from", "a day's last minute is 23:59; write 00:00 and name the next day")
	case w.to:
		return w, field.Errorf("to", "is the same as from; leave both out for a whole day")
	}
	for day := range w.days {
		w.days[day] = len(spec.GetDays()) == 0
	}
	for i, text := range spec.GetDays() {
		if err := w.addDays(text); err != nil {
			return w, field.Under(field.Index("days", i), err)
		}
	}
	return w, nil
}

var clockReading = regexp.MustCompile(`^(\d\d?)[:.]([0-5]\d)(:00)?$`)

func minuteOfDay(path, text string, otherwise int) (int, error) {
	if text == "" {
		return otherwise, nil
	}
	if m := clockReading.FindStringSubmatch(strings.TrimSpace(text)); m != nil {
		hour, _ := strconv.Atoi(m[1])
		minute, _ := strconv.Atoi(m[2])
		minute += 60 * hour
		if minute <= minutesInDay {
			return minute, nil
		}
	}
	return 0, field.Errorf(path, "%s is not a time of day from 00:00 to 24:00", field.Quote(text))
}

// addDays takes a day, or a range that may run over the weekend.
func (w *Window) addDays(text string) error {
	firstName, lastName, isRange := strings.Cut(strings.ReplaceAll(text, "–", "-"), "-")
	if !isRange {
		lastName = firstName
	}
	day, err := weekday(firstName)
	if err != nil {
		return err
	}
	last, err := weekday(lastName)
	if err != nil {
		return err
	}
	for w.days[last] = true; day != last; day = (day + 1) % daysInWeek {
		w.days[day] = true
	}
	return nil
}

func weekday(name string) (time.Weekday, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	for day := range time.Weekday(daysInWeek) {
		if len(name) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), name) {
			return day, nil
		}
	}
	return 0, errors.New(field.Unknown("day", name, strings.Fields("mon tue wed thu fri sat sun")))
}

// zones lets the sites of a fleet share each zone's rules.
var zones sync.Map

// Zone returns a time zone by its IANA name. The host's own zone is refused, as two controllers must agree.
func Zone(name string) (*time.Location, error) {
	if known, ok := zones.Load(name); ok {
		return known.(*time.Location), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" || name == "localtime" {
		return nil, errors.New(field.Quote(name) + " is not a time zone such as Europe/Berlin, America/New_York or UTC")
	}
	zones.Store(name, zone)
	return zone, nil
}
