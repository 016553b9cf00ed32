// Package store keeps the sites' records durably.
package store

import (
	"errors"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
)

// ErrNotFound means that the store has no such site.
var ErrNotFound = errors.New("no such site")

// A Store is safe for concurrent use.
type Store interface {
	// Names lists the sites in order.
	Names() ([]string, error)
	// Load returns a site without its history.
	Load(site string) (*record.Snapshot, error)
	// Commit stores the changes, all or none, and returns once they would survive a power cut.
	Commit(changes []*record.Change) error
	// History returns closed slots in the order of the range.
	History(site string, r Range) ([]*sonv1.SlotRecord, error)
	Close() error
}

// A Range selects up to Limit records, from slot From onward, or backward.
type Range struct {
	From     int64
	Backward bool
	Limit    int
}
