package counterfile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

var (
	clockOnly = regexp.MustCompile(`^\d{1,2}:\d\d`)
	// dateThenClock splits a time whose date has three parts, in any order.
	dateThenClock = regexp.MustCompile(
		`^(\d{1,4}|[A-Z]{3,9})[-/. 年]+(\d{1,2}|[A-Z]{3,9})[-/., 月]+(\d{1,4})[.日]?(?:[T ,]+(\d{1,2}:\d\d.*))?$`)
	// compactTime is 202601021000, which may have seconds and a zone.
	compactTime = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d):?(\d\d):?(\d\d)?(Z|[-+][\d:]+)?)?$`)
	// zoneWords are spelled as an offset. Huawei marks summer time, which the source's time zone knows already.
	zoneWords = strings.NewReplacer("UTC+", "+", "UTC-", "-", "GMT+", "+", "GMT-", "-", "UTC", "Z", "GMT", "Z",
		"DST", "", " ", "")
)

// A writtenTime is a table's time in its parts. Unless the order is known, its day and month may be the other way round.
type writtenTime struct {
	year, month, day int
	orderKnown       bool
	clock            string
}

// splitTime is false of a text that has no date.
func splitTime(text string) (writtenTime, bool) {
	text = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if m := compactTime.FindStringSubmatch(text); m != nil {
		clock := fmt.Sprintf("%02s:%02s:%02s%s", m[4], m[5], m[6], m[7])
		return writtenTime{number(m[1]), number(m[2]), number(m[3]), true, clock}, true
	}
	m := dateThenClock.FindStringSubmatch(text)
	if m == nil {
		return writtenTime{}, false
	}
	w := writtenTime{year: number(m[3]), month: number(m[2]), day: number(m[1]), orderKnown: true, clock: m[4]}
	switch {
	case monthNamed(m[1]) > 0:
		w.month = monthNamed(m[1])
		w.day = number(m[2])
	case len(m[1]) == 4:
		w.year = number(m[1])
		w.month = max(w.month, monthNamed(m[2]))
		w.day = number(m[3])
	case monthNamed(m[2]) > 0:
		w.month = monthNamed(m[2])
	default:
		w.orderKnown = w.day == w.month
	}
	if w.year < 100 {
		w.year += 2000
	}
	return w, w.month > 0 && w.day > 0
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits) // 0 for a word
	return n
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToUpper(month.String()), word) {
			return int(month)
		}
	}
	return 0
}

// looksLikeTime is false of bare numbers, which counters' values and Huawei's names of counters are too.
func looksLikeTime(text string) bool {
	if len(text) < len("1/2/26") || isDigits(text) {
		return false
	}
	_, ok := splitTime(text)
	return ok
}

func isDigits(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// shownOrder is the only order in which a time can be a date, if there is just one.
func shownOrder(text string) string {
	switch w, ok := splitTime(text); {
	case !ok || w.orderKnown:
	case w.day > 12:
		return dayFirst
	case w.month > 12:
		return monthFirst
	}
	return ""
}

// parseTableTime reads a time as programs and spreadsheets write it. It never guesses the order of a date.
func parseTableTime(text, order string) (t time.Time, zoneless bool, err error) {
	w, ok := splitTime(text)
	switch {
	case !ok:
		return parseTimeNumber(text)
	case w.orderKnown:
	case order == "":
		return t, false, fmt.Errorf("%s may have the day or the month first; say which with %s",
			field.Quote(text), option("date_order"))
	case order == monthFirst:
		w.day, w.month = w.month, w.day
	}
	clock := zoneWords.Replace(w.clock)
	rest, endOfDay := strings.CutPrefix(clock, "24:00")
	if endOfDay || clock == "" {
		clock = "00:00" + rest
	}
	const date = time.DateOnly + " "
	t, zoneless, ok = parseWithZone(fmt.Sprintf("%04d-%02d-%02d %s", w.year, w.month, w.day, clock),
		date+"15:04:05", date+"15:04", date+"3:04:05PM", date+"3:04PM")
	if !ok {
		return t, false, notATime(text)
	}
	if endOfDay {
		t = t.Add(day)
	}
	return t.UTC(), zoneless, nil
}

// parseTimeNumber reads a time since 1970, or the days that a spreadsheet shows of a date that has lost its format.
func parseTimeNumber(text string) (t time.Time, zoneless bool, err error) {
	const year2000, year2100 = 36526, 73051
	if days, ok := table.Decimal(text); ok && days >= year2000 && days < year2100 {
		sinceDayZero := time.Duration(math.Round(days*day.Seconds())) * time.Second
		return time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC).Add(sinceDayZero), true, nil
	}
	t, err = parseEpoch(text)
	if err != nil || !isDigits(strings.Replace(text, ".", "", 1)) { // 1.76735E+09 has lost its minutes
		return t, false, notATime(text)
	}
	return t, false, nil
}

func notATime(text string) error {
	return fmt.Errorf("%s is not a time such as 2026-03-02 14:15", field.Quote(text))
}

var (
	lengthWithUnit = regexp.MustCompile(`^([\d.]+)\s*([a-z]*)$`)
	unitsByWord    = map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "second": time.Second,
		"m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hour": time.Hour, "d": day, "day": day,
	}
)

// unitNamed is 0 for a word that is no unit of time.
func unitNamed(word string) time.Duration {
	word = strings.ToLower(word)
	return max(unitsByWord[word], unitsByWord[strings.TrimSuffix(word, "s")])
}

// parseTableLength reads a period's length, such as 15, 900, 15 Minutes or PT15M. The unit is its column's, or 0.
func parseTableLength(text string, unit time.Duration) (time.Duration, error) {
	if d, err := parseDuration(strings.ToUpper(text)); err == nil && d.months == 0 {
		return d.rest, nil
	}
	m := lengthWithUnit.FindStringSubmatch(strings.ToLower(text))
	switch {
	case m == nil || m[2] != "" && unitNamed(m[2]) == 0:
		return 0, fmt.Errorf("%s is not a period's length such as 15 min; give %s", field.Quote(text), option("period"))
	case m[2] != "":
		unit = unitNamed(m[2])
	case unit != 0:
	case number(m[1]) > 60 && m[1] != "1440": // no usual period has 300, 900 or 3600 minutes, or 1440 seconds
		unit = time.Second
	default:
		unit = time.Minute
	}
	return parsePeriod(m[1], unit)
}
