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

// Config names one kind of driver.
type Config struct {
	Exec *ExecConfig `json:"exec"`
	Sim  *struct{}   `json:"sim"`
}

// New returns a cell's driver, as configured in file.
func New(c *Config, file *yamlfile.File, site, cell string) (Driver, error) {
	switch {
	case (c.Exec == nil) == (c.Sim == nil):
		return nil, errors.New("needs exactly one of exec and sim")
	case c.Sim != nil:
		return &Sim{}, nil
	}
	d, err := newExec(c.Exec, file.Beside("."), site, cell)
	return d, field.Under("exec", err)
}
