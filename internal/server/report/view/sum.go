package view

import (
	"math"

	sonv1 "sond/api/proto/son/v1"
)

// sharedError is the correlation that the errors of two sites' gains are taken to have. They are estimated in the
// same way, so a fleet's mean does not become exact with its size.
const sharedError = 0.25

// A Total is the figures of several sites.
type Total struct {
	*sonv1.Figures
	// Compared is the number of sites that have a gain, and Paired that of those with figures of the initial powers.
	Compared, Paired int
}

// Sum adds up hours, switches and reports, and takes the mean of the gains that there are. Coverage, a mean too, and
// attempts are those of the sites that have the initial powers' figures, so that like stands beside like.
// If none has, they are those of all.
func Sum(sites []*sonv1.Figures) Total {
	t := Total{Figures: &sonv1.Figures{}}
	var gains []*sonv1.Interval
	var paired []*sonv1.Figures
	for _, f := range sites {
		t.Hours += f.GetHours()
		t.CountedHours += f.GetCountedHours()
		t.InitialHours += f.GetInitialHours()
		t.FaultHours += f.GetFaultHours()
		t.Switches += f.GetSwitches()
		t.PhoneReports += f.GetPhoneReports()
		t.CoveredReports += f.GetCoveredReports()
		if f.BelowFloorHours != nil {
			t.BelowFloorHours = new(t.GetBelowFloorHours() + f.GetBelowFloorHours())
		}
		if f.GetGain() != nil {
			gains = append(gains, f.GetGain())
		}
		if f.InitialAttempts != nil {
			paired = append(paired, f)
		}
	}
	t.Gain = meanGain(gains)
	t.Compared = len(gains)
	t.Paired = len(paired)
	if paired != nil {
		sites = paired
	}
	var coverage, initialCoverage mean
	for _, f := range sites {
		coverage.add(f.CoveragePercent)
		initialCoverage.add(f.InitialCoveragePercent)
		t.Attempts += f.GetAttempts()
		if f.InitialAttempts != nil {
			t.InitialAttempts = new(t.GetInitialAttempts() + f.GetInitialAttempts())
		}
	}
	t.CoveragePercent = coverage.value()
	t.InitialCoveragePercent = initialCoverage.value()
	return t
}

// A mean is that of the values that are known.
type mean struct{ sum, count float64 }

func (m *mean) add(value *float64) {
	if value != nil {
		m.sum += *value
		m.count++
	}
}

func (m *mean) value() *float64 {
	if m.count == 0 {
		return nil
	}
	return new(m.sum / m.count)
}

func meanGain(gains []*sonv1.Interval) *sonv1.Interval {
	if gains == nil {
		return nil
	}
	var sum, margins, squares float64
	for _, gain := range gains {
		margin := (gain.GetHigh() - gain.GetLow()) / 2
		sum += gain.GetValue()
		margins += margin
		squares += margin * margin
	}
	sites := float64(len(gains))
	value := sum / sites
	margin := math.Sqrt(sharedError*margins*margins+(1-sharedError)*squares) / sites
	return &sonv1.Interval{Value: value, Low: value - margin, High: value + margin}
}
