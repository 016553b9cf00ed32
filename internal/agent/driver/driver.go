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
	// SavedDBm is a power that the device has saved and does not use, as when it applies one only at a restart.
	SavedDBm *float64
	// CapDBm is the most that the device may use, if it has such a limit.
	CapDBm *float64
}

// HasPower says whether DBm is known.
func (r Reading) HasPower() bool { return r.OnAir || r.Idle }

// A Checker is a Driver that can tell, without writing, whether a write could work.
type Checker interface {
	// Check is Read, with that test added. The doubts say what a reading or a write may not achieve.
	Check(ctx context.Context) (r Reading, doubts []string, err error)
}

// A LevelChecker is a Driver that knows, without calling its device, of powers that it cannot write.
type LevelChecker interface {
	CheckLevel(dbm float64) error
}

// A Queuer is a Driver whose calls take turns with those of other cells.
type Queuer interface {
	// QueuedUntil returns when it last waited for its turn, which is now if it still does. It may overlap any call.
	QueuedUntil() time.Time
}

// A Waiter is a Driver that may be unable to call its device. Each call then waits for the device's next contact.
type Waiter interface {
	// LongestWait is how long that may take. It is 0 if the device can be called.
	LongestWait() time.Duration
}

// LongestWait is 0 for a driver that is no Waiter.
func LongestWait(d Driver) time.Duration {
	if waiter, ok := d.(Waiter); ok {
		return waiter.LongestWait()
	}
	return 0
}

// ErrNoContact is wrapped by a Waiter's error if the device has missed its contact.
var ErrNoContact = errors.New("has not called in")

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
	NETCONF  *NETCONFConfig  `json:"netconf"`
	Sim      *struct{}       `json:"sim"`
}

// A Target is the cell that a driver is for.
type Target struct {
	Site, Cell string
	Device     string            // its id in GenieACS, or its address for NETCONF
	Keys       map[string]string // of its entries, by the names of their YANG lists
	ReadOnly   bool              // the driver needs no way to write, and refuses to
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
	case Config{NETCONF: c.NETCONF}:
		d, err := b.newNETCONF(c.NETCONF, t)
		return d, field.Under("netconf", err)
	}
	return nil, errors.New("needs exactly one of exec, genieacs, netconf and sim")
}
