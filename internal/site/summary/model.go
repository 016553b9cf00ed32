package summary

import (
	"slices"

	"sond/internal/policy"
	"sond/internal/record"
)

// mostStays bounds the size of the state. Under the guards of 'sond init' a day has at most seven settings.
const mostStays = 8

// Model follows Add on a site whose policy can compare settings.
//
// What a new setting gains is known only once the policy has weighed its slots. So the day's settings are compared
// again after every slot, and the day keeps what was known at its end.
func Model(today *record.Today, s Slot, model policy.Comparer) {
	if s.reports() > 0 {
		stayAt(today, s).Reports += s.reports()
	}
	for _, stay := range today.GetStays() {
		c, known := model.Compare(stay.GetSettingDbm())
		if !known {
			continue
		}
		if today.GetDay().GetModelled() == nil {
			today.Day.Modelled = &record.Modelled{}
		}
		AddModelled(today.GetDay().GetModelled(), stay.GetModelled(), -1)
		stay.Modelled = weigh(c, float64(stay.GetReports()))
		AddModelled(today.GetDay().GetModelled(), stay.GetModelled(), 1)
	}
}

func stayAt(today *record.Today, s Slot) *record.Stay {
	i := slices.IndexFunc(today.GetStays(), func(stay *record.Stay) bool {
		return s.Setting.Equal(stay.GetSettingDbm())
	})
	if i >= 0 {
		return today.GetStays()[i]
	}
	stay := &record.Stay{SettingDbm: s.Setting}
	today.Stays = append(today.Stays[max(0, len(today.GetStays())+1-mostStays):], stay)
	return stay
}

func weigh(c policy.Comparison, reports float64) *record.Modelled {
	people := reports / (1 - c.Vanished)
	m := &record.Modelled{
		Reports:  reports,
		People:   people,
		Gain:     people * c.Gain,
		Margin:   people * c.Margin,
		Coverage: people * c.Coverage,
		Leakage:  people * c.Leakage,
	}
	if c.Unsplit {
		m.UnsplitPeople = people
	}
	return m
}

// AddModelled adds some times a part to a sum. The part may be nil.
func AddModelled(sum, part *record.Modelled, times float64) {
	sum.Reports += times * part.GetReports()
	sum.People += times * part.GetPeople()
	sum.Gain += times * part.GetGain()
	sum.Margin += times * part.GetMargin()
	sum.Coverage += times * part.GetCoverage()
	sum.Leakage += times * part.GetLeakage()
	sum.UnsplitPeople += times * part.GetUnsplitPeople()
}
