package cellwise

import (
	"sond/internal/pif"
	"sond/internal/power"
)

// A Record sums up the slots at one setting in one epoch: the time between two lasting changes.
type Record struct {
	Setting power.Setting
	Slots   int64
	// Covered, Uncovered and Attempts are by cell.
	Covered, Uncovered, Attempts []int64
	// Unattributed attempts name no cell.
	Unattributed int64
	// Outsiders were counted. AssumedHours is the time for which they were not.
	Outsiders, AssumedHours float64
	// Age is the number of lasting changes since these slots.
	Age int64
	// ShiftDB is how much stronger the macro cell seems to be now than in these slots.
	ShiftDB float64
	// PIF is the setting's present PIF, as estimated at the last decision.
	PIF float64
}

func newRecord(setting power.Setting, estimate float64) Record {
	r := Record{Setting: setting, PIF: estimate}
	r.keepCountsIn(make([]int64, 3*len(setting)))
	return r
}

// keepCountsIn lays the counts side by side, as the collector's work grows with the number of objects.
func (r *Record) keepCountsIn(all []int64) {
	n := len(all) / 3
	r.Covered, r.Uncovered, r.Attempts = all[:n:n], all[n:2*n:2*n], all[2*n:]
}

// isPresent reports whether this is a setting's record in the present epoch.
func (r *Record) isPresent(setting power.Setting) bool { return r.Age == 0 && r.Setting.Equal(setting) }

func (r *Record) add(slots int64, sample pif.Sample) {
	r.Slots += slots
	for cell, counts := range sample.Cells {
		r.Covered[cell] += counts.Covered
		r.Uncovered[cell] += counts.Uncovered
		r.Attempts[cell] += counts.Attempts
	}
	r.Unattributed += sample.Unattributed
	r.AssumedHours += sample.AssumedHours
	r.Outsiders += countedOutsiders(sample)
}

func countedOutsiders(sample pif.Sample) float64 {
	if sample.AssumedHours > 0 {
		return float64(sample.Total().Outside)
	}
	return sample.Outsiders
}

// A ratio is a number of unwanted events among a number of chances.
type ratio struct{ events, chances float64 }

func (r *Record) uncovered() ratio {
	return ratio{sum(r.Uncovered), sum(r.Uncovered) + sum(r.Covered)}
}

// split is the share of the covered phones that every second cell has.
func (r *Record) split() ratio {
	split := ratio{chances: sum(r.Covered)}
	for cell := 1; cell < len(r.Covered); cell += 2 {
		split.events += float64(r.Covered[cell])
	}
	return split
}

func (r *Record) leaked(outsidersPerHour float64) ratio {
	return ratio{sum(r.Attempts) + float64(r.Unattributed), r.Outsiders + outsidersPerHour*r.AssumedHours}
}

func (r *Record) score(outsidersPerHour float64) pif.Score {
	uncovered, leaked := r.uncovered(), r.leaked(outsidersPerHour)
	return pif.Score{Coverage: 100 * (1 - uncovered.events/uncovered.chances), Leakage: 100 * min(1, leaked.events/leaked.chances)}
}

func sum(counts []int64) float64 {
	var total int64
	for _, c := range counts {
		total += c
	}
	return float64(total)
}
