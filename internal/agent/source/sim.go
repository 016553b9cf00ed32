package source

import (
	"context"
	"fmt"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/sim/scenario"
	"sond/internal/slot"
)

// SimConfig names the radio to simulate.
type SimConfig struct {
	Scenario string `json:"scenario"`
	Seed     int64  `json:"seed"`
	// ServedOnly, if given, stands in place of what the scenario says.
	ServedOnly *bool `json:"served_only"`
}

// Sim counts simulated phones. Sources with the same scenario and seed see the
// same phones in a slot, even in different agents.
type Sim struct {
	scenario *scenario.Scenario
	world    *scenario.World
	cell     int

	servedOnly *bool // nil to follow the scenario
}

// NewSim returns the source of a scenario's cell, by its index.
func NewSim(s *scenario.Scenario, cell int, seed uint64) *Sim {
	return &Sim{scenario: s, world: s.World(seed), cell: cell}
}

func (b *Builder) newSim(c *SimConfig, cell string) (Source, error) {
	if c.Scenario == "" {
		return nil, field.Errorf("scenario", "is required")
	}
	s := b.scenarios[c.Scenario]
	if s == nil {
		var err error
		s, err = scenario.Load(b.File.Beside(c.Scenario))
		if err != nil {
			return nil, field.Errorf("scenario", "%v", err)
		}
		b.scenarios[c.Scenario] = s
	}
	k := slices.Index(s.Cells, cell)
	if k < 0 {
		return nil, field.Errorf("scenario", "%s", field.Unknown("cell", cell, s.Cells))
	}
	source := NewSim(s, k, uint64(c.Seed))
	source.servedOnly = c.ServedOnly
	return source, nil
}

// Restart implements Source.
func (*Sim) Restart(context.Context) error { return nil }

// Collect implements Source.
func (s *Sim) Collect(_ context.Context, w Window) (*sonv1.Report, error) {
	setting := make(power.Setting, len(s.scenario.Cells))
	for k, name := range s.scenario.Cells {
		dbm, ok := w.PowersDBm[name]
		if !ok {
			return nil, fmt.Errorf("the scenario has a cell %q, and the site does not", name)
		}
		setting[k] = dbm
	}
	s.world.Begin(w.Slot)
	// The agent restarts a live source at each change of power, so no count straddles one.
	r := s.world.Reports(setting, nil)[s.cell]
	r.ServedOnly = field.Or(s.servedOnly, r.GetServedOnly())
	return r, nil
}

// Check implements Checker.
func (s *Sim) Check(_ context.Context, t Timing) (string, error) {
	if s.scenario.Radio.People != nil && t.Length != 0 && t.Length != slot.LockstepLength {
		return "", fmt.Errorf("the scenario's people live %s in each slot, and the site believes that one lasts %s; "+
			"give the site slot.lockstep", field.ShortDuration(slot.LockstepLength), field.ShortDuration(t.Length))
	}
	return "its phones are simulated", nil
}
