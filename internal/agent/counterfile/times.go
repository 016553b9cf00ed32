package counterfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"sond/internal/field"
)

const (
	day = 24 * time.Hour
	// longestPeriod keeps sums of times far from overflow.
	longestPeriod = 100 * 365 * day
)

// parseTime reads an xs:dateTime, and keeps its offset. A time with none is given as UTC.
func parseTime(text string) (t time.Time, zoneless bool, err error) {
	plain := strings.ToUpper(strings.Replace(text, " ", "T", 1))
	endOfDay := strings.Contains(plain, "T24:00:00")
	plain = strings.Replace(plain, "T24:00:00", "T00:00:00", 1)
	t, zoneless, ok := parseWithZone(plain, "2006-01-02T15:04:05")
	if !ok {
		return t, false, fmt.Errorf("%s is not a time such as 2026-03-02T14:15:00+01:00", field.Quote(text))
	}
	if endOfDay {
		t = t.Add(day)
	}
	return t, zoneless, nil
}

// parseWithZone reads a time in one of some layouts, which any form of offset may follow. Nokia's has seconds.
func parseWithZone(text string, layouts ...string) (t time.Time, zoneless, ok bool) {
	for _, layout := range layouts {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", "Z07:00:00"} {
			t, err := time.ParseInLocation(layout+zone, text, time.UTC)
			if err == nil && isPlausible(t) {
				return t, zone == "", true
			}
		}
	}
	return t, false, false
}

// isPlausible is false of the zero time, and of those that RFC 3339 cannot write.
func isPlausible(t time.Time) bool { return t.Year() > 1000 && t.Year() < 9000 }

// A calendarDuration is an xs:duration, whose months have no fixed length.
type calendarDuration struct {
	months int
	rest   time.Duration
}

func (d calendarDuration) before(end time.Time) time.Time {
	start := end.AddDate(0, -d.months, 0)
	if start.Day() != end.Day() { // that month has no such day, so its last one stands in
		start = start.AddDate(0, 0, -start.Day())
	}
	return start.Add(-d.rest)
}

var isoDuration = regexp.MustCompile(
	`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+\.?\d*|\.\d+)S)?)?$`)

// parseDuration reads an xs:duration that is longer than zero.
func parseDuration(text string) (calendarDuration, error) {
	var parts [6]float64
	if found := isoDuration.FindStringSubmatch(text); found != nil {
		for i := range parts {
			parts[i], _ = strconv.ParseFloat(found[i+1], 64) // 0 for a part left out
		}
	}
	months := 12*parts[0] + parts[1]
	hours := 24*parts[2] + parts[3]
	rest := hours*float64(time.Hour) + parts[4]*float64(time.Minute) + parts[5]*float64(time.Second)
	if !isPeriod(months*float64(30*day) + rest) {
		return calendarDuration{}, fmt.Errorf("%s is not a duration such as PT900S", field.Quote(text))
	}
	return calendarDuration{int(months), time.Duration(rest).Round(time.Millisecond)}, nil
}

// parsePeriod reads a period's length that is a bare number of some unit.
func parsePeriod(text string, unit time.Duration) (time.Duration, error) {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || !isPeriod(n*float64(unit)) {
		return 0, fmt.Errorf("%s is not a period's length such as %d", field.Quote(text), 15*time.Minute/unit)
	}
	return time.Duration(n * float64(unit)).Round(time.Millisecond), nil
}

func isPeriod(nanoseconds float64) bool {
	return nanoseconds >= float64(time.Millisecond) && nanoseconds <= float64(longestPeriod)
}

// parseEpoch reads a time since 1970. Senders differ in its unit, whatever they call it, so its size tells that.
func parseEpoch(text string) (time.Time, error) {
	const earliest, latest = 1e8, 1e11 // in seconds: the years 1973 and 5138
	n, _ := strconv.ParseFloat(text, 64)
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if seconds := n / perSecond; seconds >= earliest && seconds < latest {
			return time.UnixMilli(int64(math.Round(seconds * 1e3))).UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is not a time since 1970, such as 1772457300000000", field.Quote(text))
}
