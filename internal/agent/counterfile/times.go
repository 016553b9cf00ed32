package counterfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"sond/internal/field"
)

const longestPeriod = 366 * 24 * time.Hour

// parseTime reads an xs:dateTime, and gives it in UTC.
func parseTime(text string) (t time.Time, zoneless bool, err error) {
	const layout = "2006-01-02T15:04:05"
	for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
		t, err := time.Parse(layout+zone, strings.ToUpper(strings.Replace(text, " ", "T", 1)))
		t = t.UTC()
		if err == nil && t.Year() > 1 && t.Year() <= 9999 {
			return t, zone == "", nil
		}
	}
	return t, false, fmt.Errorf("%s is not a time such as 2026-03-02T14:15:00+01:00", field.Quote(text))
}

var isoDuration = regexp.MustCompile(`^P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$`)

// parseDuration reads an xs:duration with no years or months.
func parseDuration(text string) (time.Duration, error) {
	var nanoseconds float64
	if parts := isoDuration.FindStringSubmatch(text); parts != nil {
		for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
			n, _ := strconv.ParseFloat(parts[i+1], 64) // 0 for a part left out
			nanoseconds += n * float64(unit)
		}
	}
	if nanoseconds < float64(time.Millisecond) || nanoseconds > float64(longestPeriod) {
		return 0, fmt.Errorf("%s is not a duration such as PT900S", field.Quote(text))
	}
	return time.Duration(nanoseconds).Round(time.Millisecond), nil
}
