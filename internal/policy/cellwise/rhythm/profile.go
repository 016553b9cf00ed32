package rhythm

import "math"

// The log of a series' rate is a sum of effects, each with its own weights.
const (
	hourEffect    = iota // by hour of the day, with straight lines between the half hours
	weekendEffect        // what Saturdays and Sundays add to that
	weekdayEffect        // by day of the week
	dayEffect            // by date
	weekEffect           // by week of the calendar
	lateEffect           // by date: how much of that day's rate moved from its morning to its evening
	effects
)

// The weights of the first three effects make the weekly profile.
const (
	weekendAt      = hoursPerDay
	weekdayAt      = 2 * hoursPerDay
	profileWeights = weekdayAt + daysPerWeek
	saturday       = 5
)

// A prior is what is expected of a series before any count.
type prior struct {
	// deviation is that of each effect's weights. For the hours it is that of a step from one to the next.
	deviation [effects]float64
	// untimed is the error of an exposure whose hours are not known, as a share of it.
	untimed float64
}

var priors = [AllSeries]prior{
	Uncovered: {[effects]float64{0.1, 0.05, 0.05, 0.1, 0.03}, 0.1},
	Attempts:  {[effects]float64{0.4, 0.3, 0.1, 0.25, 0.05}, 0.4},
	Phones:    {[effects]float64{0.7, 0.4, 0.3, 0.15, 0.05, 0.25}, 1},
}

// A Profile is what has been learned of one series' week. The zero value is a flat one.
type Profile struct {
	// Weights are those of the weekly profile, and Level is ln of its mean over the week.
	Weights []float64
	Level   float64
	// Scales are ln of the factors on each effect's prior deviation.
	Scales [effects]float64
}

// Valid reports whether a stored profile has the right size.
func (p *Profile) Valid() bool { return len(p.Weights) == 0 || len(p.Weights) == profileWeights }

// Factor is the usual rate at a time, against the week's mean.
func (p *Profile) Factor(at Minute) float64 {
	if len(p.Weights) == 0 {
		return 1
	}
	d := weekly(at)
	return math.Exp(d.dot(p.Weights) - p.Level)
}

// Busy is the factor at the time when the average event happens.
func (p *Profile) Busy() float64 {
	var sum, squares float64
	for hour := range hoursPerDay * daysPerWeek {
		f := p.Factor(halfPast(hour))
		sum, squares = sum+f, squares+f*f
	}
	return squares / sum
}

// DayVariance is that of ln of one day's rate, around the profile.
func (p *Profile) DayVariance(s Series) float64 {
	day := p.deviation(s, dayEffect)
	week := p.deviation(s, weekEffect)
	return day*day + week*week
}

func (p *Profile) deviation(s Series, effect int) float64 {
	return priors[s].deviation[effect] * math.Exp(p.Scales[effect])
}

func halfPast(hour int) Minute { return Minute(hour*minutesPerHour + minutesPerHour/2) }

// lateness is what a late day's weight is multiplied by: zero at midday, and one four hours later.
func lateness(at Minute) float64 {
	const midday, unit = 13 * minutesPerHour, 4 * minutesPerHour
	return float64(at-at.Midnight()-midday) / unit
}

// A design lists the weights that make up ln of the rate at one time.
type design struct {
	entries [8]entry
	size    int
}

type entry struct {
	index int
	times float64
}

func (d *design) add(index int, times float64) {
	if times != 0 {
		d.entries[d.size] = entry{index, times}
		d.size++
	}
}

func (d *design) all() []entry { return d.entries[:d.size] }

func (d *design) dot(weights []float64) (sum float64) {
	for _, e := range d.all() {
		sum += e.times * weights[e.index]
	}
	return sum
}

func (d *design) addTo(sum []float64, times float64) {
	for _, e := range d.all() {
		sum[e.index] += times * e.times
	}
}

// weekly is the design of the weekly profile.
func weekly(at Minute) (d design) {
	sinceHalfPast := int(at) + minutesPerDay - minutesPerHour/2
	before := sinceHalfPast / minutesPerHour % hoursPerDay
	after := (before + 1) % hoursPerDay
	along := float64(sinceHalfPast%minutesPerHour) / minutesPerHour
	weekday := at.Day() % daysPerWeek
	d.add(before, 1-along)
	d.add(after, along)
	if weekday >= saturday {
		d.add(weekendAt+before, 1-along)
		d.add(weekendAt+after, along)
	}
	d.add(weekdayAt+weekday, 1)
	return d
}
