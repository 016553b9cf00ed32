package radio

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"sond/internal/slot"
)

// The calendar of a simulation, whose first slot begins at midnight on a Monday.
const (
	HoursADay   = 24
	slotsAnHour = int(time.Hour / slot.LockstepLength)
	slotsADay   = HoursADay * slotsAnHour
	slotsAWeek  = 7 * slotsADay
)

// A Day has a value for the middle of each hour from midnight.
type Day [HoursADay]float64

// A Week is a rhythm that repeats every seven days, from Monday.
type Week [7]Day

// NewWeek returns five like days and a weekend.
func NewWeek(weekday, saturday, sunday Day) Week {
	return Week{weekday, weekday, weekday, weekday, weekday, saturday, sunday}
}

// At returns the value in the middle of a slot, on the line between the two nearest hours.
func (w *Week) At(slot int64) float64 {
	const hoursAWeek = 7 * HoursADay
	ofHour := func(hour int) float64 {
		hour = (hour + hoursAWeek) % hoursAWeek
		return w[hour/HoursADay][hour%HoursADay]
	}
	hours := (float64((slot-1)%int64(slotsAWeek))+0.5)/float64(slotsAnHour) - 0.5
	before := math.Floor(hours)
	from := ofHour(int(before))
	to := ofHour(int(before) + 1)
	return from + (hours-before)*(to-from)
}

// Mean averages the week.
func (w *Week) Mean() float64 {
	var sum float64
	for _, day := range w {
		sum += stat.Mean(day[:], nil)
	}
	return sum / float64(len(w))
}
