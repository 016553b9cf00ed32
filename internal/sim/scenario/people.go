package scenario

import (
	"cmp"
	"errors"

	"sond/internal/field"
	"sond/internal/sim/radio"
)

// The limits of a scenario's people.
const (
	maxMembers        = 5000
	maxReportsPerHour = 3600
	maxBurstSize      = 1000
)

// The rhythms of a scenario that gives none.
var (
	officeHours = radio.NewWeek(
		radio.Day{7: 0.15, 0.55, 0.9, 1, 1, 0.7, 0.85, 1, 0.95, 0.8, 0.45, 0.15, 0.05},
		radio.Day{10: 0.05, 0.05, 0.05, 0.05},
		radio.Day{},
	)
	weekendStreet = radio.Day{
		0.1, 0.06, 0.03, 0.01, 0.01, 0.01, 0.03, 0.06, 0.12, 0.22, 0.35, 0.45,
		0.5, 0.5, 0.5, 0.45, 0.4, 0.35, 0.3, 0.28, 0.24, 0.2, 0.17, 0.14,
	}
	streetHours = radio.NewWeek(
		radio.Day{
			0.03, 0.02, 0.01, 0.01, 0.02, 0.07, 0.25, 0.7, 1, 0.55, 0.35, 0.4,
			0.65, 0.6, 0.4, 0.45, 0.7, 1, 0.75, 0.45, 0.3, 0.2, 0.12, 0.06,
		},
		weekendStreet, weekendStreet,
	)
	macroDay = radio.Day{
		0.55, 0.45, 0.38, 0.35, 0.35, 0.38, 0.45, 0.58, 0.68, 0.72, 0.74, 0.76,
		0.8, 0.8, 0.78, 0.78, 0.82, 0.88, 0.92, 0.97, 1, 0.96, 0.85, 0.7,
	}
	macroLoad = radio.NewWeek(macroDay, macroDay, macroDay)
)

type peopleKeys struct {
	Members         *int          `json:"members"`
	Hours           *weekKeys     `json:"hours"`
	LeastAttendance *float64      `json:"least_attendance"`
	HolidayChance   *float64      `json:"holiday_chance"`
	Roaming         *float64      `json:"roaming"`
	FadingDB        *float64      `json:"fading_db"`
	ReportsPerHour  *float64      `json:"reports_per_hour"`
	BurstChance     *float64      `json:"burst_chance"`
	BurstSize       *float64      `json:"burst_size"`
	PassersBy       passersByKeys `json:"passers_by"`
	MacroLoad       *weekKeys     `json:"macro_load"`
	Service         serviceKeys   `json:"service"`
}

type weekKeys struct {
	Weekdays []float64 `json:"weekdays"`
	Saturday []float64 `json:"saturday"`
	Sunday   []float64 `json:"sunday"`
}

type passersByKeys struct {
	PerHour *float64  `json:"per_hour"`
	Hours   *weekKeys `json:"hours"`
	Weather *float64  `json:"weather"`
}

type serviceKeys struct {
	HandoverMarginDB *float64 `json:"handover_margin_db"`
	MinSINRDB        *float64 `json:"min_sinr_db"`
	MinRSRPDBm       *float64 `json:"min_rsrp_dbm"`
	ThresholdDBm     *float64 `json:"rsrp_threshold_dbm"`
}

