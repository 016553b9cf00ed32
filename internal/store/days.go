package store

import (
	"fmt"

	"sond/internal/boltfile"
	"sond/internal/record"
)

// KeptDays is the least number of each site's daily summaries that are kept, beside that of the present day.
// They go by their number and not their dates, so a wrong clock cannot drop them.
const KeptDays = 400

// Days returns a site's daily summaries as of one moment, oldest first. The last is of the day that has not ended.
func (s *Store) Days(site string) ([]*record.Day, error) {
	records := &Site{Name: site}
	err := s.Read(func(p Pair) error {
		m, _, err := decode(p)
		records.add(p.Key, m)
		return err
	}, only(key(site, stateKind)), Prefix(key(site, dayKind)))
	today := records.Snapshot.GetState().GetToday().GetDay()
	if err != nil || today == nil {
		return nil, err
	}
	records.dropUnclosed()
	// A report must not pass a lost day off as one without slots.
	if err := records.checkDays(); err != nil {
		return nil, fmt.Errorf("%w: site %q: %w", boltfile.ErrDamaged, site, err)
	}
	return append(records.Days, today), nil
}

// presentDay returns the sequence of the day that a state holds, or 0 if it has none.
func presentDay(state *record.State) int64 { return state.GetToday().GetDay().GetSequence() }

// lacksSummaries reports whether a site has closed slots under a release that made no summaries of them.
func lacksSummaries(state *record.State) bool {
	return state.GetToday() == nil && oldestOpen(state) > 1
}

func (e *encoder) putDays(days []*record.Day) {
	for _, d := range days {
		e.put(key(e.site, dayKind, d.GetSequence()), d)
	}
}

func (e *encoder) trimDays(added []*record.Day) {
	if len(added) == 0 {
		return
	}
	last := added[len(added)-1].GetSequence()
	if due(added[0].GetSequence(), last, KeptDays) {
		e.delete(key(e.site, dayKind), key(e.site, dayKind, last+1-KeptDays))
	}
}

// checkDays asks for each of the days that must be kept.
func (s *Site) checkDays() error {
	present := presentDay(s.Snapshot.GetState())
	next := max(1, present-KeptDays)
	for _, d := range s.Days {
		if d.GetSequence() == next {
			next++
		}
	}
	if next < present {
		return fmt.Errorf("its daily summaries lack day %d of %d", next, present)
	}
	return nil
}
