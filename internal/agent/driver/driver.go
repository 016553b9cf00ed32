// Package driver sets a cell's pilot power, and reads it back.
package driver

import (
	"context"
	"errors"

	"sond/internal/field"
	"sond/internal/yamlfile"
)

// A Driver controls one cell. Its calls never overlap.
type Driver interface {
	// Set asks for a power. Only Read says whether that worked.
	Set(ctx context.Context, dbm float64) error
	Read(ctx context.Context) (Reading, error)
}

// A Reading is what a cell says of itself.
type Reading struct {
	OnAir bool
	DBm   float64 // if on the air
}

// A Checker is a Driver that can tell, without writing, whether a write could work.
type Checker interface {
	// Check is Read, with that test added.
	Check(ctx context.Context) (Reading, error)
}

// Config names one kind of driver.
type Config struct {
	Exec     *ExecConfig     `json:"exec"`
	GenieACS *GenieACSConfig `json:"genieacs"`
	Sim      *struct{}       `json:"sim"`
}

// A Target is the cell that a driver is for.
type Target struct {
	Site, Cell string
	Device     string // its id in GenieACS
}

// New returns a cell's driver, as configured in file.
func New(c *Config, file *yamlfile.File, t Target) (Driver, error) {
	switch *c {
	case Config{}:
	case Config{Sim: c.Sim}:
		return &Sim{}, nil
	case Config{Exec: c.Exec}:
		d, err := newExec(c.Exec, file.Beside("."), t.Site, t.Cell)
		return d, field.Under("exec", err)
	case Config{GenieACS: c.GenieACS}:
		d, err := NewGenieACS(c.GenieACS, file, t.Device)
		return d, field.Under("genieacs", err)
	}
	return nil, errors.New("needs exactly one of exec, genieacs and sim")
}
