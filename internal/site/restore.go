package site

import (
	"errors"
	"fmt"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/policy"
	"sond/internal/record"
	"sond/internal/slot"
)

// Restore goes on from a stored site, which it takes over.
func Restore(snapshot *record.Snapshot) (*Site, error) {
	c, err := storedConfig(snapshot.GetConfig())
	if err != nil {
		return nil, fmt.Errorf("its configuration is not valid: %w", err)
	}
	state := snapshot.GetState()
	s := &Site{whole: c, state: state}
	s.config = c.without(s.namesOut())
	cells := len(s.config.Cells)
	b := state.GetBlock()
	whole := len(state.GetOpen()) > 0 && state.GetTotals() != nil && state.GetGuard() != nil
	lacksRecords := func(out *record.CellOut) bool { return out.GetGuard() == nil || out.GetSighting() == nil }
	outFits := cells+len(state.GetCellsOut()) == len(c.Cells) && !slices.ContainsFunc(state.GetCellsOut(), lacksRecords)
	if !whole || !outFits || len(b.GetSettingDbm()) != cells || len(state.GetSightings()) != cells {
		return nil, errors.New("its state does not fit its configuration")
	}
	if stored := len(snapshot.GetTallies()); int64(stored) < state.GetStoredTallies() {
		return nil, fmt.Errorf("it has the counts of %d settings, of %d that were stored",
			stored, state.GetStoredTallies())
	}
	if state.GetStoredModel() && snapshot.GetPolicyModel() == nil {
		return nil, errors.New("its policy's model is missing")
	}
	tallies := make([]*policy.Tally, len(snapshot.GetTallies()))
	for i, t := range snapshot.GetTallies() {
		if !tallyFits(t, cells) {
			return nil, errors.New("its counts do not fit its configuration")
		}
		tallies[i] = tallyOf(t)
	}
	s.evidence = policy.NewEvidence(tallies)
	s.evidence.Era = state.GetEra()
	s.blocks = slot.Scheduler{
		Block:   slot.Block{Setting: b.GetSettingDbm(), Slots: b.GetSlotsLeft(), Sweep: b.GetSweep()},
		Learned: b.GetLearned(), Owed: b.GetOwed(),
	}
	if len(s.cells()) == 0 {
		s.upgradeCells()
	}
	if len(s.cells()) != cells || len(s.assigned()) != cells {
		return nil, errors.New("its state does not fit its configuration")
	}
	shelf, model, err := readShelf(snapshot)
	if err != nil {
		return nil, err
	}
	s.shelf = shelf
	s.buildPolicy(model)
	err = s.replay(snapshot.GetRecent())
	// A model that was rebuilt is stored with the next change, so that this happens once.
	s.unsaved = unsaved{learning: s.modeler() != nil && s.modeler().Rebuilt() != nil}
	s.summarizeHistory(snapshot.GetUnsummarized())
	return s, err
}

func tallyFits(t *record.Tally, cells int) bool {
	fits := len(t.GetSettingDbm()) == cells && len(t.GetCells()) == cells && t.GetAll().GetSlots() > 0
	return fits && (t.GetLatest() == nil || len(t.GetLatest().GetCells()) == cells)
}

// replay learns again from the slots that the stored tallies and model lack.
func (s *Site) replay(recent []*sonv1.SlotRecord) error {
	next := s.state.GetReplayFrom()
	for _, r := range recent {
		if r.GetSlot() != next {
			break
		}
		next += r.GetSlots()
		if !s.takesIn(r) {
			continue
		}
		o := s.reopened(r)
		// A slot that lacked a report has one of these reasons only if the cell was known to have stayed.
		// Likewise one that is off the grid has it only if those powers were the site's setting.
		read, skip := s.assess(o, func(int) bool { return true }, o.GetAssignedDbm())
		if r.GetSkipReason() == learned && skip.reason != learned {
			return fmt.Errorf("its slot %d does not fit its configuration: %s", r.GetSlot(), skip.detail)
		}
		if read != nil && skip.reason == r.GetSkipReason() {
			s.takeIn(r.GetSlot(), read, policy.Observation{})
		}
	}
	if next != 0 && next != s.state.GetLast().GetSlot()+1 {
		return fmt.Errorf("its history lacks slot %d", next)
	}
	return nil
}

func tallyRecord(t *policy.Tally) *record.Tally {
	r := &record.Tally{
		SettingDbm:   t.Setting,
		Cells:        countsRecord(t.Sum.Cells),
		Unattributed: t.Sum.Unattributed,
		Outsiders:    t.Sum.Outsiders,
		AssumedHours: t.Sum.AssumedHours,
		All:          momentsRecord(t.All), Sweep: momentsRecord(t.Sweep),
		AssumedLeakage: t.AssumedLeakage,
	}
	for _, b := range t.Rates {
		r.Rates = append(r.Rates, &record.RateBand{Slots: b.Slots, Sum: b.Sum})
	}
	if era := t.Latest; era.Slots > 0 {
		r.Latest = &record.Era{
			Number:       era.Number,
			Slots:        era.Slots,
			Cells:        countsRecord(era.Sum.Cells),
			Unattributed: era.Sum.Unattributed,
			Outsiders:    era.Sum.Outsiders,
			AssumedHours: era.Sum.AssumedHours,
		}
	}
	return r
}

func countsRecord(cells []pif.Counts) (records []*record.Counts) {
	for _, c := range cells {
		records = append(records, &record.Counts{
			Covered:   c.Covered,
			Uncovered: c.Uncovered,
			Attempts:  c.Attempts,
			Outside:   c.Outside,
		})
	}
	return records
}

func tallyOf(r *record.Tally) *policy.Tally {
	latest := r.GetLatest()
	t := &policy.Tally{
		Setting:        r.GetSettingDbm(),
		Sum:            sampleOf(r),
		All:            momentsOf(r.GetAll()),
		Sweep:          momentsOf(r.GetSweep()),
		AssumedLeakage: r.GetAssumedLeakage(),
		Latest:         policy.Era{Number: latest.GetNumber(), Slots: latest.GetSlots(), Sum: sampleOf(latest)},
	}
	for _, b := range r.GetRates() {
		t.Rates = append(t.Rates, policy.RateBand{Slots: b.GetSlots(), Sum: b.GetSum()})
	}
	return t
}

// A storedSample is the counts of a tally, or of one of its eras.
type storedSample interface {
	GetCells() []*record.Counts
	GetUnattributed() int64
	GetOutsiders() float64
	GetAssumedHours() float64
}

func sampleOf(r storedSample) pif.Sample {
	sample := pif.Sample{
		Unattributed: r.GetUnattributed(),
		Outsiders:    r.GetOutsiders(),
		AssumedHours: r.GetAssumedHours(),
	}
	for _, c := range r.GetCells() {
		sample.Cells = append(sample.Cells, pif.Counts{
			Covered:   c.GetCovered(),
			Uncovered: c.GetUncovered(),
			Attempts:  c.GetAttempts(),
			Outside:   c.GetOutside(),
		})
	}
	return sample
}

func momentsRecord(m policy.Moments) *record.Moments {
	if m.Slots == 0 {
		return nil
	}
	return &record.Moments{Slots: m.Slots, Mean: slices.Clone(m.Mean[:]), Scatter: slices.Clone(m.Scatter[:])}
}

func momentsOf(r *record.Moments) policy.Moments {
	m := policy.Moments{Slots: r.GetSlots()}
	copy(m.Mean[:], r.GetMean())
	copy(m.Scatter[:], r.GetScatter())
	return m
}
