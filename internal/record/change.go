// Package record holds what a site hands to the store, and gets back from it.
package record

import sonv1 "sond/api/proto/son/v1"

// MaxReplay bounds how many slots the stored tallies and model may be behind the history.
// A larger bound saves writes, and a smaller one shortens a start, most of which goes to the replay.
const MaxReplay = 24

// A Change is what one step of a site must store, all or nothing.
type Change struct {
	Site string
	// Delete removes the site with all its records but the audit trail. Only Audit is set with it.
	Delete bool
	// DropTallies removes the stored tallies before Tallies are written.
	DropTallies bool
	// DropModel removes the stored model.
	DropModel bool

	Config  *sonv1.Site // nil if unchanged
	State   *State
	Tallies []*Tally
	Model   []byte // as the policy encoded it; nil if unchanged
	History []*sonv1.SlotRecord
	Days    []*Day // those that have ended; State has the present one
	Audit   []*sonv1.AuditEntry
}
