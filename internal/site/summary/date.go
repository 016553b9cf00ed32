package summary

import "time"

const secondsADay = 24 * 60 * 60

// A Date counts days from 1 January 1970. It is in no time zone.
type Date int32

// DateOf returns the date that a time has in its own zone.
func DateOf(t time.Time) Date {
	year, month, day := t.Date()
	return Date(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / secondsADay)
}

// Start returns the date's first moment in a zone.
func (d Date) Start(zone *time.Location) time.Time {
	start := time.Date(1970, time.January, 1+int(d), 0, 0, 0, 0, zone)
	if DateOf(start) < d {
		// Summer time skips this midnight.
		_, start = start.ZoneBounds()
	}
	return start
}

// Weekend reports whether it is a Saturday or a Sunday.
func (d Date) Weekend() bool {
	day := d.Start(time.UTC).Weekday()
	return day == time.Saturday || day == time.Sunday
}

func (d Date) String() string { return d.Start(time.UTC).Format(time.DateOnly) }