func (keys *peopleKeys) read() (*radio.People, error) {
	if keys.Members == nil {
		return nil, field.Errorf("members", "is required")
	}
	hours, hoursErr := keys.Hours.read(officeHours)
	load, loadErr := keys.MacroLoad.read(macroLoad)
	passersBy, passersByErr := keys.PassersBy.read()
	service, serviceErr := keys.Service.read()
	people := &radio.People{
		Members:         *keys.Members,
		Hours:           hours,
		LeastAttendance: field.Or(keys.LeastAttendance, 0.7),
		HolidayChance:   field.Or(keys.HolidayChance, 0.02),
		Roaming:         field.Or(keys.Roaming, 0.25),
		FadingDB:        field.Or(keys.FadingDB, 2),
		ReportsPerHour:  field.Or(keys.ReportsPerHour, 8),
		BurstChance:     field.Or(keys.BurstChance, 0.05),
		BurstSize:       field.Or(keys.BurstSize, 8),
		PassersBy:       passersBy,
		MacroLoad:       load,
		Service:         service,
	}
	return people, cmp.Or(
		field.IfGiven("members", keys.Members, 1, maxMembers),
		field.Under("hours", hoursErr),
		field.IfGiven("least_attendance", keys.LeastAttendance, 0, 1),
		field.IfGiven("holiday_chance", keys.HolidayChance, 0, 1),
		field.IfGiven("roaming", keys.Roaming, 0, 1),
		field.IfGiven("fading_db", keys.FadingDB, 0, 20),
		field.IfGiven("reports_per_hour", keys.ReportsPerHour, 0.01, maxReportsPerHour),
		field.IfGiven("burst_chance", keys.BurstChance, 0, 1),
		field.IfGiven("burst_size", keys.BurstSize, 1, maxBurstSize),
		field.Under("passers_by", passersByErr),
		field.Under("macro_load", loadErr),
		field.Under("service", serviceErr),
	)
}

func (keys passersByKeys) read() (radio.PassersBy, error) {
	hours, err := keys.Hours.read(streetHours)
	passersBy := radio.PassersBy{
		PerHour: field.Or(keys.PerHour, 200),
		Hours:   hours,
		Weather: field.Or(keys.Weather, 0.25),
	}
	return passersBy, cmp.Or(
		field.IfGiven("per_hour", keys.PerHour, 0.01, maxPhones),
		field.Under("hours", err),
		field.IfGiven("weather", keys.Weather, 0, 1),
	)
}

func (keys serviceKeys) read() (radio.Service, error) {
	service := radio.Service{
		HandoverMarginDB: field.Or(keys.HandoverMarginDB, 3),
		MinSINRDB:        field.Or(keys.MinSINRDB, -7),
		MinRSRPDBm:       field.Or(keys.MinRSRPDBm, -124),
		ThresholdDBm:     keys.ThresholdDBm,
	}
	return service, cmp.Or(
		field.IfGiven("handover_margin_db", keys.HandoverMarginDB, -30, 60),
		field.IfGiven("min_sinr_db", keys.MinSINRDB, -30, 30),
		field.IfGiven("min_rsrp_dbm", keys.MinRSRPDBm, -160, -40),
		field.IfGiven("rsrp_threshold_dbm", keys.ThresholdDBm, -160, -40),
	)
}

// read returns the week. A day that is not given is like the one before it.
func (keys *weekKeys) read(otherwise radio.Week) (radio.Week, error) {
	if keys == nil {
		return otherwise, nil
	}
	if keys.Weekdays == nil {
		return radio.Week{}, field.Errorf("weekdays", "is required")
	}
	weekday, weekdayErr := readDay("weekdays", keys.Weekdays, radio.Day{})
	saturday, saturdayErr := readDay("saturday", keys.Saturday, weekday)
	sunday, sundayErr := readDay("sunday", keys.Sunday, saturday)
	week := radio.NewWeek(weekday, saturday, sunday)
	if err := cmp.Or(weekdayErr, saturdayErr, sundayErr); err != nil {
		return week, err
	}
	if week.Mean() == 0 {
		return week, errors.New("needs some hour with a share above 0")
	}
	return week, nil
}

// readDay takes a share for each hour, or one for all of them.
func readDay(path string, shares []float64, otherwise radio.Day) (radio.Day, error) {
	var day radio.Day
	if shares == nil {
		return otherwise, nil
	}
	if len(shares) != 1 && len(shares) != len(day) {
		return day, field.Errorf(path, "needs a share for each of the %d hours, or one for all, not %d",
			len(day), len(shares))
	}
	for hour := range day {
		i := hour % len(shares)
		if err := field.InRange(field.Index(path, i), shares[i], 0, 1); err != nil {
			return day, err
		}
		day[hour] = shares[i]
	}
	return day, nil
}
