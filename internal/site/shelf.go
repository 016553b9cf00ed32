package site

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"sond/internal/policy"
	"sond/internal/record"
)

// mostShelvedCells bounds tallies × cells on the shelf, which is one record of the store.
const mostShelvedCells = 8192

// shelve puts aside what the site knows with all its cells.
func (s *Site) shelve(model []byte) {
	g := proto.CloneOf(s.guard())
	s.shelf = &record.Shelf{
		Config:     s.config.Spec,
		SettingDbm: s.Setting(),
		Model:      model,
		Standings:  g.GetStandings(),
		Shunned:    g.GetShunned(),
		Era:        s.state.GetEra(),
		ServedOnly: s.state.GetServedOnly(),
	}
	fullestFirst := func(a, b *policy.Tally) int { return cmp.Compare(b.All.Slots, a.All.Slots) }
	tallies := slices.SortedStableFunc(slices.Values(s.evidence.Tallies()), fullestFirst)
	for _, t := range tallies[:min(len(tallies), mostShelvedCells/len(s.config.Cells))] {
		s.shelf.Tallies = append(s.shelf.Tallies, tallyRecord(t))
	}
}

// unshelve takes up what the site knew, and returns the configuration and the model of that time.
// It writes the powers of that time into a map.
func (s *Site) unshelve(powers map[string]float64) (*Config, []byte) {
	shelf := proto.CloneOf(s.shelf)
	old := derive(shelf.GetConfig())
	maps.Copy(powers, old.Powers(shelf.GetSettingDbm()))
	var tallies []*policy.Tally
	for _, t := range shelf.GetTallies() {
		tallies = append(tallies, tallyOf(t))
	}
	s.evidence = policy.NewEvidence(tallies)
	s.evidence.Era = shelf.GetEra()
	s.state.Era = shelf.GetEra()
	s.state.ServedOnly = shelf.GetServedOnly()
	s.unsaved.allTallies = true
	s.dropVerdicts()
	s.guard().Standings = shelf.GetStandings()
	s.guard().Shunned = shelf.GetShunned()
	return old, shelf.GetModel()
}

// dropSpareShelf drops the shelf once no cell is left to come back.
func (s *Site) dropSpareShelf() {
	if len(s.state.GetCellsOut()) == 0 {
		s.state.CellsOut = nil
		s.shelf = nil
	}
}

func (s *Site) renameOnShelf(names map[string]string) {
	if s.shelf == nil {
		return
	}
	for _, name := range names {
		if hasCell(s.shelf.GetConfig(), name) {
			s.shelf = nil // It has a cell of that name which has been removed since, and cannot tell the two apart.
			return
		}
	}
	s.shelf.Config = Renamed(s.shelf.GetConfig(), names)
	if derive(s.shelf.GetConfig()).CellFloors != nil {
		s.shelf.Standings = nil // They go by the order of the cells' names.
	}
}

// storedModel returns what the store keeps as the model. A shelf goes with it, as it is as large and changes less.
func (s *Site) storedModel() []byte {
	s.state.Shelved = s.shelf != nil
	if s.shelf == nil {
		return s.model()
	}
	both := &record.ShelvedModel{Shelf: s.shelf, Model: s.model()}
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(both) // its text has been stored before
	return encoded
}

// readShelf is the reverse of storedModel.
func readShelf(snapshot *record.Snapshot) (shelf *record.Shelf, model []byte, err error) {
	if !snapshot.GetState().GetShelved() {
		return nil, snapshot.GetPolicyModel(), nil
	}
	both := &record.ShelvedModel{}
	if proto.Unmarshal(snapshot.GetPolicyModel(), both) != nil {
		return nil, nil, errors.New("what it knew with all its cells cannot be read")
	}
	shelf = both.GetShelf()
	c, err := storedConfig(shelf.GetConfig())
	if err != nil {
		return nil, nil, fmt.Errorf("the configuration that it had with all its cells is not valid: %w", err)
	}
	misfit := func(t *record.Tally) bool { return !tallyFits(t, len(c.Cells)) }
	if len(shelf.GetSettingDbm()) != len(c.Cells) || slices.ContainsFunc(shelf.GetTallies(), misfit) {
		return nil, nil, errors.New("what it knew with all its cells does not fit its configuration")
	}
	return shelf, both.GetModel(), nil
}
