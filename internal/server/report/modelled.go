package report

import (
	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site/summary"
)

// leastBaselineHours must have been measured at the initial powers before served-only counts are compared with them.
// In less, a quiet morning cannot be told from powers that lose phones.
const leastBaselineHours = 4

func lacksBaseline(d *record.Day) bool {
	return d.GetServedOnly() && d.GetModelled() != nil && hoursOf(d.GetBaselineTime()) < leastBaselineHours
}

// modelled is the mean of what the policy's model said of each day, by the people of those days.
//
// The days' errors are nearly the same error, that of the initial powers. So the margin is the mean of theirs too,
// and does not shrink with the number of days.
func (s Site) modelled(days []*record.Day) comparison {
	sum := &record.Modelled{}
	var reports, outsiders float64
	for _, d := range days {
		reports += reportsOf(d)
		outsiders += d.GetOutsiders()
		if !s.doubts(d) && !lacksBaseline(d) {
			summary.AddModelled(sum, d.GetModelled(), 1)
		}
	}
	if sum.GetReports() < 1 {
		return comparison{}
	}
	people := sum.GetPeople()
	c := comparison{
		basis:   sonv1.ComparisonBasis_COMPARISON_BASIS_ESTIMATED,
		share:   min(1, sum.GetReports()/reports),
		gain:    sum.GetGain() / people,
		unsplit: sum.GetUnsplitPeople() > (1-leastCompared)*people,
	}
	c.margin = max(0, sum.GetMargin()/people) + c.doubtOf(1-c.share)
	if !c.unsplit {
		people -= sum.GetUnsplitPeople()
		c.coverage = sum.GetCoverage() / people
		c.attempts = outsiders * sum.GetLeakage() / people / 100
	}
	return c
}
