package agent

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"sond/internal/power"
)

// A cell gets no more writes for an assigned power once it has accepted and lost so many within budgetSpan.
const (
	writeBudget = 3
	budgetSpan  = 24 * time.Hour
)

// A memory is what the agent knows of a cell across restarts. The spool holds it as JSON.
type memory struct {
	DBm       *float64 `json:"dbm,omitempty"`        // as last read, on the air or not
	CapDBm    *float64 `json:"cap_dbm,omitempty"`    // the device's own, as last read
	ObeyedDBm *float64 `json:"obeyed_dbm,omitempty"` // the last assigned power that it had
	UnreadDBm *float64 `json:"unread_dbm,omitempty"` // written since its power was last read, so it may have that
	SavedDBm  *float64 `json:"saved_dbm,omitempty"`  // on the device and not in use, so a restart may bring it

	// These numbers are the controller's, and hold for one incarnation of the site.
	Incarnation int64 `json:"incarnation,omitempty"`
	DoneOrder   int64 `json:"done_order,omitempty"`
	Retry       int64 `json:"retry,omitempty"`

	UnderWay *write `json:"under_way,omitempty"` // stored first, so that no crash hides a write
	Accepted *write `json:"accepted,omitempty"`  // the last that the cell took
	// Lost are the earlier writes that it took and did not keep, as far as the budget still counts them.
	Lost []write `json:"lost,omitempty"`
	// SpentDBm is the assigned power for which it gets no more writes, however long ago it lost them.
	SpentDBm *float64 `json:"spent_dbm,omitempty"`
}

// A write is one try to set a power.
type write struct {
	DBm         float64   `json:"dbm"`
	AssignedDBm float64   `json:"assigned_dbm"`
	At          time.Time `json:"at"`
	Shown       bool      `json:"shown,omitempty"` // the cell has been read at it
}

// near says whether two powers are the same, as far as a radio can tell.
func near(a, b float64) bool { return math.Abs(a-b) <= power.ReadBackDB }

// is says whether a power is known, and near another.
func is(known *float64, dbm float64) bool { return known != nil && near(*known, dbm) }

// onlySaved is the fault of a cell that has a SavedDBm.
func (m *memory) onlySaved() error {
	return fmt.Errorf("the cell has saved %g dBm and does not use it; it may apply a power only at a restart", *m.SavedDBm)
}

// lost returns the writes that count against a budget. The last one is among them if the cell has been read elsewhere.
func (m *memory) lost(now time.Time) []write {
	lost := slices.Clone(m.Lost)
	kept := cmp.Or(m.SavedDBm, m.DBm)
	if w := m.Accepted; w != nil && kept != nil && !is(kept, w.DBm) && !is(m.UnreadDBm, w.DBm) {
		lost = append(lost, *w)
	}
	return slices.DeleteFunc(lost, func(w write) bool { return now.Sub(w.At) >= budgetSpan })
}

// spent says whether the budget for an assigned power is used up.
func (m *memory) spent(assignedDBm float64, now time.Time) bool {
	others := func(w write) bool { return w.AssignedDBm != assignedDBm }
	return is(m.SpentDBm, assignedDBm) || len(slices.DeleteFunc(m.lost(now), others)) >= writeBudget
}

// begin notes a write before it is made.
func (m *memory) begin(w write) {
	lost := m.lost(w.At)
	if m.Accepted != nil && slices.Contains(lost, *m.Accepted) {
		m.Accepted = nil
	}
	m.Lost = lost
	m.UnderWay = &w
	m.UnreadDBm = &w.DBm
	m.SavedDBm = nil
}

// renewBudget forgives all that was lost.
func (m *memory) renewBudget() {
	m.Accepted = nil
	m.Lost = nil
	m.SpentDBm = nil
}
