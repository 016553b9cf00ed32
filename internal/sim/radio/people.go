package radio

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// leastRegularity is how often the rarest member comes in, as a share of how often the keenest does.
	leastRegularity = 0.5
	// holidayAttendance is the share of a day's usual members who come in on a holiday.
	holidayAttendance = 0.1
	// deskDraws is the size of each desk's bank of fading.
	deskDraws = 48
	// mostDrawsWithPeople bounds each place's bank of shadowing, as the truth about people costs more to work out.
	mostDrawsWithPeople = 100
)

// People are the members who work in a building, and the outsiders who pass it.
type People struct {
	Members int
	// Hours is the share of a day's members who are in.
	Hours Week
	// A day's attendance is drawn evenly from LeastAttendance to 1.
	LeastAttendance float64
	// HolidayChance is that of a day on which nearly nobody comes.
	HolidayChance float64
	// Roaming is the share of their time in the building that members spend away from their desks.
	Roaming float64
	// FadingDB is the deviation of each signal at a desk, from slot to slot.
	FadingDB float64
	// ReportsPerHour is what a phone sends. In a slot it has BurstChance of sending BurstSize times as many.
	ReportsPerHour, BurstChance, BurstSize float64

	PassersBy PassersBy
	// MacroLoad scales the macro cells' interference indoors.
	MacroLoad Week
	Service   Service
}

// PassersBy are the outsiders.
type PassersBy struct {
	// PerHour is the mean over the week, which Hours shares out.
	PerHour float64
	Hours   Week
	// Weather is the deviation of the logarithm of a day's footfall.
	Weather float64
}

// A crowd is the people of a model, seated.
type crowd struct {
	*People
	// desks has a place for each member.
	desks bank
	// regularity is how often each member comes in.
	regularity []float64
	loads      loadShares
	// meanHours and meanFootfall are the weekly means of the members' hours and the outsiders'.
	meanHours, meanFootfall float64
}

// seat gives each member a desk, whose shadowing stays as it is drawn. Desks are part of the building, so every run
// has the same ones, and the same truth.
func (m *Model) seat(rng *rand.Rand) *crowd {
	people := m.People
	c := &crowd{
		People:       people,
		loads:        newLoadShares(people),
		meanHours:    people.Hours.Mean(),
		meanFootfall: people.PassersBy.Hours.Mean(),
	}
	shadow := func(levels []float64, deviationDB float64) []float64 {
		levels = slices.Clone(levels)
		for i := range levels {
			levels[i] += deviationDB * rng.NormFloat64()
		}
		return levels
	}
	desks := make([]Place, people.Members)
	for i := range desks {
		place := m.Inside[rng.IntN(len(m.Inside))]
		desks[i] = Place{Cells: shadow(place.Cells, m.CellShadowDB), Macros: shadow(place.Macros, m.MacroShadowDB)}
		c.regularity = append(c.regularity, leastRegularity+(1-leastRegularity)*rng.Float64())
	}
	c.desks = fade(desks, people.FadingDB, people.FadingDB, deskDraws, rng)
	return c
}

// Presence is how many members are expected in during a slot, as a multiple of the weekly mean. Without people it is 1.
func (m *Model) Presence(slot int64) float64 {
	if m.crowd == nil {
		return 1
	}
	return m.crowd.Hours.At(slot) / m.crowd.meanHours
}

// drawPeople fills a snapshot with the members who are in and the outsiders who pass.
func (m *Model) drawPeople(s *Snapshot, seed uint64, slot int64, rng *rand.Rand) {
	c, width := m.crowd, m.cells+2
	// All slots of a day take the same draws from this, in the same order.
	daily := rand.New(rand.NewPCG(^seed, uint64((slot-1)/int64(slotsADay))))
	attendance := c.LeastAttendance + (1-c.LeastAttendance)*daily.Float64()
	if daily.Float64() < c.HolidayChance {
		attendance *= holidayAttendance
	}
	spread := c.PassersBy.Weather
	weather := distuv.LogNormal{Mu: -spread * spread / 2, Sigma: spread, Src: daily}.Rand()

	s.load = float32(c.MacroLoad.At(slot))
	s.inside = s.inside[:0]
	s.reports = s.reports[:0]
	share := attendance * c.Hours.At(slot)
	for member, regularity := range c.regularity {
		// One draw decides a member's whole day, so the first in are the last out.
		if daily.Float64() >= share*regularity {
			continue
		}
		if rng.Float64() < c.Roaming {
			s.inside = append(s.inside, m.inside.pick(rng.IntN(m.inside.places), width, rng)...)
		} else {
			s.inside = append(s.inside, c.desks.pick(member, width, rng)...)
		}
		rate := c.ReportsPerHour / float64(slotsAnHour)
		if rng.Float64() < c.BurstChance {
			rate *= c.BurstSize
		}
		s.reports = append(s.reports, poisson(rate, rng))
	}

	perHour := c.PassersBy.PerHour * weather * c.PassersBy.Hours.At(slot) / c.meanFootfall
	s.outside = s.outside[:0]
	for range poisson(perHour/float64(slotsAnHour), rng) {
		s.outside = append(s.outside, m.outside.pick(rng.IntN(m.outside.places), width, rng)...)
	}
}

func poisson(mean float64, rng *rand.Rand) int64 {
	if mean <= 0 {
		return 0
	}
	return int64(distuv.Poisson{Lambda: mean, Src: rng}.Rand())
}
