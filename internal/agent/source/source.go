// Package source gives a cell's counts for a slot.
package source

import (
	"context"
	"errors"
	"time"

	"sond/internal/field"
	"sond/internal/sim/scenario"
	"sond/internal/yamlfile"
)

// A Source counts for one cell. Its calls never overlap.
type Source interface {
	// Restart drops what was counted so far, as a power has changed.
	Restart(ctx context.Context) error
	// Collect returns what was counted since the last call of either method.
	Collect(ctx context.Context, w Window) (Counts, error)
}

// A Window is the span that Collect covers, by the agent's clock.
type Window struct {
	Slot       int64
	Start, End time.Time
	// PowersDBm holds the site's powers: read back for this agent's cells, as assigned for the others.
	PowersDBm map[string]float64
}

// Counts are those of a report. Nil is unknown, which is not zero.
type Counts struct {
	Covered      *int64
	Uncovered    *int64
	Attempts     *int64
	Outside      *int64
	Unattributed *int64
}

// Config names one kind of source.
type Config struct {
	Exec *ExecConfig `json:"exec"`
	Sim  *SimConfig  `json:"sim"`
}

// A Builder makes the sources of one agent file, and loads each scenario once.
type Builder struct {
	File      *yamlfile.File
	scenarios map[string]*scenario.Scenario
}

// New returns a cell's source.
func (b *Builder) New(c *Config, site, cell string) (Source, error) {
	if (c.Exec == nil) == (c.Sim == nil) {
		return nil, errors.New("needs exactly one of exec and sim")
	}
	if c.Sim != nil {
		s, err := b.newSim(c.Sim, cell)
		return s, field.Under("sim", err)
	}
	s, err := newExec(c.Exec, b.File.Beside("."), site, cell)
	return s, field.Under("exec", err)
}
