// Package driver sets a cell's pilot power, and reads it back.
package driver

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sond/internal/field"
	"sond/internal/yamlfile"
)

// A Driver controls one cell. Its calls never overlap.
type Driver interface {
	// Set asks for a power. Only Read says whether that worked. Once ctx has ended, the power must not reach the cell.
	Set(ctx context.Context, dbm float64) error
	Read(ctx context.Context) (Reading, error)
}

// A Reading is what a cell says of itself.
type Reading struct {
	OnAir bool
	DBm   float64 // if it has a power
	// Idle says that a cell which is off the air has told the power that it is set to.
	Idle bool
	// CapDBm is the most that the device may use, if it has such a limit.
	CapDBm *float64
}

// HasPower says whether DBm is known.
func (r Reading) HasPower() bool { return r.OnAir || r.Idle }

// A Checker is a Driver that can tell, without writing, whether a write could work.
type Checker interface {
	// Check is Read, with that test added.
	Check(ctx context.Context) (Reading, error)
}

// A Queuer is a Driver whose calls take turns with those of other cells.
type Queuer interface {
	// QueuedUntil returns when it last waited for its turn, which is now if it still does. It may overlap any call.
	QueuedUntil() time.Time
}

var errReadOnly = errors.New("the agent file has watch_only: true, so no power is written")

func checkCap(dbm float64, capDBm *float64) error {
	if capDBm != nil && dbm > *capDBm {
		return fmt.Errorf("%g dBm is above the device's cap of %g dBm", dbm, *capDBm)
	}
	return nil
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
	ReadOnly   bool   // the driver needs no way to write, and refuses to
}

// A Builder makes the drivers of one agent file, so that those of one server take turns.
type Builder struct {
	file   *yamlfile.File
	queues map[string]*queue // by the server's host and port
}

// NewBuilder returns the builder for a file.
func NewBuilder(file *yamlfile.File) *Builder {
	return &Builder{file: file, queues: map[string]*queue{}}
}

// New returns a cell's driver. It calls nothing yet.
func (b *Builder) New(c *Config, t Target) (Driver, error) {
	switch *c {
	case Config{}:
	case Config{Sim: c.Sim}:
		return &Sim{}, nil
	case Config{Exec: c.Exec}:
		d, err := newExec(c.Exec, b.file.Beside("."), t)
		return d, field.Under("exec", err)
	case Config{GenieACS: c.GenieACS}:
		d, err := b.newGenieACS(c.GenieACS, t)
		return d, field.Under("genieacs", err)
	}
	return nil, errors.New("needs exactly one of exec, genieacs and sim")
}
