// Package rhythm separates what the hour and the day do to a site's counts from what its powers do.
//
// It compares only hours that had the same setting, so it needs no model of the radio. Its result is
// each setting's exposure, corrected to an average hour of the week, with the errors of that correction.
package rhythm

import (
	"slices"
	"time"
)

// A Series is a kind of count that follows the clock.
type Series int

// The series, each with its exposure.
const (
	Uncovered Series = iota // uncovered reports, for each covered one
	Attempts                // attempts, for each second in which outsiders were assumed
	Phones                  // all reports from inside, for each second
	AllSeries               // their number
)

// A Minute is a reading of the site's own clock, counted from a Monday's midnight.
type Minute int32

const (
	hoursPerDay, daysPerWeek = 24, 7
	minutesPerHour           = 60
	minutesPerDay            = hoursPerDay * minutesPerHour
	// MostRows bounds the log, at five weeks of hours.
	MostRows = 840
	// recentDays are never dropped from the log, as they hold the profile as it is now.
	recentDays = 14
)

// MinuteOf reads the clock in a time's own zone.
func MinuteOf(t time.Time) Minute {
	const mondayBeforeUnixEpoch = -3 * minutesPerDay
	_, offset := t.Zone()
	return Minute((t.Unix()+int64(offset))/60 - mondayBeforeUnixEpoch)
}

// Plus returns a later reading.
func (m Minute) Plus(d time.Duration) Minute { return m + Minute(d/time.Minute) }

// Day numbers the days.
func (m Minute) Day() int { return int(m / minutesPerDay) }

// Midnight is the start of the day.
func (m Minute) Midnight() Minute { return m - m%minutesPerDay }

func (m Minute) hour() int { return int(m / minutesPerHour) }

// A Count is a number of events, and their exposure.
type Count struct{ Events, Exposure int64 }

// A Row sums up the slots of one hour that belong to one record: the caller's sum of slots at one setting.
type Row struct {
	Record int32
	// First and Last are the middles of its first and last slot.
	First, Last Minute
	Counts      [AllSeries]Count
}

func (r *Row) middle() Minute { return r.First + (r.Last-r.First)/2 }

// A Log holds rows in the order in which they were begun.
type Log []Row

// Add takes in one slot.
func (l *Log) Add(record int, at Minute, counts [AllSeries]Count) {
	if n := len(*l); n == 0 || (*l)[n-1].Record != int32(record) || (*l)[n-1].First.hour() != at.hour() {
		*l = append(*l, Row{Record: int32(record), First: at})
	}
	row := &(*l)[len(*l)-1]
	row.Last = at
	for s, c := range counts {
		row.Counts[s].Events += c.Events
		row.Counts[s].Exposure += c.Exposure
	}
}

// DeleteRecord drops a record's rows, and renumbers the later records.
func (l *Log) DeleteRecord(record int) {
	*l = slices.DeleteFunc(*l, func(r Row) bool { return int(r.Record) == record })
	for i := range *l {
		if r := &(*l)[i]; int(r.Record) > record {
			r.Record--
		}
	}
}

// Days is the number of days from the first row to the last.
func (l Log) Days() int {
	if len(l) == 0 {
		return 0
	}
	return l[len(l)-1].First.Day() - l[0].First.Day()
}

// Today returns the rows of a time's day.
func (l Log) Today(now Minute) Log {
	first := len(l)
	for first > 0 && l[first-1].First.Day() == now.Day() {
		first--
	}
	return l[first:]
}

// Shorten drops whole days until the log is within its bound, and moves what their fits say to the
// records' pasts. Days with one record go first, as the others are what ties the records together.
func (l *Log) Shorten(fits [AllSeries]*Fit, past func(record int, s Series) *Total) {
	dropped, left := map[int]bool{}, len(*l)
	days := l.byDay()
	older := days[:max(0, len(days)-recentDays)]
	plain := slices.DeleteFunc(slices.Clone(older), func(day Log) bool {
		return slices.ContainsFunc(day, func(r Row) bool { return r.Record != day[0].Record })
	})
	for _, day := range slices.Concat(plain, days) {
		if number := day[0].First.Day(); left > MostRows && !dropped[number] {
			dropped[number], left = true, left-len(day)
			for s, fit := range fits {
				fit.retire(day, func(record int) *Total { return past(record, Series(s)) })
			}
		}
	}
	*l = slices.DeleteFunc(*l, func(r Row) bool { return dropped[r.First.Day()] })
}

func (l Log) byDay() (days []Log) {
	for start, i := 0, 1; i <= len(l); i++ {
		if i == len(l) || l[i].First.Day() != l[start].First.Day() {
			days, start = append(days, l[start:i]), i
		}
	}
	return days
}
